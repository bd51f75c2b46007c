from pyqvi._core.contact.system import ContactStepper, ContactSystem
from pyqvi._support.aliases import Vector

class ProximalNewton(ContactStepper):
    def __init__(self, system: ContactSystem, start: Vector, sigma: float, patience: int) -> None: ...

from pyqvi._core.contact.system import ContactStepper, ContactSystem
from pyqvi._support.aliases import Vector

class ConicInteriorPoint(ContactStepper):
    def __init__(self, system: ContactSystem, start: Vector, trust: float = 1) -> None: ...

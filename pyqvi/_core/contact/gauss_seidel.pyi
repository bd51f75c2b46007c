from pyqvi._core.contact.system import ContactStepper, ContactSystem
from pyqvi._support.aliases import Vector

class GaussSeidel(ContactStepper):
    def __init__(self, system: ContactSystem, start: Vector, gives_way: bool = False) -> None: ...

from pyqvi._core.base.stepper import Stepper
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._support.aliases import Vector

class SORStepper(Stepper):
    def __init__(self, system: BoxSystem, start: Vector) -> None: ...

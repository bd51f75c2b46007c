from pyqvi._core.base.stepper import Clock, Stepper
from pyqvi._core.program.conditions import Program
from pyqvi._support.aliases import Vector

class BarrierStepper(Stepper):
    def __init__(self, program: Program, start: Vector, clock: Clock, push: float) -> None: ...

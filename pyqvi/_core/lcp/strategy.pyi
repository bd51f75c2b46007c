from pyqvi._core.base.stepper import Clock, Stepper
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import Vector

class PivotingStrategy(Stepper):
    def __init__(self, system: BoxSystem, start: Vector, clock: Clock, pivots_only: bool = False) -> None: ...
    @property
    def last_phase(self) -> str | None: ...
    def reload(self, operator: Operator, lower: Vector, upper: Vector, start: Vector) -> None: ...

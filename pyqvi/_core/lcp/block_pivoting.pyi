from pyqvi._core.base.stepper import Clock, Stepper
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import Vector

class BlockPivoting(Stepper):
    def __init__(
        self, system: BoxSystem, start: Vector, clock: Clock, opens: bool = True, pivots: bool = True
    ) -> None: ...
    def reload(self, operator: Operator, lower: Vector, upper: Vector, start: Vector) -> None: ...

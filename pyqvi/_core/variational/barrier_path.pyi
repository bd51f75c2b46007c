from collections.abc import Sequence

from pyqvi._core.base.stepper import Stepper
from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import Vector

class BarrierPath(Stepper):
    @property
    def is_finished(self) -> bool: ...
    def __init__(
        self, operator: Operator, sizes: Sequence[int], totals: Vector, prior: Vector, caution: float = 1
    ) -> None: ...

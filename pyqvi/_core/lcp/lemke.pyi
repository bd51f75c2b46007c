from pyqvi._core.base.stepper import Stepper
from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import Vector

class LemkeStepper(Stepper):
    pivots: int
    certificate: Vector | None
    def __init__(
        self, operator: Operator, lower: Vector, upper: Vector, covering: Vector | None = None
    ) -> None: ...

def pivot_budget(n: int) -> int: ...

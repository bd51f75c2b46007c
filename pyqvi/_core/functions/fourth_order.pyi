from pyqvi._core.base.stepper import Clock
from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import Vector

def accurate_jacobian(
    operator: Operator, x: Vector, bounds: tuple[Vector, Vector], clock: Clock | None = None
) -> tuple[Vector, Vector, Vector] | None: ...
def step_floor(x: Vector) -> float: ...

from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import Vector

def accurate_jacobian(operator: Operator, x: Vector, bounds: tuple[Vector, Vector]) -> Vector | None: ...

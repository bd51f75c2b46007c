from pyqvi._core.base.matrix import Matrix
from pyqvi._support.aliases import Vector

def solve_small(
    M: Matrix, q: Vector, lower: Vector, upper: Vector, tol: float
) -> tuple[Vector, Vector, float, Vector, int] | None: ...

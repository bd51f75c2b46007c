from pyqvi._core.base.matrix import Matrix
from pyqvi._support.aliases import Vector

INFEASIBLE_REASON: str

def proves_infeasible(M: Matrix, q: Vector, lower: Vector, upper: Vector, y: Vector, tol: float) -> bool: ...

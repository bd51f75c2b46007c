from pyqvi._core.base.matrix import Matrix
from pyqvi._core.linalg.krylov import LinearMap
from pyqvi._support.aliases import Vector

class Multigrid(LinearMap):
    depth: int
    def __call__(self, A: Matrix, b: Vector, symmetric: bool) -> Vector | None: ...

from pyqvi._core.base.matrix import Matrix
from pyqvi._support.aliases import MatrixLike, Vector

class Operator:
    n: int
    m: int
    nfev: int
    njev: int
    J: Matrix
    affine: bool
    calls_python: bool
    jacobian_is_costly: bool
    name: str
    error: str | None
    def __call__(self, x: Vector) -> Vector: ...
    def jacobian(self, x: Vector, F: Vector | None = None) -> MatrixLike: ...

class AffineOperator(Operator):
    def __init__(self, M: Matrix, q: Vector) -> None: ...

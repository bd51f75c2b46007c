from pyqvi._core.base.matrix import Matrix
from pyqvi._core.variational.projectors import Projector
from pyqvi._support.aliases import Vector

class PolyhedronProjector(Projector):
    pivots: int
    def __init__(
        self, A: Matrix, b: Vector, equalities: int, bounds: tuple[Vector, Vector], with_gauge: bool = True
    ) -> None: ...
    def normals(self) -> Vector: ...

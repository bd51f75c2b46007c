from typing import Any

from pyqvi._core.base.matrix import Matrix
from pyqvi._support.aliases import Vector

class Delassus:
    def __init__(
        self,
        K: Matrix,
        q: Vector,
        mu: Vector,
        dimension: int,
        blocks: Vector | None = None,
        responses: Matrix | None = None,
    ) -> None: ...
    def assess(self, r: Vector, u: Vector) -> tuple[Vector, Any]: ...
    def relative_errors(
        self, r: Vector, u: Vector, terms: Vector, mobilities: Vector | None = None
    ) -> Vector: ...

from collections.abc import Callable

from pyqvi._core.base.stepper import Clock
from pyqvi._support.aliases import MatrixLike, Vector

class PatternSearch:
    pattern: MatrixLike
    def __init__(self, m: int, n: int, bounds: tuple[Vector, Vector] | None) -> None: ...
    def extend(
        self, function: Callable[[Vector], Vector], x: Vector, sizes: Vector, clock: Clock | None
    ) -> MatrixLike: ...

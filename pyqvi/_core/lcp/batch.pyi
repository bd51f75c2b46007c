from pyqvi._core.base.stepper import Clock
from pyqvi._support.aliases import Vector

class BatchWorker:
    def __init__(
        self,
        M: Vector,
        q: Vector,
        lower: Vector,
        upper: Vector,
        tol: float,
        x: Vector,
        residuals: Vector,
        outcomes: Vector,
        clock: Clock | None = None,
    ) -> None: ...
    def solve(self, first: int, last: int) -> None: ...

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.linalg.direct import LinearSolver
from pyqvi._support.aliases import Vector

class SharedAnalysis:
    def hand_on(self) -> None: ...
    analyses: int

class StaticSolver(LinearSolver):
    has_pivoted: bool
    def __init__(self, clock: Clock, shared: SharedAnalysis | None = None) -> None: ...
    def factorize(self, A: Matrix) -> bool: ...
    def __call__(self, b: Vector, transposed: bool = False) -> Vector | None: ...

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.linalg.direct import LinearSolver

class LargeSolver(LinearSolver):
    def __init__(self, capacity: int, A: Matrix, clock: Clock) -> None: ...

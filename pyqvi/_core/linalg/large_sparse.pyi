from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.linalg.direct import LinearSolver
from pyqvi._core.linalg.krylov import LinearMap
from pyqvi._core.linalg.static_solver import StaticSolver

class Jacobi(LinearMap):
    def __init__(self, capacity: int) -> None: ...

class LargeSolver(LinearSolver):
    def __init__(self, capacity: int, A: Matrix, direct: StaticSolver, clock: Clock) -> None: ...

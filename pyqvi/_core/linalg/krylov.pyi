from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock

class LinearMap: ...

class MatrixMap(LinearMap):
    def __init__(self, matrix: Matrix) -> None: ...

class Krylov:
    iterations: int
    residual: float
    def __init__(self, capacity: int, clock: Clock) -> None: ...

class GMRES(Krylov):
    def __init__(self, capacity: int, clock: Clock, restart: int, patience: float = 1) -> None: ...

class ConjugateGradients(Krylov): ...

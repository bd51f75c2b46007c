from pyqvi._core.minimization.gradient_directions import Direction

class DenseSecant(Direction):
    def __init__(self, n: int, bfgs: bool) -> None: ...

class LimitedSecant(Direction):
    def __init__(self, n: int, memory: int, diagonal: bool) -> None: ...

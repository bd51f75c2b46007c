from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem

class InnerLCP:
    def __init__(self, M: Matrix, n: int, clock: Clock, outer: BoxSystem | None = None) -> None: ...

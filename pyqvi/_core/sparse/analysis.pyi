from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock

class Analysis:
    entries: float
    flops: float
    is_dissected: bool
    def __init__(self, A: Matrix, clock: Clock) -> None: ...
    @property
    def ordering(self) -> list[int]: ...

import numpy as np
from numpy.typing import NDArray

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.functions.operator import Operator

class Colouring:
    pattern: Matrix
    colours: int
    def __init__(self, pattern: Matrix) -> None: ...
    def labels(self) -> NDArray[np.intp]: ...

class DifferencedOperator(Operator):
    clock: Clock | None

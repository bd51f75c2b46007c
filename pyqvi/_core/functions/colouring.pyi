import numpy as np
from numpy.typing import NDArray

from pyqvi._core.base.matrix import Matrix

class Colouring:
    pattern: Matrix
    colours: int
    def __init__(self, pattern: Matrix, part: Matrix | None = None) -> None: ...
    def labels(self) -> NDArray[np.intp]: ...

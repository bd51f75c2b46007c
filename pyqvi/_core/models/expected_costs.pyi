from collections.abc import Sequence

from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import Vector

class ExpectedCosts(Operator):
    def __init__(self, costs: Vector, sizes: Sequence[int]) -> None: ...

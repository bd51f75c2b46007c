from typing import Any

from numpy.typing import ArrayLike

from pyqvi._core.expressions.graph import Graph
from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import MatrixLike, Vector

def compile_rows(
    graph: Graph,
    rows: ArrayLike,
    unknowns: ArrayLike,
    fixed: ArrayLike = (),
    fixed_values: ArrayLike = (),
    signs: ArrayLike = 1.0,
) -> tuple[Tape, Any]: ...

class Tape:
    n: int
    m: int
    parts: tuple[Any, ...]
    def __init__(self, n: int, m: int, parts: tuple[Any, ...]) -> None: ...
    def __call__(self, x: ArrayLike) -> Vector: ...
    def jacobian(self, x: ArrayLike) -> MatrixLike: ...
    def pattern(self) -> MatrixLike: ...

class TapeOperator(Operator):
    def __init__(self, tape: Tape) -> None: ...

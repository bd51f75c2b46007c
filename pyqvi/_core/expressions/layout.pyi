from typing import Any

from numpy.typing import ArrayLike

from pyqvi._core.expressions.graph import Graph
from pyqvi._support.aliases import Indices, Vector

def lay_out(
    graph: Graph, rows: Indices, signs: Vector, unknowns: Indices, fixed: Indices, fixed_values: ArrayLike
) -> tuple[tuple[Any, ...], Any]: ...

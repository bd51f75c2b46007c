from pyqvi._core.expressions.graph import Graph
from pyqvi._core.expressions.nl_scanner import Scanner
from pyqvi._support.aliases import Indices, Vector

class Segments:
    graph: Graph
    bodies: Indices
    start: Vector
    variable_bounds: Vector
    row_bounds: Vector
    partners: Indices
    kinds: Indices
    uses: Indices
    def __init__(
        self, scanner: Scanner, n: int, m: int, objectives: int, defined: int, linear_terms: int
    ) -> None: ...

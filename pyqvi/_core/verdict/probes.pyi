from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import Bounds, Vector

def raise_terms(
    operator: Operator,
    x: Vector,
    F: Vector,
    bounds: Bounds,
    terms: Vector,
    number: int,
    sizes: Vector | None = None,
) -> None: ...

from collections.abc import Callable

from pyqvi._support.aliases import Vector

def relative_goal(tol: float) -> float: ...
def is_extreme(x: Vector, is_differenced: bool) -> bool: ...
def sizes_of(x: Vector, least: Vector | None = None) -> Vector: ...
def probe_terms(
    function: Callable[[Vector], Vector],
    x: Vector,
    F: Vector,
    sizes: Vector,
    lower: Vector,
    upper: Vector,
    terms: Vector,
    number: int,
) -> None: ...
def relative_errors(
    x: Vector, F: Vector, terms: Vector, sizes: Vector, lower: Vector, upper: Vector
) -> Vector: ...

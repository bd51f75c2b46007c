from collections.abc import Callable
from typing import Any

from pyqvi._core.functions.differences import DifferencedOperator
from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import Vector

class Objective(DifferencedOperator):
    nhev: int
    uncertainties: Vector | None
    uncertainty: float
    def __init__(
        self, n: int, function: Operator, derivative: Operator, hessian: Operator | None
    ) -> None: ...
    def value(self, x: Vector) -> float: ...
    def assess(self, x: Vector) -> tuple[float, Vector, float]: ...

class PairedObjective(Objective):
    def __init__(
        self, n: int, pair: Callable[..., Any], args: tuple[Any, ...], hessian: Operator | None
    ) -> None: ...

class DifferencedObjective(Objective):
    def __init__(self, n: int, function: Operator, hessian: Operator | None) -> None: ...

from collections.abc import Callable
from typing import Any

from pyqvi._core.composed.iteration import Iterate, Part
from pyqvi._core.functions.operator import Operator

class EquationRows:
    def __init__(self, operator: Operator) -> None: ...

class CallbackRows(EquationRows):
    def __init__(self, operator: Operator, component: Callable[..., Any], args: tuple[Any, ...]) -> None: ...

class Sweep(Part):
    def __init__(self, iterate: Iterate, rows: EquationRows | None, pivoting: bool) -> None: ...

class Hybrid(Part):
    def __init__(self, newton: Part, sweep: Part, radius: float) -> None: ...

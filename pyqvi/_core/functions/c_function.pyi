from typing import Any

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.colouring import Colouring
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._support.aliases import Vector

class CFunction:
    def __init__(self, source: Any, name: str) -> None: ...

class LowLevelOperator(CallbackOperator):
    def __init__(
        self,
        function: Any,
        jac: Any,
        args: tuple[Any, ...],
        n: int,
        m: int,
        bounds: tuple[Vector, Vector] | None,
        colouring: Colouring | None,
        name: str,
        jac_name: str,
        pattern: Matrix | None,
    ) -> None: ...

from collections.abc import Callable
from typing import Any

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.colouring import Colouring
from pyqvi._core.functions.differences import DifferencedOperator
from pyqvi._support.aliases import Vector

class CallbackOperator(DifferencedOperator):
    def __init__(
        self,
        function: Callable[..., Any],
        jac: Callable[..., Any] | Matrix | None,
        args: tuple[Any, ...],
        n: int,
        m: int,
        bounds: tuple[Vector, Vector] | None = None,
        colouring: Colouring | None = None,
        name: str = "F",
        jac_name: str = "jac",
    ) -> None: ...

class WrongLength(ValueError): ...

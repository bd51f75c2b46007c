from collections.abc import Callable

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.linalg.krylov import GMRES
from pyqvi._support.aliases import Vector

class WatchedGMRES(GMRES):
    def __init__(
        self,
        n: int,
        restart: int,
        on_iteration: Callable[[float], object] | None,
        on_restart: Callable[[Vector], object] | None,
    ) -> None: ...
    def __call__(
        self,
        A: Matrix,
        M: Matrix | None,
        b: Vector,
        x: Vector,
        rtol: float,
        atol: float,
        cycles: int,
        iterations: int,
    ) -> bool: ...

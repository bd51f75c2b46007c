from pyqvi._core.functions.operator import Operator
from pyqvi._core.linalg.static_solver import SharedAnalysis
from pyqvi._support.aliases import Vector

class BoxSystem:
    operator: Operator
    n: int
    factorizations: int
    algebra: object
    def __init__(
        self,
        operator: Operator,
        lower: Vector,
        upper: Vector,
        algebra: object = None,
        outer: BoxSystem | None = None,
    ) -> None: ...
    @property
    def bounds(self) -> tuple[Vector, Vector]: ...
    def shared_analysis(self) -> SharedAnalysis: ...
    @property
    def is_bounded(self) -> bool: ...
    def prepare_jacobian(self, x: Vector) -> bool: ...
    def set_scales(self, x_scale: Vector, F_scale: Vector) -> None: ...

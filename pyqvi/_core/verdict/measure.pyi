from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.operator import Operator
from pyqvi._core.verdict.decision import Standard
from pyqvi._support.aliases import Bounds, Vector

ROUNDING: float
FEW: int

class BoxMeasure:
    operator: Operator
    error: float
    def __init__(
        self,
        operator: Operator,
        x: Vector,
        F: Vector,
        bounds: Bounds,
        standard: Standard,
        goal: float,
        sizes: Vector | None = None,
        known: Vector | None = None,
    ) -> None: ...
    @property
    def errors(self) -> Vector: ...
    @property
    def terms(self) -> Vector: ...
    @property
    def has_flat_rows(self) -> bool: ...
    @property
    def has_anchors(self) -> bool: ...
    @property
    def is_far(self) -> bool: ...
    def lenient_errors(self) -> Vector: ...
    def has_run_off(self, links: Matrix | None = None) -> bool: ...
    def tidied(self) -> list[Vector]: ...

from pyqvi._core.functions.operator import Operator
from pyqvi._core.variational.projectors import Projector
from pyqvi._core.verdict.decision import Standard
from pyqvi._support.aliases import Bounds, Vector

class SetRows:
    error: float
    def __init__(
        self,
        operator: Operator,
        projector: Projector,
        x: Vector,
        F: Vector,
        bounds: Bounds,
        common: Vector,
        share_units: bool,
        is_box: bool,
        goal: float,
    ) -> None: ...
    @property
    def errors(self) -> Vector: ...
    @property
    def terms(self) -> Vector: ...
    def steps(self) -> Vector: ...
    def has_anchors(self, standard: Standard) -> bool: ...

from pyqvi._core.base.stepper import Progress
from pyqvi._core.functions.operator import Operator
from pyqvi._core.variational.explicit import FixedPointStepper, _Value
from pyqvi._core.variational.projectors import Projector
from pyqvi._support.aliases import Vector

class ImplicitProjectionStepper(FixedPointStepper):
    def __init__(
        self, operator: Operator, projector: Projector, start: Vector, alpha: _Value, tau: _Value
    ) -> None: ...

class ProximalStepper(FixedPointStepper):
    def __init__(self, operator: Operator, projector: Projector, start: Vector, alpha: _Value) -> None: ...
    def resolvent(self, progress: Progress, x: Vector, F: Vector, alpha: float) -> Vector | None: ...

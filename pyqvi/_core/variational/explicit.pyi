from collections.abc import Callable, Sequence

from pyqvi._core.base.stepper import Stepper
from pyqvi._core.functions.operator import Operator
from pyqvi._core.variational.adaptive_alpha import StepSize
from pyqvi._core.variational.projectors import Projector
from pyqvi._support.aliases import Vector

type _Value = float | Callable[[float], float] | None

class FixedPointStepper(Stepper):
    rule: StepSize

class StagedStepper(FixedPointStepper):
    def __init__(
        self,
        operator: Operator,
        projector: Projector,
        start: Vector,
        alpha: _Value,
        weights: Sequence[_Value],
    ) -> None: ...

class InertialStepper(FixedPointStepper):
    def __init__(
        self, operator: Operator, projector: Projector, start: Vector, alpha: _Value, beta: _Value
    ) -> None: ...

class ExtragradientStepper(FixedPointStepper):
    def __init__(self, operator: Operator, projector: Projector, start: Vector, alpha: _Value) -> None: ...

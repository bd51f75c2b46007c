from pyqvi._core.functions.operator import Operator
from pyqvi._core.variational.explicit import FixedPointStepper
from pyqvi._core.variational.projectors import Projector
from pyqvi._support.aliases import Vector

class AcceleratedStepper(FixedPointStepper):
    length: float
    def __init__(
        self,
        operator: Operator,
        projector: Projector,
        start: Vector,
        bounds: tuple[Vector, Vector],
        worth: float,
    ) -> None: ...

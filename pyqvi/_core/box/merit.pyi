from pyqvi._core.base.backtracking import Line
from pyqvi._core.base.stepper import Stepper
from pyqvi._core.box.reformulation import Reformulation
from pyqvi._support.aliases import Vector

class MeritLine(Line):
    def __init__(self, reformulation: Reformulation, projected: bool = False) -> None: ...

class MeritStepper(Stepper):
    def __init__(self, line: MeritLine, start: Vector) -> None: ...

from pyqvi._core.base.stepper import Stepper
from pyqvi._core.minimization.backtracking_searches import StepRule
from pyqvi._core.minimization.gradient_directions import Direction
from pyqvi._core.minimization.objective import Objective
from pyqvi._support.aliases import Vector

class Descent(Stepper):
    def __init__(self, objective: Objective, start: Vector, direction: Direction, rule: StepRule) -> None: ...
    @property
    def bottom(self) -> float: ...

from pyqvi._core.base.stepper import Clock
from pyqvi._core.minimization.gradient_directions import Direction
from pyqvi._core.minimization.objective import Objective

class NewtonDirection(Direction):
    def __init__(self, objective: Objective, clock: Clock) -> None: ...

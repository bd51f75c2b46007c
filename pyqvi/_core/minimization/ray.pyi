from pyqvi._core.minimization.objective import Objective
from pyqvi._support.aliases import Vector

class Ray:
    def __init__(self, objective: Objective, start: Vector, relative_noise: float) -> None: ...

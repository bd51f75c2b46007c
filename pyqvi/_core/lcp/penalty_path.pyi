from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.newton_system import NewtonSystem

class PenaltyPath:
    def __init__(self, system: BoxSystem, linear: NewtonSystem) -> None: ...

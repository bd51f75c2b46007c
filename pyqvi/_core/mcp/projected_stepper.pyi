from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.merit import MeritLine, MeritStepper

class NaturalLine(MeritLine):
    def __init__(self, system: BoxSystem) -> None: ...

class ProjectedStepper(MeritStepper): ...

from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem

class BlockPivoting:
    def __init__(self, system: BoxSystem, clock: Clock) -> None: ...

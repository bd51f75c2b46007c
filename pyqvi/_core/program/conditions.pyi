from pyqvi._core.box.box_system import BoxSystem
from pyqvi._support.aliases import Mask, Vector

class Program:
    constraints: int
    is_multiplier: Mask

def zero_diagonal(system: BoxSystem) -> list[int]: ...
def as_program(system: BoxSystem, point: Vector) -> Program | None: ...

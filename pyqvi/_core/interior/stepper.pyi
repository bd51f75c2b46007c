from pyqvi._core.base.stepper import Clock, Stepper
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._support.aliases import Vector

def has_multipliers(system: BoxSystem) -> bool: ...

class LinearInteriorPoint(Stepper):
    is_at_floor: bool
    has_run_off: bool
    certificate: Vector | None
    def __init__(self, system: BoxSystem, start: Vector, clock: Clock, is_cautious: bool = False) -> None: ...

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._support.aliases import Vector

class DampedSystem:
    def __init__(self, system: BoxSystem, clock: Clock) -> None: ...
    def __call__(self, J: Matrix, phi: Vector, damping: float) -> Vector | None: ...

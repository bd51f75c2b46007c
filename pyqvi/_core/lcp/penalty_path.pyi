from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._support.aliases import Vector

class PenaltyPath:
    def __init__(self, system: BoxSystem, linear: NewtonSystem) -> None: ...
    def follow(
        self, start: Vector, diagonal: Vector, growth: float, last_penalty: float
    ) -> list[tuple[float, Vector]]: ...

from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.mcp.projected_stepper import ProjectedStepper
from pyqvi._support.aliases import Vector

class AndersonJacobi(ProjectedStepper):
    def __init__(
        self, system: BoxSystem, start: Vector, diagonal: bool, allowance: float = ..., memory: int = 8
    ) -> None: ...

from pyqvi._core.box.box_system import BoxSystem
from pyqvi._support.aliases import Vector

def projected_elimination(system: BoxSystem, from_the_end: bool) -> Vector | None: ...

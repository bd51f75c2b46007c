from pyqvi._core.box.box_system import BoxSystem

class ProjectedSOR:
    def __init__(self, system: BoxSystem) -> None: ...

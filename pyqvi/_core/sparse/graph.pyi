from pyqvi._core.base.matrix import Matrix

class Graph:
    def __init__(self, A: Matrix) -> None: ...

from pyqvi._support.aliases import Vector

class PatternSearch:
    def __init__(self, m: int, n: int, bounds: tuple[Vector, Vector] | None) -> None: ...

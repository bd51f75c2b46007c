from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import Vector

def folded(z: Vector, lower: Vector, upper: Vector) -> Vector: ...

class FoldedOperator(Operator):
    def __init__(self, inside: Operator, lower: Vector, upper: Vector) -> None: ...

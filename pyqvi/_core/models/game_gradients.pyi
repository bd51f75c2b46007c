from collections.abc import Sequence

from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import Vector

class PseudoGradient(Operator):
    def __init__(
        self,
        costs: Sequence[Operator],
        gradients: Sequence[Operator | None],
        sizes: Sequence[int],
        bounds: tuple[Vector, Vector],
    ) -> None: ...
    def gradient(self, player: int, x: Vector) -> Vector: ...
    def costs_at(self, x: Vector) -> Vector: ...
    def costs_of(self, player: int, x: Vector, choices: Vector) -> Vector: ...

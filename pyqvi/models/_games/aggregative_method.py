"""What ``"auto"`` does with an aggregative game: the same as with any game, on the sparse conditions."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pyqvi._support.aliases import Vector
from pyqvi.models._games.aggregative import AggregativeGame
from pyqvi.models._games.method import GameAuto
from pyqvi.problems._kkt import KKTSystem
from pyqvi.sets._rows import Undefined


@dataclass(frozen=True)
class AggregativeAuto(GameAuto):
    name = "auto"
    _problems = (AggregativeGame,)

    def _first_point(self, play: Any, system: KKTSystem, x: Vector) -> Vector:
        point = play.lifted(x)
        with suppress(Undefined):
            point = system.start(point[: system.n])
        return point

    def _whole_point(self, play: Any, point: Vector) -> Vector:
        return play.lifted(point)

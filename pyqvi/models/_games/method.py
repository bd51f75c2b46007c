"""What ``"auto"`` does with a game.

1. Solve the players' joint KKT conditions, by the rungs of `rungs.py`.
2. A stationary point of a game that is not convex need be no equilibrium, and the verdict looks for a better
   move of each player. If it finds one, make those moves and go back to 1: at most `_RESTARTS` times, and
   never in a cycle.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pyqvi._engine.run import Run
from pyqvi._engine.verdict import BEATEN
from pyqvi._support.aliases import Vector
from pyqvi.methods._auto import Auto, Restatement
from pyqvi.methods._rung import climb
from pyqvi.methods.variational._restatement import restated_conditions
from pyqvi.models._games.game import Game
from pyqvi.models._games.rungs import RUNGS, Attempt, with_multipliers
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems.base import Problem
from pyqvi.result import Status
from pyqvi.sets._rows import Undefined

_RESTARTS = 8  # found by trial: a game that needs more most often has no equilibrium
_SAME = 1e-5  # of the move that left it; a point so near to an earlier one is that again


@dataclass(frozen=True)
class GameAuto(Auto):
    name = "auto"
    _problems: ClassVar[tuple[type[Problem], ...]] = (Game,)

    def _default_maxiter(self, n: int) -> int:
        return 100_000

    def _takes_algebra(self) -> bool:
        return True

    def _run(self, run: Run) -> None:
        play: Any = run.operator
        try:
            play.conditions(run.x0)
        except Undefined as error:
            run.end(Status.EVALUATION_ERROR, str(error))
            return
        n, beaten = len(run.x0), list[Vector]()
        while True:
            super()._run(run)
            found = run.finding()
            if found.verdict > BEATEN and beaten and run.status is Status.STALLED:
                run.consider(
                    beaten[-1], run.method
                )  # which says more than a point that is not even stationary
            if found.objection is None or run.status is not Status.STALLED or len(beaten) == _RESTARTS:
                return
            x, better = found.seen.point[:n], found.objection.better
            assert better is not None
            near = _SAME * np.maximum(abs(x), abs(better - x))
            if any((abs(x - earlier[:n]) <= near).all() for earlier in beaten):
                return
            beaten.append(found.seen.point)
            run.restart(better)

    def _climb(self, run: Run) -> None:
        play: Any = run.operator
        system = play.conditions(run.x0)
        climb(RUNGS, Attempt(run, system, self._first_point(play, system, run.x0)))

    def _restated(self, run: Run, point: Vector) -> Restatement | None:
        play: Any = run.operator
        return restated_conditions(run, play.conditions(point[: len(run.x0)]), self._whole_point(play, point))

    def _first_point(self, play: Any, system: KKTSystem, x: Vector) -> Vector:
        return with_multipliers(system, x)

    def _whole_point(self, play: Any, point: Vector) -> Vector:
        """Return a point with all the unknowns of the conditions."""
        return point

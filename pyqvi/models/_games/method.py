"""What ``"auto"`` does with a game.

1. Solve the players' joint KKT conditions, by the rungs of `rungs.py`.
2. Try to refute the answer, since a stationary point of a game that is not convex need be no equilibrium:
   look for a better move of each player whose problem may not be convex there.
3. If there is one, make those moves and go back to 1, at most `_RESTARTS` times and never in a cycle.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.methods._auto import Auto, Restatement
from pyqvi.methods._rung import climb
from pyqvi.methods.variational._restatement import restated_conditions
from pyqvi.models._games.game import Game
from pyqvi.models._games.responses import ROUNDING, Deviation
from pyqvi.models._games.rungs import RUNGS, Attempt, with_multipliers
from pyqvi.models._games.suspects import suspects
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems.base import Problem
from pyqvi.result import Result, Status
from pyqvi.sets._rows import Undefined

_RESTARTS = 8  # found by trial: a game that needs more most often has no equilibrium
_LEAST_TOL = 1e-9  # gains are not resolved more finely than a residual of this size allows


class Refutation(NamedTuple):
    """A move that shows x to be no equilibrium."""

    x: Vector
    player: int
    response: Vector
    gain: float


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
        game, x, refuted = play.game, run.x0, list[Vector]()
        try:
            system = play.conditions(x)
        except Undefined as error:
            run.end(Status.EVALUATION_ERROR, str(error))
            return
        while True:
            run.x0 = x
            super()._run(run)
            if not run.is_within(run.tol):
                return
            point = run.best
            x = point[: game.size]
            moves = self._better_moves(play, system, point, max(run.tol, _LEAST_TOL))
            if (first := next(moves, None)) is None:
                return
            run.findings = first
            run.progress.correct(first.gain)
            cycles = any(np.allclose(x, earlier) for earlier in refuted)
            if cycles or len(refuted) == _RESTARTS or run.status is not Status.SOLVED:
                return
            refuted.append(x)
            x = x.copy()
            for move in first, *moves:
                x[game._part(move.player)] = move.response
            run.give_up(Status.STALLED, "a stationary point is no equilibrium")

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

    def _better_moves(self, play: Any, system: KKTSystem, point: Vector, tol: float) -> Iterator[Refutation]:
        """Yield the players who can gain, each after the one before has moved."""
        x = point[: play.n]
        for player, multipliers, hint in suspects(play, system, point, tol):
            try:
                deviation = play.deviation(player, x)
            except Undefined:
                continue
            if move := better_move(deviation, multipliers, hint, tol):
                yield Refutation(x, player, *move)
                x = deviation.joint(move[0])

    def _result(self, run: Run) -> Result:
        result, refutation = run.result(), run.findings
        if refutation is not None and np.array_equal(refutation.x, result.x) and result.success:
            game: Any = run.problem
            result.success, result.status, result.residual = False, Status.STALLED, refutation.gain
            result.message = (
                "Stalled: x is a stationary point but no equilibrium, since "
                f"{game._title(refutation.player)} gains {refutation.gain:.3g} by playing "
                f"{refutation.response}. The game is not convex, and may have none: try another start."
            )
        return result


def better_move(
    deviation: Deviation, multipliers: Vector, hint: Vector, tol: float
) -> tuple[Vector, float] | None:
    """Return a response and its gain, if that is more than the residual explains."""
    response, gain = deviation.best(hint)
    distance = abs(response - deviation.x[deviation.own]).sum()
    explained = tol * (1 + distance) + abs(multipliers) @ (tol + deviation.slack)
    return (response, gain) if gain > 2 * explained + ROUNDING * abs(deviation.level) else None

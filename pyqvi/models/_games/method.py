"""What ``"auto"`` does with a game.

1. Solve the players' joint KKT conditions, by the rungs of `rungs.py`.
2. Try to refute the answer, since a stationary point of a game that is not convex need be no equilibrium:
   look for a better move of each player whose problem may not be convex there.
3. If there is one, make those moves and go back to 1, at most `_RESTARTS` times and never in a cycle.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.methods._auto import Auto, Restatement
from pyqvi.methods._rung import climb
from pyqvi.methods.variational._restatement import restated_conditions
from pyqvi.models._games.game import Game, Play
from pyqvi.models._games.responses import ROUNDING
from pyqvi.models._games.rungs import RUNGS, Attempt
from pyqvi.models._games.suspects import suspects
from pyqvi.problems._kkt import KKTSystem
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
    _problems = (Game,)

    def _default_maxiter(self, n: int) -> int:
        return 100_000

    def _takes_algebra(self) -> bool:
        return True

    def _run(self, run: Run) -> None:
        play, x, refuted = run.operator, run.x0, list[Vector]()
        assert isinstance(play, Play)
        game = play.game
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
            moves = _better_moves(play, system, point, max(run.tol, _LEAST_TOL))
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
                x[game._parts[move.player]] = move.response
            run.give_up(Status.STALLED, "a stationary point is no equilibrium")

    def _climb(self, run: Run) -> None:
        climb(RUNGS, Attempt(run, cast(Play, run.operator).conditions(run.x0)))

    def _restated(self, run: Run, point: Vector) -> Restatement | None:
        return restated_conditions(run, cast(Play, run.operator).conditions(point[: len(run.x0)]), point)

    def _result(self, run: Run) -> Result:
        result, refutation = run.result(), run.findings
        if refutation is not None and np.array_equal(refutation.x, result.x) and result.success:
            assert isinstance(run.problem, Game)
            result.success, result.status, result.residual = False, Status.STALLED, refutation.gain
            result.message = (
                "Stalled: x is a stationary point but no equilibrium, since "
                f"{run.problem._title(refutation.player)} gains {refutation.gain:.3g} by playing "
                f"{refutation.response}. The game is not convex, and may have none: try another start."
            )
        return result


def _better_moves(play: Play, system: KKTSystem, point: Vector, tol: float) -> Iterator[Refutation]:
    """Yield the players who can gain more than the residual explains, each after the one before has moved."""
    x = point[: play.n]
    for player, multipliers, hint in suspects(play, system, point, tol):
        try:
            deviation = play.deviation(player, x)
        except Undefined:
            continue
        response, gain = deviation.best(hint)
        distance = abs(response - x[deviation.own]).sum()
        explained = tol * (1 + distance) + abs(multipliers) @ (tol + deviation.slack)
        if gain > 2 * explained + ROUNDING * abs(deviation.level):
            yield Refutation(x, player, response, gain)
            x = deviation.joint(response)

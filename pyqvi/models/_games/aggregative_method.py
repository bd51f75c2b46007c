"""What ``"auto"`` does with an aggregative game: the same as with any game, on the sparse conditions.

All players sample other choices at once. Only those who find a lower Lagrangian can have a better move, and
the few who find the lowest search for it.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._core.models.game_gradients import PseudoGradient
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.models._games.aggregative import AggregativeGame, AggregativePlay
from pyqvi.models._games.method import GameAuto, Refutation, better_move
from pyqvi.models._games.responses import ROUNDING, Deviation
from pyqvi.problems._kkt import KKTSystem
from pyqvi.sets._rows import LinearRows, Rows, StackedRows, Undefined

# All of these were found by trial.
_RADII = np.geomspace(0.02, 30, 24)  # of pairs of opposite samples, relative to the size of a choice
_MOST_SEARCHES = 8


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

    def _better_moves(self, play: Any, system: KKTSystem, point: Vector, tol: float) -> Iterator[Refutation]:
        game, point = play.game, play.lifted(point)
        x, prices = point[: game.size], system.multipliers(point)[play.width :]
        own, shared = prices[: game._own[1].size].reshape(game._own[1].shape), prices[game._own[1].size :]
        suspects, is_refuted = _suspects(play, system, point, tol), False
        for player, hint in suspects[:_MOST_SEARCHES]:
            try:
                deviation = _deviation(play, player, x)
            except Undefined:
                continue
            if move := better_move(deviation, np.append(own[player], shared), hint, tol):
                yield Refutation(x, player, *move)
                x, is_refuted = x.copy(), True
                x[game._part(player)] = move[0]
        if is_refuted:  # the others' samples prove nothing, but make a better start
            yield from (Refutation(x, player, hint, 0.0) for player, hint in suspects[_MOST_SEARCHES:])


def _suspects(
    play: AggregativePlay, system: KKTSystem, point: Vector, tol: float
) -> list[tuple[int, Vector]]:
    """Return the players whose Lagrangian falls at some sample, with that sample, by the size of the fall."""
    x, random = play.choices(point), np.random.default_rng(0)
    pull = play.choices(system.parts(point[: system.n])[1].T @ system.multipliers(point))
    levels, sizes = play.costs_at(point), np.minimum(np.maximum(abs(x), 1), play.upper - play.lower)
    falls, hints = np.zeros(len(x)), x.copy()
    for radius in _RADII:
        move = radius * sizes * random.uniform(-1, 1, x.shape[1])
        for sample in (x + move).clip(play.lower, play.upper), (x - move).clip(play.lower, play.upper):
            explained = tol * (1 + 2 * abs(sample - x).sum(axis=1)) + ROUNDING * abs(levels)
            fall = levels - play.costs_at(point, sample) - (pull * (sample - x)).sum(axis=1) - explained
            is_lower = fall > falls
            falls[is_lower], hints[is_lower] = fall[is_lower], sample[is_lower]
    return [(k, hints[k]) for k in np.argsort(-falls)[: np.count_nonzero(falls)].tolist()]


def _deviation(play: AggregativePlay, player: int, x: Vector) -> Deviation:
    choices, k, (A, low, high) = play.choices(x).copy(), play.width, play.game._own
    present, bounds = choices[player].copy(), (play.lower[player], play.upper[player])
    others = _WithOthers(play.shared, choices.sum(axis=0) - present)

    def cost(choice: Vector) -> float:
        choices[player] = choice
        return play.costs_at(x, choices)[player]

    costs = PseudoGradient([CallbackOperator(cost, None, (), k, 1)], [None], [k], bounds)
    rows = StackedRows([LinearRows(A, low[player], high[player]), others])
    return Deviation(costs, 0, slice(0, k), bounds, rows, present)


class _WithOthers(Rows):
    """The shared constraints on one choice, to which the others' are added."""

    def __init__(self, rows: Rows, others: Vector) -> None:
        self.rows, self.others, self.low, self.high = rows, others, rows.low, rows.high

    def values(self, x: Vector) -> Vector:
        return self.rows.values(x + self.others)

    def gradients(self, x: Vector) -> MatrixLike:
        return self.rows.gradients(x + self.others)

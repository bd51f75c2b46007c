"""The search for better moves in an aggregative game.

All players sample other choices at once. Only those who find a lower Lagrangian can have a better move, and
the few who find the lowest search for it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._core.models.game_gradients import PseudoGradient
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.models._games.responses import ROUNDING, Deviation, Move
from pyqvi.problems._kkt import KKTSystem
from pyqvi.sets._rows import LinearRows, Rows, StackedRows, Undefined

# All of these were found by trial. Radii are those of pairs of opposite samples, relative to a choice's size.
_RADII = np.geomspace(0.02, 30, 24)
_WIDER = np.geomspace(100, 1e12, 21)  # where neither the bounds nor steep costs end the matter before
_NARROWER = np.geomspace(1e-2, 1e-12, 11)  # where a choice is far smaller than 1, or is zero and free
_STRATA = np.linspace(0, 1, 13)  # of the room between two bounds
_STEEP = 100  # times the cost
_MOST_SEARCHES = 8


def better_moves(play: Any, system: KKTSystem, point: Vector, tol: float) -> Iterator[Move]:
    """Yield the players who can gain, each after the one before has moved."""
    game, point = play.game, play.lifted(point)
    x, prices = point[: game.size], system.multipliers(point)[play.width :]
    own, shared = prices[: game._own[1].size].reshape(game._own[1].shape), prices[game._own[1].size :]
    slopes, margins = play.choices(system.values(point)), play.choices(play.uncertainty(point).total)
    suspects, is_beaten = _suspects(play, system, point, slopes, tol), False
    for player, hint in suspects[:_MOST_SEARCHES]:
        try:
            deviation = _deviation(play, player, x, hint)
        except Undefined:
            continue
        multipliers = np.append(own[player], shared)
        if move := deviation.better_move(hint, multipliers, slopes[player], margins[player], tol):
            yield Move(player, *move)
            x, is_beaten = x.copy(), True
            x[game._part(player)] = move[0]
    if is_beaten:  # the others' samples prove nothing, but make a better start
        yield from (Move(player, hint, 0.0) for player, hint in suspects[_MOST_SEARCHES:])


def _suspects(
    play: Any, system: KKTSystem, point: Vector, slopes: Vector, tol: float
) -> list[tuple[int, Vector]]:
    """Return the players whose Lagrangian falls at some sample, with that sample, by the size of the fall."""
    x, (lower, upper), random = play.choices(point), (play.lower, play.upper), np.random.default_rng(0)
    pull = play.choices(system.parts(point[: system.n])[1].T @ system.multipliers(point))
    levels, sizes = play.costs_at(point), np.minimum(np.maximum(abs(x), 1), upper - lower)
    falls, hints = np.zeros(len(x)), x.copy()

    def rises_at(sample: Vector) -> Vector:
        move = sample - x
        rises, charges = play.costs_at(point, sample) - levels, pull * move
        explained = 2 * (-slopes * move).clip(min=0).sum(axis=1)
        fall = -rises - charges.sum(axis=1) - explained - ROUNDING * (abs(levels) + abs(charges).sum(axis=1))
        is_lower = fall > falls
        falls[is_lower], hints[is_lower] = fall[is_lower], sample[is_lower]
        return rises

    def is_wide_enough(radius: float) -> bool:
        draws = random.uniform(-1, 1, x.shape[1])
        move, is_settled = radius * sizes * draws / abs(draws).max(), True
        for aim in x + move, x - move:
            sample = aim.clip(lower, upper)
            is_steep = ~(rises_at(sample) <= _STEEP * abs(levels))
            is_settled &= bool((is_steep | ((sample != aim) | (sizes == 0)).all(axis=1)).all())
        return is_settled

    if not [is_wide_enough(radius) for radius in _RADII][-1]:
        any(is_wide_enough(radius) for radius in _WIDER)
    largest, is_free = abs(x).max(axis=1), (abs(slopes) <= tol).any(axis=1)
    smallest = np.where(is_free | (largest > 0), largest, np.inf).min()
    for radius in _NARROWER[smallest / 10 < _NARROWER]:
        is_wide_enough(radius)
    is_boxed = np.isfinite(upper - lower)
    for share in _STRATA if (is_boxed & (upper - lower > _RADII[-1] * sizes / 10)).any() else ():
        rises_at(np.where(is_boxed, lower + share * (upper - lower), x))
    return [(k, hints[k]) for k in np.argsort(-falls)[: np.count_nonzero(falls)].tolist()]


def _deviation(play: Any, player: int, x: Vector, hint: Vector) -> Deviation:
    choices, k, (A, low, high) = play.choices(x).copy(), play.width, play.game._own
    present, bounds = choices[player].copy(), (play.lower[player], play.upper[player])
    others = _WithOthers(play.shared, choices.sum(axis=0) - present)

    def cost(choice: Vector) -> float:
        choices[player] = choice
        return play.costs_at(x, choices)[player]

    costs = PseudoGradient([CallbackOperator(cost, None, (), k, 1)], [None], [k], bounds)
    rows = StackedRows([LinearRows(A, low[player], high[player]), others])
    return Deviation(
        costs, 0, slice(0, k), bounds, rows, present, np.maximum(abs(present), abs(hint - present))
    )


class _WithOthers(Rows):
    """The shared constraints on one choice, to which the others' are added."""

    def __init__(self, rows: Rows, others: Vector) -> None:
        self.rows, self.others, self.low, self.high = rows, others, rows.low, rows.high

    def values(self, x: Vector) -> Vector:
        return self.rows.values(x + self.others)

    def gradients(self, x: Vector) -> MatrixLike:
        return self.rows.gradients(x + self.others)

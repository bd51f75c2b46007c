"""A cheap look for the players whose problems are not convex.

In a convex problem the KKT conditions make a strategy minimise the Lagrangian within the bounds, and so make
it a best response. A few samples along chords from the strategy can show otherwise: by a cost that bends the
wrong way, or by a lower Lagrangian. Only then does the search for a best response have to run.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import Vector
from pyqvi.models._games.game import Game, Play
from pyqvi.models._games.responses import ROUNDING, values_or_nan
from pyqvi.problems._kkt import KKTSystem
from pyqvi.sets._rows import Undefined

# A chord ends at the bounds, or else at _FAR times the size of x. It is sampled at its end, and at these
# shares of its length or of _NEAR times the size of x, whichever is less.
_SHARES = np.array([0.0, 0.02, 0.2, 0.4, 0.6, 0.8, 1.0])
_NEAR, _FAR = 3.0, 30.0
_AFFINE = 1e-9
_CRAMPED = 1e-3  # a variable so near to a bound stays put, and does not cut the chord short


def suspects(
    play: Play, system: KKTSystem, point: Vector, tol: float
) -> Iterator[tuple[int, Vector, Vector]]:
    """Yield each player who might gain, with that player's multipliers and most promising sample."""
    game, x = play.game, point[: play.n]
    shares, samples = _chords(game, x, _directions(game, system, point))
    levels, all_multipliers = play.costs_at(x), system.multipliers(point)
    costs = np.array([play.costs_of(k, x, samples[:, own].copy()) for k, own in enumerate(game._parts)])
    bends = _bends_down(shares, levels, costs.reshape(len(levels), len(shares), -1))
    # What the residual and rounding explain does not count as a saving.
    moves, starts = samples - x, [own.start for own in game._parts]
    explained = tol * (1 + 2 * np.add.reduceat(abs(moves), starts, axis=1).T) + ROUNDING * abs(
        levels[:, None]
    )
    savings = levels[:, None] - costs - explained
    promising = savings > 0
    if _binds_linearly(game, system, x, all_multipliers, samples):
        pull = system.parts(x)[1].T @ all_multipliers
        promising &= savings > np.add.reduceat(moves * pull, starts, axis=1).T
    doubtful = np.flatnonzero(bends | promising.any(axis=1)).tolist()
    rules = play.rules(x)
    prices = rules.prices(all_multipliers) if doubtful else []
    for k in doubtful:
        own, multipliers = game._parts[k], np.concatenate(prices[k])
        falls, choices = savings[k, promising[k]], samples[promising[k], own]
        if multipliers.any():
            rows, joints = rules.facing(k), np.repeat(x[None], len(choices) + 1, axis=0)
            joints[1:, own] = choices
            charges = np.array([values_or_nan(rows, joint) for joint in joints]) @ multipliers
            falls -= charges[1:] - charges[0] + tol * abs(multipliers).sum()
        if (falls > 0).any():
            yield k, multipliers, choices[np.nanargmax(falls)]
        elif bends[k]:
            yield k, multipliers, x[own]


def _binds_linearly(game: Game, system: KKTSystem, x: Vector, multipliers: Vector, samples: Vector) -> bool:
    """Return whether the binding constraints look affine, so that each player need not sample them."""
    rows = system.rows
    if rows.linear or not multipliers.any():
        return True
    level, slope = rows.values(x) @ multipliers, rows.jacobian(x, system.parts(x)[1]).T @ multipliers
    picks = (np.arange(len(samples))[:, None] + game._owners) % len(samples)
    joints = np.take_along_axis(samples, picks, axis=0)
    rises = np.array([values_or_nan(rows, joint) for joint in joints]) @ multipliers - level
    return bool((abs(rises - (joints - x) @ slope) <= _AFFINE * (abs(joints - x) @ abs(slope))).all())


def _directions(game: Game, system: KKTSystem, point: Vector) -> Vector:
    """Return directions for all players at once, in opposite pairs. A single variable has only one pair."""
    directions, largest = np.ones((1, game.size)), max(player.size for player in game.players)
    if largest > 1:
        drawn = np.random.default_rng(0).uniform(-1, 1, (min(largest, 10), game.size))
        directions = np.vstack([directions, drawn, _least_curved(game, system, point)])
    return np.concatenate([directions, -directions])


def _least_curved(game: Game, system: KKTSystem, point: Vector) -> Vector:
    """Return each player's direction of least curvature, which random ones miss on a narrow saddle."""
    x, direction = point[: game.size], np.zeros(game.size)
    try:
        curvature = _matrices.dense(system.jacobian(point))
    except Undefined:
        return direction
    inside = (game._bounds[0] < x) & (x < game._bounds[1])
    for own in game._parts:
        free = own.start + np.flatnonzero(inside[own])
        block = curvature[np.ix_(free, free)]
        if len(free) and np.isfinite(block).all():
            direction[free] = np.linalg.eigh(block + block.T)[1][:, 0]
    return direction


def _chords(game: Game, x: Vector, directions: Vector) -> tuple[Vector, Vector]:
    """Return the shares by chord, sample and player, and the samples other than x as joint vectors."""
    (lower, upper), starts = game._bounds, [own.start for own in game._parts]
    sizes = np.maximum.reduceat(np.maximum(abs(x), 1), starts)
    room = np.where(directions > 0, upper - x, x - lower)
    room[room <= _CRAMPED * np.minimum(sizes[game._owners], upper - lower)] = 0
    limited = np.minimum.reduceat(np.where(room > 0, room, inf) / abs(directions), starts, axis=1)
    reach = np.where(limited < inf, limited, _FAR * sizes)
    chords = np.where(room > 0, directions, 0) * reach[:, game._owners]
    shares = _SHARES[:, None] * np.minimum(_NEAR * sizes / reach, 1)[:, None]
    shares[:, -1] = 1
    samples = x + shares[:, 1:, game._owners] * chords[:, None]
    return shares, samples.reshape(-1, len(x)).clip(lower, upper)


def _bends_down(shares: Vector, levels: Vector, costs: Vector) -> np.ndarray:
    """Return for each player whether the cost's slope along some chord falls by more than rounding."""
    values = np.empty((*costs.shape[:2], len(_SHARES)))
    values[..., 0], values[..., 1:] = levels[:, None], costs
    gaps = np.diff(shares.transpose(2, 0, 1))
    slopes, noise = (
        np.diff(values) / gaps,
        ROUNDING * (1 + abs(values[..., 1:]) + abs(values[..., :-1])) / gaps,
    )
    return np.asarray((np.diff(slopes) < -noise[..., 1:] - noise[..., :-1]).any(axis=(1, 2)))

"""A cheap look for the players whose problems are not convex.

In a convex problem the KKT conditions make a strategy minimise the Lagrangian within the bounds, and so make
it a best response. A few samples along chords from the strategy can show otherwise: by a cost that bends the
wrong way, or by a lower Lagrangian. Only then does the search for a best response have to run.

Nothing tells how far away a better choice would lie. So the chords are sampled in several views, each a
hundred times as wide as the last, from the size of the strategy out to the bounds or to steep costs.
"""

from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

import numpy as np

from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import Mask, Vector
from pyqvi.models._games.responses import ROUNDING, Deviation, values_or_nan
from pyqvi.problems._kkt import KKTSystem
from pyqvi.sets._rows import Undefined

# A chord ends at the bounds, or else at _FAR times the size of the view. It is sampled at its end, and at
# these shares of its length or of _NEAR times that size, whichever is less. All of these were found by trial.
_SHARES = np.array([0.0, 0.02, 0.2, 0.4, 0.6, 0.8, 1.0])
_NEAR, _FAR = 3.0, 30.0
_WIDENING, _MOST_VIEWS = 100.0, 14
_STEEP = 100  # times the cost; no view is wider than one whose chords all end so much higher
_NARROWEST, _NARROWEST_HELD = 1e-12, 1e-4  # the first view of a strategy of zeros, free or held by bounds
_UNEVEN = 1e-3  # in a view of all directions, no variable counts as smaller beside the player's largest
_FEW_VARIABLES = 10  # with more, local searches are so costly that samples must do in the further views
_AFFINE = 1e-9
_CRAMPED = 1e-3  # a variable so near to a bound stays put, and does not cut the chord short


class Suspect(NamedTuple):
    player: int
    hint: Vector  # the most promising sample
    sizes: Vector  # of the player's variables, in the view that found it
    descends: bool  # whether local searches are worth their cost


def suspects(play: Any, system: KKTSystem, point: Vector, tol: float) -> Iterator[Suspect]:
    """Yield each player who might gain, once for each view that suggests so."""
    game, x = play.game, point[: play.n]
    starts, levels = [own.start for own in game._parts], play.costs_at(x)
    slopes = system.values(point)[: play.n]
    largest = np.maximum.reduceat(abs(x), starts)
    counts = np.diff([*starts, len(x)])
    # Many variables are seldom of one kind, and a search at the size of the largest would be ill-conditioned.
    usual = np.maximum(np.where((counts > _FEW_VARIABLES)[game._owners], abs(x), largest[game._owners]), 1)
    directions = _directions(game, system, point)
    look = _Look(play, system, point, levels, slopes, tol)
    is_open = np.ones(len(starts), bool)
    yield from look.at(directions, usual, is_open)
    # The further views take each variable's own size, and the directions that matter most.
    is_held = np.logical_and.reduceat(abs(slopes) > tol, starts)
    least = np.where(largest > 0, _UNEVEN * largest, np.where(is_held, _NARROWEST_HELD, _NARROWEST))
    sizes, is_even = np.where(x != 0, abs(x), least[game._owners]), counts == 1
    few, is_wide_enough = directions[[0, -1]] if len(directions) > 1 else directions, look.is_wide_enough
    for _ in range(_MOST_VIEWS):
        widest = np.maximum.reduceat(sizes, starts)
        is_open &= (widest * np.sqrt(_WIDENING) < np.maximum(largest, 1)) | ~is_wide_enough
        is_new = is_open & ~(is_even & (widest == np.maximum(largest, 1)))
        if not is_open.any():
            return
        if is_new.any():
            yield from look.at(few, sizes, is_new)
            is_wide_enough = is_wide_enough | (is_new & look.is_wide_enough & (widest >= 1))
        sizes = sizes * _WIDENING


class _Look:
    """The samples of one point, view by view."""

    is_wide_enough: Mask  # for each player, whether the last view has reached the bounds or steep costs

    def __init__(
        self, play: Any, system: KKTSystem, point: Vector, levels: Vector, slopes: Vector, tol: float
    ) -> None:
        self.play, self.system, self.levels, self.slopes, self.tol = play, system, levels, slopes, tol
        self.x, self.multipliers = point[: play.n], system.multipliers(point)
        self.stakes: Vector | None = None  # how far each cost moves in the first view, up to 1

    def at(self, directions: Vector, sizes: Vector, players: Mask) -> Iterator[Suspect]:
        game, x, levels = self.play.game, self.x, self.levels[:, None]
        starts = [own.start for own in game._parts]
        shares, samples, is_whole = _chords(game, x, np.concatenate([directions, -directions]), sizes)
        costs = np.repeat(levels, len(samples), axis=1)
        for k in np.flatnonzero(players).tolist():
            costs[k] = self.play.costs_of(k, x, samples[:, game._parts[k]].copy())
        along = costs.reshape(len(levels), len(shares), -1)
        is_steep = ~(along[:, :, -1] <= (_STEEP + 1) * abs(levels))
        self.is_wide_enough = np.asarray((is_whole.T | is_steep).all(axis=1))
        if is_first := self.stakes is None:
            self.stakes = np.fmin(np.fmax.reduce(abs(costs - levels), axis=1), 1)
        bends = _bends_down(shares, self.levels, along, self.stakes) & players
        # What the residual and rounding explain does not count as a saving.
        moves = samples - x
        explained = 2 * np.add.reduceat((-self.slopes * moves).clip(min=0), starts, axis=1).T
        savings = levels - costs - explained - ROUNDING * abs(levels)
        promising = savings > 0
        if promising.any() and _binds_linearly(game, self.system, x, self.multipliers, samples):
            pull = self.system.parts(x)[1].T @ self.multipliers
            charges = np.add.reduceat(moves * pull, starts, axis=1).T
            promising &= savings > charges + ROUNDING * abs(charges)
        for k in np.flatnonzero(bends | promising.any(axis=1)).tolist():
            own = game._parts[k]
            hint = self._hint(k, savings[k, promising[k]], samples[promising[k], own])
            if hint is not None or bends[k]:
                is_small = own.stop - own.start <= _FEW_VARIABLES
                yield Suspect(k, x[own] if hint is None else hint, sizes[own], is_first or is_small)

    def _hint(self, player: int, falls: Vector, choices: Vector) -> Vector | None:
        """Return the choice at which the Lagrangian falls most, if it does."""
        rules, own = self.play.rules(self.x), self.play.game._parts[player]
        multipliers = np.concatenate(rules.prices(self.multipliers)[player])
        if multipliers.any() and len(choices):
            rows, joints = rules.facing(player), np.repeat(self.x[None], len(choices) + 1, axis=0)
            joints[1:, own] = choices
            values = np.array([values_or_nan(rows, joint) for joint in joints])
            rounding = ROUNDING * (abs(values[1:]) + abs(values[0])) @ abs(multipliers)
            falls = falls - (values[1:] - values[0]) @ multipliers - rounding
        if not (falls > 0).any():
            return None
        choice, fall = choices[np.nanargmax(falls)], np.nanmax(falls)
        if fall > self.tol:
            return choice
        try:
            deviation: Deviation = self.play.deviation(player, self.x, abs(choice - self.x[own]))
        except Undefined:
            return None
        return choice if deviation.is_smooth_gain(choice, multipliers) else None


def _binds_linearly(game: Any, system: KKTSystem, x: Vector, multipliers: Vector, samples: Vector) -> bool:
    """Return whether the binding constraints look affine, so that each player need not sample them."""
    rows = system.rows
    if rows.linear or not multipliers.any():
        return True
    level, slope = rows.values(x) @ multipliers, rows.jacobian(x, system.parts(x)[1]).T @ multipliers
    picks = (np.arange(len(samples))[:, None] + game._owners) % len(samples)
    joints = np.take_along_axis(samples, picks, axis=0)
    rises = np.array([values_or_nan(rows, joint) for joint in joints]) @ multipliers - level
    return bool((abs(rises - (joints - x) @ slope) <= _AFFINE * (abs(joints - x) @ abs(slope))).all())


def _directions(game: Any, system: KKTSystem, point: Vector) -> Vector:
    """Return directions for all players at once, the least curved last. A single variable has only one."""
    directions, largest = np.ones((1, game.size)), max(player.size for player in game.players)
    if largest > 1:
        drawn = np.random.default_rng(0).uniform(-1, 1, (min(largest, 10), game.size))
        directions = np.vstack([directions, drawn, _least_curved(game, system, point)])
    return directions


def _least_curved(game: Any, system: KKTSystem, point: Vector) -> Vector:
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


def _chords(game: Any, x: Vector, directions: Vector, sizes: Vector) -> tuple[Vector, Vector, Mask]:
    """Return the shares by chord, sample and player, the samples other than x as joint vectors, and by chord
    and player whether the samples spread over all the room that there is."""
    (lower, upper), starts = game._bounds, [own.start for own in game._parts]
    room = np.where(directions > 0, upper - x, x - lower)
    room[room <= _CRAMPED * np.minimum(sizes, upper - lower)] = 0
    directions = np.where(room > 0, directions * sizes, 0)
    limited = np.minimum.reduceat(np.where(room > 0, room, inf) / abs(directions), starts, axis=1)
    reach = np.where(limited < inf, limited, _FAR)
    chords = directions * reach[:, game._owners]
    shares = _SHARES[:, None] * np.minimum(_NEAR / reach, 1)[:, None]
    shares[:, -1] = 1
    samples = x + shares[:, 1:, game._owners] * chords[:, None]
    is_whole = (reach <= _NEAR) | ~np.logical_or.reduceat(directions != 0, starts, axis=1)
    return shares, samples.reshape(-1, len(x)).clip(lower, upper), is_whole


def _bends_down(shares: Vector, levels: Vector, costs: Vector, stakes: Vector) -> Mask:
    """Return for each player whether the cost's slope along some chord falls by more than rounding."""
    values = np.empty((*costs.shape[:2], len(_SHARES)))
    values[..., 0], values[..., 1:] = levels[:, None], costs
    gaps = np.diff(shares.transpose(2, 0, 1))
    slopes = np.diff(values) / gaps
    noise = ROUNDING * (stakes[:, None, None] + abs(values[..., 1:]) + abs(values[..., :-1])) / gaps
    return np.asarray((np.diff(slopes) < -noise[..., 1:] - noise[..., :-1]).any(axis=(1, 2)))

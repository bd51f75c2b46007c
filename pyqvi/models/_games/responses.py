"""Best responses: what one player can achieve while the others stand still."""

import warnings
from collections.abc import Iterator
from math import inf
from sys import float_info
from typing import Any, NamedTuple

import numpy as np

from pyqvi._core.models.game_gradients import PseudoGradient
from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import Bounds, Vector
from pyqvi.problems._measure import Objection
from pyqvi.result import Status
from pyqvi.sets._rows import Rows, Undefined

ROUNDING = 4500 * float_info.epsilon  # the relative error taken to be in costs and constraints
_SAMPLES = 200
_STARTS = 4  # each of the cheapest samples, and of arbitrary ones
_RESTORATIONS = 3
_STIRRED = 1e-9  # of its size; a variable that the search has moved by less stays where it is
_LEAST_TOL = 1e-9  # a smaller gain may be rounding that the size of the cost does not show, unless ...
_SHORTER = 1 - np.arange(4) / 256  # ... these shares of the move gain different amounts, ...
_ALIKE = 0.1  # ... which agree within this share


class Move(NamedTuple):
    """A player's better response, and what it gains."""

    player: int
    response: Vector
    gain: float


def objection_of(game: Any, x: Vector, moves: Iterator[Move]) -> Objection | None:
    """Return what the first of the moves shows, if there is one, with the point that all of them lead to."""
    if (first := next(moves, None)) is None:
        return None
    better = x.copy()
    for move in first, *moves:
        better[game._part(move.player)] = move.response
    complaint = (
        f"x is a stationary point but no equilibrium, since {game._title(first.player)} gains "
        f"{first.gain:.3g} by playing {first.response}. The game is not convex, and may have none: "
        "try another start."
    )
    return Objection(Status.STALLED, complaint, first.gain, better)


def _scattered(x: Vector, bounds: Bounds, sizes: Vector, count: int) -> Vector:
    """Return about `count` points within the bounds: opposite pairs around x, and some all over the box."""
    (lower, upper), pairs = bounds, count // 3
    draws = np.random.default_rng(0).uniform(-1, 1, (pairs, len(x)))
    low = np.where(lower > -inf, lower, x - 3 * sizes)
    widths = np.where(upper < inf, upper, x + 3 * sizes) - low
    radii = 10 ** (np.arange(pairs)[:, None] * (3 / (pairs - 1)) - 2)
    offsets = radii * (draws + np.sign(draws)) / 2 * np.minimum(sizes, widths)
    strata = draws.argsort(axis=0) / (pairs - 1)
    return np.concatenate([x + offsets, x - offsets, low + strata * widths]).clip(lower, upper)


def _finite(values: Vector) -> Vector:
    return values if np.isfinite(values).all() else np.nan_to_num(values)


def values_or_nan(rows: Rows, x: Vector) -> Vector:
    try:
        return rows.values(x)
    except Undefined:
        return np.full(len(rows.low), np.nan)


class Deviation:
    """The problem of one player at the joint vector x. A constraint that x violates is eased to fit it.

    The search is made at the `sizes` of the player's variables. A size of zero stands for the largest.
    """

    def __init__(
        self,
        costs: PseudoGradient,
        player: int,
        own: slice,
        bounds: Bounds,
        rows: Rows,
        x: Vector,
        sizes: Vector,
    ) -> None:
        self.sizes = np.where(sizes > 0, sizes, sizes.max() or 1)
        self.costs, self.player, self.own, self.rows, self.x = costs, player, own, rows, x
        self.bounds = bounds[0][own], bounds[1][own]
        values, self.is_equation = rows.values(x), rows.low == rows.high
        self.level = self._cost(x[own])
        self.violation = abs(values - values.clip(rows.low, rows.high)).max(initial=0)
        if not np.isfinite(self.level):
            raise Undefined(f"the cost of player {player} is NaN or infinite")
        self.low = np.where(self.is_equation, values, np.minimum(rows.low, values))
        self.high = np.where(self.is_equation, values, np.maximum(rows.high, values))
        normals = abs(_matrices.dense(rows.gradients(x)))
        self.terms = abs(values) + normals @ abs(x) + normals[:, own] @ self.sizes
        self.values, self.slack = values, ROUNDING * self.terms
        self.stake = 0.0  # how far the cost typically moves at these sizes, once `best` has sampled it
        self.curvature = 0.0  # the same, over the squared length of the move

    def better_move(
        self,
        hint: Vector,
        multipliers: Vector,
        slopes: Vector,
        margins: Vector,
        tol: float,
        descends: bool = True,
    ) -> tuple[Vector, float] | None:
        """Return a response and its gain, if that is more than the errors of the conditions explain.

        `slopes` is the gradient of the player's Lagrangian, within `margins`. The search only samples
        unless it `descends`.
        """
        response, gain = self.best(hint, descends=descends)
        move = response - self.x[self.own]
        gaps = np.where(multipliers > 0, self.high - self.values, self.values - self.low)
        explained = (-slopes * move).clip(min=0).sum() + margins @ abs(move)
        explained += abs(multipliers) @ (np.where(multipliers != 0, gaps, 0) + self.slack)
        if not gain > 2 * explained + ROUNDING * abs(self.level):
            return None
        is_plain = gain > 2 * max(tol, _LEAST_TOL) * (1 + abs(move).sum())
        if not (is_plain or self.is_smooth_gain(response, 0 * multipliers)):
            return None
        return np.where(abs(move) > _STIRRED * self.sizes, response, self.x[self.own]), gain

    def is_smooth_gain(self, choice: Vector, multipliers: Vector) -> bool:
        """Return whether the Lagrangian is lower at a choice by its shape, and not by rounding."""
        present, gains = self.x[self.own], []
        for nearby in present + _SHORTER[:, None] * (choice - present):
            values = values_or_nan(self.rows, self.joint(nearby)) if multipliers.any() else self.values
            gains.append(self.level - self._cost(nearby) - multipliers @ (values - self.values))
        return len(set(gains)) == len(gains) and bool(np.ptp(gains) < _ALIKE * gains[0])

    def best(self, *hints: Vector, descends: bool = True) -> tuple[Vector, float]:
        """Return the best choice found and what it gains, by local searches from many starts."""
        present, level = self.x[self.own].copy(), self.level
        samples = _scattered(present, self.bounds, self.sizes, _SAMPLES + 10 * len(present))
        costs = np.nan_to_num(self.costs.costs_of(self.player, self.x, samples), nan=inf, posinf=inf)
        changes = abs(costs - level)[(costs != level) & (costs < inf)]
        self.stake = float(np.median(changes)) if len(changes) else abs(level) or 1.0
        bends = abs(costs - level) / (((samples - present) / self.sizes) ** 2).sum(axis=1)
        bends = bends[(bends > 0) & (bends < inf)]
        self.curvature = float(np.median(bends)) if len(bends) else self.stake
        excess = np.full(len(samples), inf)
        for k in costs.argsort():
            excess[k] = self._excess(samples[k])
            if excess[k] == 0 and np.count_nonzero(excess == 0) == _STARTS:
                break
        cheapest = np.lexsort((costs, excess))[:_STARTS]
        starts = [present, *samples[cheapest], *samples[-_STARTS:], *hints]
        response, gain = present, 0.0
        for start in starts:
            for choice in (start, self._descend(start)) if descends else (start,):
                saving = level - self._cost(choice)
                if saving > gain and self._excess(choice) == 0:
                    response, gain = choice, saving
        return response.clip(*self.bounds), gain

    def joint(self, choice: Vector) -> Vector:
        """Return x with the player's part replaced."""
        point = self.x.copy()
        point[self.own] = choice.clip(*self.bounds)
        return point

    def _cost(self, choice: Vector) -> float:
        return float(self.costs.costs_of(self.player, self.x, choice.clip(*self.bounds)[None])[0])

    def _gradient(self, choice: Vector) -> Vector:
        return _finite(self.costs.gradient(self.player, self.joint(_finite(choice))))

    def _overshoot(self, choice: Vector) -> Vector:
        values = values_or_nan(self.rows, self.joint(choice))
        return values - values.clip(self.low, self.high)

    def _excess(self, choice: Vector) -> float:
        """Return by how much more than rounding a choice violates the constraints."""
        excess = float((abs(self._overshoot(choice)) - self.slack).max(initial=0))
        return excess if excess < inf else inf

    def _normals(self, choice: Vector) -> Vector:
        return _matrices.dense(self.rows.gradients(self.joint(choice)))[:, self.own]

    def _descend(self, start: Vector) -> Vector:
        """Return where SciPy's SLSQP leads from a start, moved back onto any constraints it overstepped.

        It works in the units of the sizes and the curvature, which its first model takes to be 1.
        """
        from scipy.optimize import minimize

        sizes, unit = self.sizes, self.curvature

        def cost(z: Vector) -> float:
            value = (self._cost(z * sizes) - self.level) / unit if np.isfinite(z).all() else inf
            return value if value < inf else 1e30

        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                found = minimize(
                    cost,
                    start / sizes,
                    jac=lambda z: self._gradient(z * sizes) * (sizes / unit),
                    method="SLSQP",
                    bounds=np.transpose(self.bounds) / sizes[:, None],
                    constraints=self._constraints(),
                    options={
                        "ftol": ROUNDING * max(abs(self.level), self.stake) / unit,
                        "maxiter": 100 + 5 * len(start),
                    },
                )
            choice = (found.x * sizes).clip(*self.bounds)
            for _ in range(_RESTORATIONS):
                if not 0 < self._excess(choice) < inf:
                    break
                overshoot, free = (
                    self._overshoot(choice),
                    (self.bounds[0] < choice) & (choice < self.bounds[1]),
                )
                held = (overshoot != 0) | self.is_equation
                normals = self._normals(choice)[held] * free
                choice = (choice - np.linalg.lstsq(normals, overshoot[held], rcond=None)[0]).clip(
                    *self.bounds
                )
        except Undefined:
            return start
        return choice if np.isfinite(choice).all() else start

    def _constraints(self) -> list[dict[str, object]]:
        """Return the constraints as SLSQP takes them. It cannot bear equations that depend on others."""
        normals, equations = self._normals(self.x[self.own]), list[int]()
        for row in np.flatnonzero(self.is_equation).tolist():
            if np.linalg.matrix_rank(normals[[*equations, row]]) > len(equations):
                equations.append(row)
        below = np.flatnonzero(~self.is_equation & (self.high < inf))
        above = np.flatnonzero(~self.is_equation & (self.low > -inf))

        def side(kind: str, rows: Any, sign: int, limits: Vector) -> dict[str, object]:
            weights, sizes = sign / np.where(self.terms > 0, self.terms, 1)[rows], self.sizes
            return {
                "type": kind,
                "fun": lambda z: weights * (self.rows.values(self.joint(z * sizes)) - limits)[rows],
                "jac": lambda z: weights[:, None] * self._normals(z * sizes)[rows] * sizes,
            }

        sides = ("eq", equations, 1, self.low), ("ineq", below, -1, self.high), ("ineq", above, 1, self.low)
        return [side(*arguments) for arguments in sides if len(arguments[1])]

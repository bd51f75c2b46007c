"""The residual between two answers, which tells how they are related in a way that no units change.

If it stays as small as at both ends, they are one multiple root or, if they lie far apart, part of a
continuum. A point is that of the problem's `Form`, so it may end in multipliers.
"""

from contextlib import suppress
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._all.forms import form_of
from pyqvi._core.base.arrays import max_norm
from pyqvi._support.aliases import Vector
from pyqvi.problems.base import Problem
from pyqvi.sets._rows import Undefined

# All of these were found by trial. Distances are relative to the sizes of the unknowns.
SAME, FAR = 1e-12, 1e-2
FEW = 20  # unknowns, up to which each has a size of its own; more are likely to be values of one field
MIDDLES = 0.382, 0.47, 0.618  # shares of the way from one point to another, at which no other root is likely
_ENDS = 0, 1e-5, 1e-4, 1 - 1e-4, 1 - 1e-5, 1
_NEAR_ENDS = (*_ENDS, 1e-3, 5e-3, 1e-2, 1 - 1e-2, 1 - 5e-3, 1 - 1e-3)  # more draws of the rounding errors
_FLAT = 10  # the residual at the middles, over that at the ends
_LAST_DIGITS = 1e-13
_LEAST_SIZE = 1e-6  # of an unknown, relative to the largest
_OUTSIDE, _UNDERFLOW = 3, 1e-250  # a distance, beyond which so small a residual is taken to have faded
_REMOTE = 1e4  # a distance that counts as infinite


class Landscape:
    def __init__(self, problem: Problem, x0: Vector, x_scale: ArrayLike | None, tol: float) -> None:
        self.problem, self.n, self.x_scale, self.tol = problem, len(x0), x_scale, tol
        self.operator, self.form, self.largest = problem._operator(len(x0)), None, np.zeros(len(x0))
        with suppress(Undefined):
            self.form = form_of(problem, x0)
        self.widen(x0)

    def widen(self, x: Vector) -> None:
        """Let the sizes of the unknowns cover a point."""
        self.largest = largest = np.maximum(self.largest, abs(x))
        is_own = (largest > _LEAST_SIZE * largest.max()) & (self.n <= FEW)
        seen = np.where(is_own, largest, largest.max() or 1)
        self.sizes = seen if self.x_scale is None else np.zeros(self.n) + np.ravel(self.x_scale)

    def lifted(self, x: Vector, multipliers: Vector | None = None) -> Vector:
        """Return the point of x, with the multipliers that fit it best unless some are given."""
        x = self.problem._admissible(x[: self.n])
        if self.form is None:
            return x
        try:
            return self.form.lifted(x, multipliers)
        except Undefined:
            return np.append(x, np.zeros(self.form.operator.n - self.n)).clip(*self.form.bounds)

    def residual(self, point: Vector) -> float:
        if self.form is not None:
            return self.form.residual(point)
        return max_norm(self.problem._assess(self.operator, self.problem._admissible(point))[1])

    def distance(self, a: Vector, b: Vector) -> float:
        a, b = a[: self.n], b[: self.n]
        return max_norm((a - b) / np.maximum(self.sizes, np.maximum(abs(a), abs(b))))

    def along(self, a: Vector, b: Vector, shares: tuple[float, ...] = MIDDLES) -> list[float]:
        return [self.residual(a + share * (b - a)) for share in shares]

    def is_flat(self, a: Vector, b: Vector) -> bool:
        is_near = self.distance(a, b) < FAR
        ends, middles = max(self.along(a, b, _NEAR_ENDS if is_near else _ENDS)), self.along(a, b)
        allowed = min(ends, max(self.tol, self.residual(a), self.residual(b)))
        return (min(middles) if is_near else max(middles) - self._rounding(a, b)) <= _FLAT * allowed < inf

    def fades(self, point: Vector) -> bool:
        """Return whether a point is far out, where the residual only tends to zero, or has underflowed."""
        is_remote, farther = abs(point[: self.n]) > _REMOTE * self.sizes, point.copy()
        farther[: self.n] *= 1 + is_remote
        if (residual := self.residual(point)) > 0:
            return bool(is_remote.any()) and self.residual(farther) <= _FLAT * residual
        if max_norm(point[: self.n] / self.sizes) < _OUTSIDE:
            return False
        zero, other = 1.0, 0.0  # shares of the point, between which the residual comes to life
        while zero - other > _LAST_DIGITS:
            share = (zero + other) / 2
            zero, other = (zero, share) if self.residual(share * point) else (share, other)
        return 0 < self.residual(other * point) < _UNDERFLOW

    def end(self, a: Vector, b: Vector) -> Vector | None:
        """Return the last solution on the ray from a through b, or None if they seem to have no end."""
        allowed = _FLAT * max(*self.along(a, b, _ENDS + MIDDLES), self._rounding(a, b))

        def at(share: float) -> Vector:
            point = a + share * (b - a)  # whose multipliers may give out before x does
            return min(point, np.append(point[: self.n], self.lifted(point)[self.n :]), key=self.residual)

        inside, outside = 1.0, _REMOTE
        if self.residual(at(outside)) <= outside * allowed:
            return None
        while outside - inside > SAME * outside:
            share = (inside * outside) ** 0.5
            inside, outside = (
                (share, outside) if self.residual(at(share)) <= share * allowed else (inside, share)
            )
        return at(inside)

    def _rounding(self, a: Vector, b: Vector) -> float:
        """Return the residual that a change of the last digits causes."""
        shares = np.random.default_rng(0).uniform(-1, 1, len(a))
        return self.residual(a + _LAST_DIGITS * np.maximum(abs(a), abs(b)) * shares)

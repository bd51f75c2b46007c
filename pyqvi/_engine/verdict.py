"""How right an answer is, in a sense that no choice of units changes."""

from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.units import probe_terms
from pyqvi._core.functions.operator import Operator
from pyqvi._support.aliases import Vector
from pyqvi.problems._relative import unbounded
from pyqvi.problems.base import Problem

_EPSILON = float(np.finfo(float).eps)
# All of these were found by trial.
REFUTED = 1e-4  # a larger relative error shows that a point is no solution, even at a noisy multiple root
ROUNDED = 1e-12  # a smaller one is rounding, of terms that probes may underrate or not see
_VANISHING = 1e-9, 1e-5, 1e-2  # shares of its first size, below which an unknown may be on its way to zero
_FAR = 100  # times the start
# In the last resort, an unknown below the first share of that size is zero, and none is below the second.
_FADED, _LEAST_SIZE = 1e-7, 1e-2


class Verified(NamedTuple):
    """A point, as the user's own functions judge it."""

    point: Vector
    fun: Any
    errors: Vector
    multipliers: Vector | None
    residual: float


class Verdict(NamedTuple):
    """The relative error of a point, which is the one that was judged or that one with exact zeros."""

    verified: Verified
    error: float
    lenient_error: float  # the same if unknowns need be found only relative to the start


def verify(problem: Problem, operator: Operator, point: Vector) -> Verified:
    fun, errors, multipliers = problem._assess(operator, point)
    return tuple.__new__(Verified, (point, fun, errors, multipliers, max_norm(errors)))  # twice as fast


def judge(
    problem: Problem, operator: Operator, x0: Vector, seen: Verified, tol: float, goal: float
) -> Verdict:
    """Return the relative error, which may be overrated as long as it meets `goal`.

    An equation whose terms all vanish at the solution holds relative to them only there. So unknowns that
    seem to be on their way to zero are tried at zero.
    """
    if seen.residual == inf:
        return Verdict(seen, inf, inf)
    error = max_norm(problem._relative_errors(operator, seen.point, seen.fun, goal))
    if error <= goal:
        return Verdict(seen, error, error)
    first, best = _first_sizes(x0, seen.point), seen
    for point in _with_zeros(problem, seen.point, first, len(x0)):
        other = verify(problem, operator, point)
        if other.residual <= max(tol, 2 * seen.residual):
            found = max_norm(problem._relative_errors(operator, point, other.fun, goal))
            if found < error / 2 and found <= REFUTED:
                best, error = other, found
            if error <= goal:
                break
    if error <= REFUTED or seen.residual > tol:
        return Verdict(best, error, error)
    # Terms may also fade out along a chain of unknowns. Zeros show whether a pole is all that they approach.
    near = verify(problem, operator, _zeroed(problem, seen.point, abs(seen.point) <= _FADED * first, len(x0)))
    if near.residual == inf:
        return Verdict(best, error, error)
    lenient = max_norm(problem._relative_errors(operator, near.point, near.fun, REFUTED, _LEAST_SIZE * first))
    return Verdict(best, error, min(error, lenient))


def has_run_off(problem: Problem, operator: Operator, x0: Vector, verdict: Verdict, share: float) -> bool:
    """Return whether x is so far out along a ray that a small relative error is no small `share` of F(x0)."""
    x = verdict.verified.point[: len(x0)]
    if operator.n != len(x) or max_norm(x) <= _FAR * max_norm(x0):
        return False

    def function(point: Vector) -> Vector:
        return operator(problem._admissible(point))

    terms = np.zeros(operator.m)
    probe_terms(function, x, operator(x), abs(x), *unbounded(len(x)), terms, 0)
    return 0 < share * max_norm(function(x0)) < max(verdict.error, _EPSILON) * max_norm(terms)


def _first_sizes(x0: Vector, point: Vector) -> Vector:
    """Return each unknown's size at the start. One that had none, or a multiplier, takes its fellows'."""
    n = len(x0)
    sizes = np.where(x0 != 0, abs(x0), max(max_norm(x0), max_norm(point[:n])))
    return np.append(sizes, np.full(len(point) - n, max_norm(point[n:])))


def _with_zeros(problem: Problem, point: Vector, first: Vector, n: int) -> Iterator[Vector]:
    """Yield the point with ever more of its small entries at zero."""
    count, is_multiplier = np.count_nonzero(point == 0), np.arange(len(point)) >= n
    # What is small only beside 1 is worth a try too, since the try itself is judged in any units.
    candidates = [abs(point) <= share * first for share in _VANISHING] + [abs(point) <= _VANISHING[0]]
    candidates.append(candidates[-2] | is_multiplier)
    tried = {count}
    for is_small in candidates:
        if (count := np.count_nonzero(is_small)) not in tried:
            tried.add(count)
            yield _zeroed(problem, point, is_small, n)


def _zeroed(problem: Problem, point: Vector, is_small: Any, n: int) -> Vector:
    zeroed = np.where(is_small, 0, point)
    zeroed[:n] = problem._admissible(zeroed[:n])
    return zeroed

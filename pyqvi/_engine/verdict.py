"""The verdict on a point: this gathers the evidence, and `_core/verdict/decision` decides.

Nothing here knows how the point was found. Evidence that costs something is sought only while it can change
the decision.
"""

from collections.abc import Iterator
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.units import has_grown
from pyqvi._core.functions.operator import Operator
from pyqvi._core.verdict.decision import NOISY, Standard, Verdict
from pyqvi._core.verdict.measure import ROUNDING
from pyqvi._engine.fading import GROWN, is_fading, is_rounded_to_zero
from pyqvi._support.aliases import Vector
from pyqvi.problems._measure import Measure, Objection
from pyqvi.problems.base import Problem

# Plain integers, since looking these up on their enum would show in the time of a tiny solve.
SOLVED, DOUBTFUL, ROUNDED, BEATEN, REFUTED, UNSOLVED, RUN_OFF = map(int, Verdict)

_EPSILON, _TINY = float(np.finfo(float).eps), float(np.finfo(float).tiny)
# All of these were found by trial.
_VANISHING = 1e-9, 1e-5, 1e-2  # shares of its first size, below which an unknown may be on its way to zero
_NEARLY_DONE = 1e-9  # of the first residual; only rounding may be left in a smaller one
_FLAT = 1e-7  # of its first size; a slope that has fallen to this has all but reached its level
_HUGE = 1e7  # from here the rounding of x itself is near the default tolerance
_FAR = 1e4  # times its start; an unknown that has grown so much may be where a row rounds to zero
_FADING = 1e-5  # even exp(-x) is a larger share of its terms than this, until it underflows
_NOISE_MARGIN = (
    30  # an error within this factor of what one rounding of x does to it cannot be told from noise
)
_ROUNDINGS = 3  # that are tried, since one may leave a row as it is


class Verified(NamedTuple):
    """A point, as the user's own functions see it."""

    point: Vector
    fun: Any
    errors: Vector
    multipliers: Vector | None
    residual: float


class Finding(NamedTuple):
    """The verdict on a point, which is the one that was examined or that one with exact zeros."""

    verdict: int
    error: float  # relative, in the worst row; infinite if it was not measured
    seen: Verified
    measure: Measure | None = None
    objection: Objection | None = None
    lenient_error: float = inf


def verify(problem: Problem, operator: Operator, point: Vector) -> Verified:
    fun, errors, multipliers = problem._assess(operator, point)
    return tuple.__new__(Verified, (point, fun, errors, multipliers, max_norm(errors)))  # twice as fast


class Judge:
    """Examines the points of one solve. Its start only suggests which unknowns to try at zero."""

    def __init__(self, problem: Problem, operator: Operator, x0: Vector, standard: Standard) -> None:
        self.problem, self.operator, self.x0, self.standard = problem, operator, x0, standard

    def examine(self, seen: Verified) -> Finding:
        standard, residual = self.standard, seen.residual
        if residual == inf or not len(self.x0):  # there are no terms to measure against
            return Finding(standard.decide(residual, residual), residual, seen)
        if not standard.is_strict and residual <= standard.tol and not self._may_be_far(seen.point):
            return Finding(standard.decide(residual, inf), inf, seen)
        measure = self._measure(seen)
        lenient_error = beyond_rounding = inf
        verdict = standard.decide(residual, measure.error)
        if verdict != SOLVED:
            with np.errstate(all="ignore"):
                seen, measure = self._tidiest(seen, measure)
                lenient_error, beyond_rounding = self._allowances(seen, measure)
            verdict = standard.decide(seen.residual, measure.error, lenient_error, beyond_rounding)
        has_run_off, objection = False, None
        if verdict != UNSOLVED:
            has_run_off = verdict != REFUTED and measure.has_run_off()
            is_far = has_grown(seen.point, self.x0, _FAR, _HUGE)
            if is_far or measure.error > _FADING or measure.has_flat_rows:
                has_run_off = has_run_off or self._fades(seen, measure, is_far)
        if verdict <= ROUNDED and not has_run_off:
            objection = self.problem._objection(self.operator, seen.point, measure, standard)
        if has_run_off or objection is not None:
            evidence = measure.error, lenient_error, beyond_rounding, has_run_off, objection is not None
            verdict = standard.decide(seen.residual, *evidence)
        return tuple.__new__(Finding, (verdict, measure.error, seen, measure, objection, lenient_error))

    def _measure(self, seen: Verified) -> Measure:
        standard, (point, fun, _, _, residual) = self.standard, seen
        goal = standard.goal if residual <= standard.tol else max(standard.rtol, ROUNDING)
        return self.problem._measure(self.operator, point, fun, standard, goal)

    def _may_be_far(self, point: Vector) -> bool:
        """Return whether x may have run off, which is all that a named method spends evaluations on."""
        return self.operator.affine or has_grown(point, self.x0, GROWN, 0) or max_norm(point) > _HUGE

    def _is_near(self, seen: Verified, measure: Measure) -> bool:
        """Return whether a closer look, which may cost a Jacobian, may find the point to be right."""
        if seen.residual <= max(self.standard.tol, ROUNDING * max_norm(measure.terms)):
            return True
        return bool(measure.errors[abs(seen.errors).argmax()] <= max(ROUNDING, self.standard.rtol))

    def _tidiest(self, seen: Verified, measure: Measure) -> tuple[Verified, Measure]:
        """Return the best of the point and of those that have exact zeros for its small entries.

        A row whose terms all vanish at the solution holds relative to them only there.
        """
        standard, tidier = self.standard, None
        rounded = max(2 * seen.residual, _NOISE_MARGIN * _EPSILON * max_norm(measure.terms))
        allowed = standard.tol if seen.residual <= standard.tol else rounded
        for point in self._with_zeros(seen, measure):
            other = verify(self.problem, self.operator, point)
            if other.residual <= allowed:
                found = self._measure(other)
                if found.error < measure.error / 2 and found.error <= standard.doubt:
                    seen, measure = other, found
                if measure.error <= (standard.goal if seen.residual <= standard.tol else ROUNDING):
                    break
                tidier = tidier or (other, found)
        if measure.error <= standard.doubt or tidier is None or not self._is_near(seen, measure):
            return seen, measure
        return min((seen, measure), tidier, key=lambda pair: max_norm(pair[1].lenient_errors()))

    def _with_zeros(self, seen: Verified, measure: Measure) -> Iterator[Vector]:
        """Yield what the measure suggests, and then the point with ever more of its small entries at zero."""
        if measure.error <= NOISY and seen.residual > self.standard.tol:
            return
        is_near = self._is_near(seen, measure)
        yield from measure.tidied() if is_near else ()
        if not self.problem._may_vanish or not (
            is_near or seen.residual <= _NEARLY_DONE * self._first.residual
        ):
            return
        point, n = seen.point, len(self.x0)
        first = np.where(self.x0 != 0, abs(self.x0), max(max_norm(self.x0), max_norm(point[:n])))
        first = np.append(first, np.full(len(point) - n, max_norm(point[n:])))
        # What is small only beside 1 is worth a try too, since the try itself is judged in any units.
        candidates = [abs(point) <= share * first for share in _VANISHING] + [abs(point) <= _VANISHING[0]]
        candidates.append(candidates[-2] | (np.arange(len(point)) >= n))
        tried = {np.count_nonzero(point == 0)}
        for is_small in candidates:
            if (count := np.count_nonzero(is_small)) not in tried:
                tried.add(count)
                zeroed = np.where(is_small, 0, point)
                zeroed[:n] = self.problem._admissible(zeroed[:n])
                yield zeroed

    def _allowances(self, seen: Verified, measure: Measure) -> tuple[float, float]:
        """Return the lenient error, and the residual of the rows whose errors rounding does not explain."""
        standard, sizes = self.standard, abs(seen.errors)
        is_within = seen.residual <= standard.tol
        if measure.error <= (standard.doubt if is_within else ROUNDING):
            return measure.error, 0
        errors, is_flat = measure.errors, np.zeros(len(sizes), bool)
        if is_within and self.problem._may_fade:
            first = abs(self._first.errors)
            is_flat = sizes <= _FLAT * np.where(first > 0, first, self._first.residual)
        if errors[~is_flat].max(initial=0) > NOISY and self._is_near(seen, measure):
            errors = measure.lenient_errors()
        errors = np.where(is_flat, 0, errors)
        is_left = (errors > ROUNDING) & (sizes > standard.tol)
        if is_left.any() and max_norm(errors) <= NOISY:
            is_left &= ~(sizes <= _NOISE_MARGIN * self._noise(seen))
        return max_norm(errors), sizes[is_left].max(initial=0)

    def _noise(self, seen: Verified) -> Vector:
        """Return how far each entry of the residual moves when x moves in its last digits."""
        n, noise = len(self.x0), np.zeros(len(seen.errors))
        is_inside = (self.problem._admissible(seen.point[:n]) == seen.point[:n]).all()
        for signs in np.random.default_rng(0).choice([-1.0, 1.0], (_ROUNDINGS, len(seen.point))):
            nearby = seen.point * (1 + 4 * _EPSILON * signs)
            if is_inside:  # a named method may have left the bounds
                nearby[:n] = self.problem._admissible(nearby[:n])
            errors = self.problem._assess(self.operator, nearby)[1]
            if max_norm(errors) < inf:
                noise = np.maximum(noise, abs(errors - seen.errors))
        return noise

    def _fades(self, seen: Verified, measure: Measure, is_far: bool) -> bool:
        """Return whether some row passes only because it dies away as x grows."""
        if max_norm(seen.point) == inf:
            return True
        if self.problem._may_fade or self.operator.affine:
            return False
        n = len(self.x0)

        def errors_at(x: Vector) -> Vector:
            point = np.append(self.problem._admissible(x), seen.point[n:])
            errors = self.problem._assess(self.operator, point)[1]
            return errors if len(errors) == len(seen.errors) else np.full(len(seen.errors), np.nan)

        x = seen.point[:n]
        with np.errstate(all="ignore"):
            is_flat = measure.terms < _TINY
            if is_far and not seen.errors.all():  # a slope that is itself mere rounding gives a row terms
                is_flat |= (seen.errors == 0) & (errors_at(4 * x) == 0)
            if is_flat.any() and is_rounded_to_zero(errors_at, x, is_flat, is_far):
                return True
            errors = measure.errors
            rows = np.flatnonzero(errors > _FADING)
            return is_fading(errors_at, x, self.x0, rows[np.argsort(-errors[rows])], seen.errors)

    @cached_property
    def _first(self) -> Verified:
        return verify(self.problem, self.operator, self.problem._admissible(self.x0))


def examined(problem: Problem, x0: Vector, point: Vector, standard: Standard) -> Finding:
    """Return the verdict on a point that some other route has reached from `x0`."""
    operator = problem._operator(len(x0))
    return Judge(problem, operator, x0, standard).examine(verify(problem, operator, point))

"""The measure of a point of a set that has a projection.

A set couples its unknowns, but each row still has its own terms T. For any alpha up to |x_i| / T_i, entry i
of x - P(x - alpha F), over alpha T_i, is the share of those terms that the set does not bear. So rows are
grouped by that ratio, and each group takes one projection.

This may overrate an error, since a projection spreads the rounding of heavy rows over light ones. If it finds
one, a set that has constraints is asked again through its KKT conditions. A cone and a `Projection` have none,
and the unknowns of each share one unit.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pyqvi._core.base.arrays import clipped, max_norm
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.units import relative_errors
from pyqvi._core.functions.operator import Operator
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._core.verdict.decision import Standard
from pyqvi._core.verdict.measure import FEW, BoxMeasure
from pyqvi._core.verdict.probes import raise_terms
from pyqvi._support.aliases import Vector
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems._kkt_measure import KKTMeasure, fitted_point
from pyqvi.problems._measure import shares, unbounded
from pyqvi.sets._base import Set
from pyqvi.sets._rows import Undefined

# All of these were found by trial.
_GROUP = 8  # binary digits within which rows share an alpha; their rounding is magnified as much
_PROBES = 3
_HOPELESS = 1e-2  # after two probes, so large an error is no accident


class SetMeasure:
    """The measure of a point, which is x or x and multipliers, where the operator has the value F."""

    is_far = False

    def __init__(
        self, operator: Operator, C: Set, point: Vector, F: Vector, standard: Standard, goal: float
    ) -> None:
        self.operator, self.C, self.point, self.standard, self.goal = operator, C, point, standard, goal
        self.x, self.F, self.terms = point[: operator.n], F, abs(F)
        self.projector, self.bounds = C._projector(operator.n), C._bounds(operator.n)
        for number in range(_PROBES):
            raise_terms(operator, self.x, F, self.bounds, self.terms, number)
            self.errors = self._on_box() if C._is_box else self._by_projection()
            self.error = max_norm(self.errors)
            if self.error <= goal or (number > 0 and self.error > _HOPELESS):
                break
        self.has_flat_rows = not self.terms.all()
        # Far from a solution nothing hangs on the closer look, which may cost as much as a Newton step.
        self.is_near = max_norm(self.projector.errors(self.x, F)) <= max(
            standard.tol, standard.doubt * max(max_norm(self.x), max_norm(self.terms))
        ) if self.error > goal else False  # fmt: skip
        if self.is_near and self._conditions is not None and self._conditions.error < self.error:
            self.errors = self._by_unknown(self._conditions.errors)
            self.error = self._conditions.error

    def lenient_errors(self) -> Vector:
        if not self.is_near or self._conditions is None:
            return self.errors
        return min(self.errors, self._by_unknown(self._conditions.lenient_errors()), key=max_norm)

    def tidied(self) -> Iterator[Vector]:
        if self.is_near and self._conditions is not None:
            yield from self._conditions.rows.tidied()

    def has_run_off(self) -> bool:
        """The rows are those of x - P(x - alpha F), whose terms include x itself."""
        x, n, size = self.x, len(self.x), max_norm(self.x)
        if size == 0:
            return False
        alpha = np.where(self.terms > 0, abs(x), 0) / np.where(self.terms > 0, self.terms, 1)
        alpha = alpha if self.C._is_box else size / (max_norm(self.terms) or 1)

        def gap(y: Vector) -> Vector:
            return self.projector.errors(y, alpha * self.operator(clipped(y, *self.bounds)))

        operator, gaps = CallbackOperator(gap, None, (), n, n), self.projector.errors(x, alpha * self.F)
        rows = BoxMeasure(operator, x, gaps, unbounded(n), self.standard, 1, None, abs(x))
        if rows.has_anchors:
            return False
        if n <= FEW and self._conditions is not None and self._conditions.error <= self.standard.doubt:
            return self._conditions.has_run_off()
        operator.typical = np.where(x != 0, abs(x), size)
        J = operator.jacobian(x, gaps) if n <= FEW else None
        return rows.has_run_off(None if J is None else Matrix(abs(J) + np.eye(n)))

    def _on_box(self) -> Vector:
        return relative_errors(self.x, self.F, self.terms, abs(self.x), *self.C._box(self.x))

    def _by_projection(self) -> Vector:
        x, terms, project = self.x, self.terms, self.projector
        nearest = project(x, x)
        if nearest is None:
            raise Undefined(project.complaint)
        common = largest_by_factor(self.C, x)
        sizes = np.where(x != 0, abs(x), common) if self.C._smooth else common
        errors, is_ranked = shares(x - nearest, sizes), (sizes > 0) & (terms > 0)
        ranks = np.frexp(sizes)[1] - np.frexp(terms)[1] - 1
        top = ranks[is_ranked].max() if is_ranked.any() else -np.frexp(max_norm(terms))[1]
        groups = np.where(is_ranked, (top - ranks) // _GROUP, -1)
        groups[~is_ranked] = max(groups.max(), 0)
        for group in np.unique(groups).tolist():
            own = groups == group
            alpha = np.ldexp(1.0, ranks[own & is_ranked].min(initial=top))
            moved = project(nearest - alpha * self.F)
            gaps = np.nan if moved is None else nearest - moved
            found = shares(gaps, np.where(is_ranked, alpha * terms, sizes))
            errors = np.where(own, np.maximum(errors, found.clip(max=1)), errors)
        return errors

    @cached_property
    def _conditions(self) -> KKTMeasure | None:
        """The better of the measures with the point's own multipliers, if it has any, and with fitted ones."""
        if not self.C._smooth:
            return None
        try:
            system, found = KKTSystem(self.operator, self.C._describe(self.x)), []
            if len(self.point) == len(system.lower) > len(self.x):
                found.append(KKTMeasure(system, self.point, self.standard, self.goal))
            if not found or found[0].error > self.goal:
                point = fitted_point(system, self.x, self.terms, self.standard.doubt)
                found.append(KKTMeasure(system, point, self.standard, self.goal))
        except Undefined:
            return None
        return min(found, key=lambda measure: measure.error)

    def _by_unknown(self, errors: Vector) -> Vector:
        """An error in a constraint counts in every row."""
        return np.maximum(errors[: len(self.x)], errors[len(self.x) :].max(initial=0))


def largest_by_factor(C: Set, values: Vector) -> Vector:
    """Return for each unknown the largest magnitude among the values of its own factor of the set."""
    starts = C._factor_starts(len(values))
    return np.maximum.reduceat(abs(values), starts[:-1]).repeat(np.diff(starts)) if len(values) else values

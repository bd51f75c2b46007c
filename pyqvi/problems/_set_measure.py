"""The measure of a point of a set that has a projection.

`_core/variational/set_rows` may overrate an error, since a projection spreads the rounding of heavy rows over
light ones. If it finds one, a set that has constraints is asked again through its KKT conditions. A cone
and a `Projection` have none, and the unknowns of each share one unit.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pyqvi._core.base.arrays import clipped, max_norm
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.operator import Operator
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._core.variational.set_rows import SetRows
from pyqvi._core.verdict.decision import Standard
from pyqvi._core.verdict.measure import FEW, ROUNDING, BoxMeasure
from pyqvi._support.aliases import Vector
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems._kkt_measure import KKTMeasure, fitted_point
from pyqvi.problems._measure import unbounded
from pyqvi.sets._base import Set
from pyqvi.sets._rows import Undefined

_SLACK = 100  # by which a residual may exceed its share of the largest terms, at a point that is right


class SetMeasure:
    """The measure of a point, which is x or x and multipliers, where the operator has the value F."""

    is_far = False

    def __init__(
        self, operator: Operator, C: Set, point: Vector, F: Vector, standard: Standard, goal: float
    ) -> None:
        self.operator, self.C, self.point, self.standard, self.goal = operator, C, point, standard, goal
        x = self.x = point[: operator.n]
        self.F = F
        self.projector, self.bounds = C._projector(len(x)), C._bounds(len(x))
        shape = largest_by_factor(C, x), not C._smooth, C._is_box
        self.rows = rows = SetRows(operator, self.projector, x, F, self.bounds, *shape, goal)
        self.errors, self.error, self.terms = rows.errors, rows.error, rows.terms
        # Far from a solution nothing hangs on the closer look, which may cost as much as a Newton step.
        self.is_near = self.error > goal and max_norm(self.projector.errors(x, F)) <= max(
            standard.tol, max(ROUNDING, standard.rtol) * _SLACK * max(max_norm(x), max_norm(self.terms))
        )
        if self.is_near and self._conditions is not None and self._conditions.error < self.error:
            self.errors = self._by_unknown(self._conditions.errors)
            self.error = self._conditions.error

    @property
    def has_flat_rows(self) -> bool:
        return bool(self.terms.min(initial=1) < np.finfo(float).tiny)

    def lenient_errors(self) -> Vector:
        if not self.is_near or self._conditions is None:
            return self.errors
        return min(self.errors, self._by_unknown(self._conditions.lenient_errors()), key=max_norm)

    def tidied(self) -> Iterator[Vector]:
        if self.is_near and self._conditions is not None:
            yield from self._conditions.rows.tidied()

    def has_run_off(self) -> bool:
        """The rows are those of x - P(x - alpha F), whose terms include x itself."""
        if self.rows.has_anchors(self.standard):
            return False
        x, n, alpha = self.x, len(self.x), self.rows.steps()
        if n <= FEW and self._conditions is not None and self._conditions.error <= self.standard.doubt:
            return self._conditions.has_run_off()

        def gap(y: Vector) -> Vector:
            return self.projector.errors(y, alpha * self.operator(clipped(y, *self.bounds)))

        operator, gaps = CallbackOperator(gap, None, (), n, n), self.projector.errors(x, alpha * self.F)
        rows = BoxMeasure(operator, x, gaps, unbounded(n), self.standard, 1, None, abs(x))
        operator.typical = np.where(x != 0, abs(x), max_norm(x))
        J = operator.jacobian(x, gaps) if n <= FEW else None
        return rows.has_run_off(None if J is None else Matrix(abs(J) + np.eye(n)))

    @cached_property
    def _conditions(self) -> KKTMeasure | None:
        """The better measure: with the point's own multipliers, if it has any, or with fitted ones."""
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
    if starts is None:
        return np.full(len(values), max_norm(values))
    return np.maximum.reduceat(abs(values), starts[:-1]).repeat(np.diff(starts))

"""An inequality in its natural units.

A box and a KKT system have a unit for each row and each unknown. Any other set stays as it is, and F is
scaled, factor by factor, until its terms are as large as x. If the rows of one factor differ widely in size,
a set that has constraints is restated through its KKT system.
"""

from collections.abc import Callable

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.verdict.probes import raise_terms
from pyqvi._engine.run import Run
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.methods._auto import Restatement
from pyqvi.methods._units import common_size, rounded
from pyqvi.methods.complementarity.auto import restated
from pyqvi.methods.variational._as_inequality import feasible_set
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems._set_measure import largest_by_factor
from pyqvi.problems.variational import QVI
from pyqvi.sets._base import Set
from pyqvi.sets._rows import Undefined

_FAR = 1e6  # a set whose nearest point is this many times larger or smaller than x has the better size
_MIXED = 1e4  # a wider spread of the terms or the unknowns of one factor calls for a unit for each


def restated_inequality(run: Run, point: Vector, solve: Callable[[Run], None]) -> Restatement | None:
    operator, n = run.operator, len(run.x0)
    C, x = feasible_set(run.problem, n), run.problem._admissible(point[:n])
    bounds = C._bounds(n)
    if C._is_box and not C._moves:
        return restated(run, BoxSystem(operator, *bounds), x)
    if not C._projects:
        return _through_conditions(run, C, x, point)
    projector = C._projector(n)
    projector.watch(run.progress)
    nearest = projector(x, x)
    x = x if nearest is None or x.any() else run.problem._admissible(nearest)
    F = operator(x)
    if max_norm(F) == np.inf:
        return None
    size = common_size(operator, x, F, bounds) if run.x_scale is None else max_norm(run.x_scale)
    reached = projector(x - F * (size / (max_norm(F) or 1)), x)
    if run.x_scale is None and reached is not None and max_norm(reached) * _FAR < size and reached.any():
        size = max_norm(reached)
    own = largest_by_factor(C, x)
    sizes, terms = np.where((own > 0) & (own * _FAR < size), own, size), np.zeros(n)
    for number in range(2):
        raise_terms(operator, x, F, bounds, terms, number, sizes)
    forces = largest_by_factor(C, terms)
    is_mixed = (terms * _MIXED < forces)[terms > 0].any() or (abs(x) * _MIXED < own)[x != 0].any()
    if C._smooth and is_mixed:
        return _through_conditions(run, C, x, point)
    weight = rounded(sizes / np.where(forces > 0, forces, sizes))
    operator.typical = sizes

    def jacobian(x: Vector) -> MatrixLike:
        J = matrices.required(operator.jacobian(x))
        return matrices.scaled(weight, J, np.ones(n))

    problem = QVI(lambda x: weight * operator(x), C, jac=jacobian)
    return Restatement(problem, x, np.ones(n), 1 / weight, solve, size)


def _through_conditions(run: Run, C: Set, x: Vector, point: Vector) -> Restatement | None:
    try:
        return restated_conditions(run, KKTSystem(run.operator, C._describe(x)), point)
    except Undefined:
        return None


def restated_conditions(run: Run, conditions: KKTSystem, point: Vector) -> Restatement | None:
    """Return a KKT system in its natural units, from x or from x and multipliers."""
    system = BoxSystem(conditions.operator(), conditions.lower, conditions.upper)
    return restated(run, system, point if len(point) == system.n else conditions.point(point[: conditions.n]))

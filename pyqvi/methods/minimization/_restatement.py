"""A minimisation in its natural units: those of x, and one for f."""

from collections.abc import Callable
from typing import cast

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.minimization.objective import Objective
from pyqvi._engine.run import Run
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.methods._auto import Restatement
from pyqvi.methods._units import common_size, natural_units, rounded
from pyqvi.problems._measure import unbounded
from pyqvi.problems.minimization import Minimization

# Both were found by trial.
_HESSIAN_UP_TO = 30  # unknowns; beyond, they share one unit unless the user gives theirs or the Hessian
_NUDGE = 1e-3  # relative to the units; far above the noise of a differenced gradient


def restated_minimization(run: Run, x: Vector, solve: Callable[[Run], None]) -> Restatement | None:
    objective, n = cast(Objective, run.operator), len(x)
    has_hessian = cast(Minimization, run.problem).hess is not None

    def values(x: Vector) -> Vector:
        return np.array([objective.value(x)])

    def hessian(x: Vector, gradient: Vector, units: Vector) -> MatrixLike:
        objective.typical = units.copy()
        if has_hessian:
            return objective.jacobian(x)
        gradient = objective(x)
        columns = [(objective(x + step) - gradient) / step.max() for step in np.diag(_NUDGE * units)]
        return np.nan_to_num(np.array(columns).T, posinf=0, neginf=0)

    if max_norm(values(x)) == np.inf:
        return None
    size = common_size(values if objective.is_differenced else objective, x, None, unbounded(n))
    objective.typical = np.where(x != 0, abs(x), size) if run.x_scale is None else run.x_scale
    if has_hessian or n <= _HESSIAN_UP_TO:
        x_unit, terms = natural_units(objective, hessian, x, unbounded(n), run.x_scale)
    else:
        objective.typical = x_unit = rounded(np.full(n, size) if run.x_scale is None else run.x_scale)
        gradient, move = objective(x), _NUDGE * x_unit * np.resize([1, -0.7, 0.4], n)
        terms = abs(gradient) + abs(objective(x + move) - gradient) / _NUDGE
    objective.typical, f_unit = x_unit, float(rounded(np.array([max_norm(terms * x_unit)]))[0])

    def scaled_hessian(z: Vector) -> MatrixLike:
        H = matrices.required(objective.jacobian(z * x_unit))
        return matrices.scaled(x_unit / f_unit, H, x_unit)

    problem = Minimization(
        lambda z: objective.value(z * x_unit) / f_unit,
        grad=None if objective.is_differenced else lambda z: objective(z * x_unit) * (x_unit / f_unit),
        hess=scaled_hessian if has_hessian else None,
    )
    return Restatement(problem, x / x_unit, x_unit, f_unit / x_unit, solve)

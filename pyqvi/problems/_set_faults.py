"""Faults of a set that explain why a problem over it has no solution, or only seems to have one."""

from contextlib import suppress
from math import inf

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.variational.projectors import Projector
from pyqvi._support.aliases import Vector
from pyqvi._support.matrices import stack
from pyqvi.result import Result, Status
from pyqvi.sets._base import Set
from pyqvi.sets._polyhedron import Polyhedron
from pyqvi.sets._rows import Description, Undefined

_FEASIBLE = 1e-6  # the violation up to which a set counts as not empty
_JUMP = 100  # times the residual
_HUGE = 1e12


def allow_for_rounding(x: Vector, errors: Vector) -> Vector:
    """Return errors that are no smaller than the rounding of x, where x is so huge that it hides the set.

    At 1e16, x passes for a point of [x + 1, x + 2].
    """
    if max_norm(x) > _HUGE:
        own = errors[: len(x)]
        own[:] = np.where((abs(x) > _HUGE) & (abs(own) < np.spacing(abs(x))), np.spacing(abs(x)), own)
    return errors


def jump_target(projector: Projector, x: Vector, F: Vector, errors: Vector) -> Vector | None:
    """Return y = P(x - F) if the moving set jumps exactly there, by much more than the distance from x.

    Points that approach such a jump have residuals that tend to zero, though no solution need be near.
    """
    residual = max_norm(errors)
    if not 0 < residual < inf:
        return None
    z = x - F
    y = projector(z, x)
    there = None if y is None else projector(z, y)
    if y is None or there is None or max_norm(there - y) <= _JUMP * residual:
        return None
    before = projector(z, np.nextafter(y, x))
    noise = 1e-6 * max_norm(z)
    return y if before is not None and max_norm(there - before) > _JUMP * residual + noise else None


def set_fault(C: Set, x: Vector, F: Vector) -> str:
    """Return a clause that says what is wrong with C(x), or "" if nothing is.

    Raise ValueError for a fixed set that is certain to be empty.
    """
    if C._projects:
        projector = C._projector(len(x))
        if projector(x, x) is None:
            return projector.complaint
        if C._moves and jump_target(projector, x, F, projector.errors(x, F)) is not None:
            return "the moving set jumps next to x, so the residual is that of the point of the jump"
        return ""
    try:
        violation = least_violation(C._frozen(x)._describe(x), x)
    except Undefined as error:
        return str(error)
    if not violation:
        return ""
    if not C._moves:
        _refuse_contradiction(C._describe(x))
    subject = "the moving set appears to be empty at x" if C._moves else "the set appears to be empty"
    return f"{subject}: the nearest that its constraints come to holding is {violation:.2e}"


def note_empty_set(result: Result, description: Description, x: Vector) -> None:
    """Say first, in a game's message of failure, if no point seems to meet its constraints."""
    if result.status in (Status.TIME_LIMIT, Status.STOPPED):
        return
    with np.errstate(all="ignore"), suppress(Undefined):
        if violation := least_violation(description, x):
            result.message = (
                "The players' joint set appears to be empty: the nearest that the constraints come to "
                f"holding is {violation:.2e}. {result.message}"
            )


def _refuse_contradiction(description: Description) -> None:
    """Raise ValueError if the constraints are linear and no point satisfies them."""
    rows, (lower, upper) = description.rows, description.bounds
    if not rows.linear:
        return
    origin = np.zeros(len(lower))
    A, offset = rows.gradients(origin), rows.values(origin)
    both_sides = stack([A, -A], len(origin)), np.concatenate([rows.high - offset, offset - rows.low])
    try:
        Polyhedron(*both_sides, lower=lower, upper=upper)
    except ValueError:
        raise ValueError("C is empty: its constraints contradict each other") from None


def least_violation(description: Description, x: Vector) -> float:
    """Return the violation left by least squares on the constraints; 0 if it is tiny or does not settle."""
    from scipy.optimize import Bounds, minimize

    rows, start = description.rows, np.clip(x, *description.bounds)

    def excess(y: Vector) -> Vector:
        values = rows.values(y)
        return values - values.clip(rows.low, rows.high)

    def squares(y: Vector) -> tuple[float, Vector]:
        errors = excess(y) / scale
        return float(errors @ errors) / 2, rows.gradients(y).T @ errors / scale

    scale = max_norm(excess(start))
    if scale <= _FEASIBLE:
        return 0.0
    if not len(x):
        return scale
    options = {"maxiter": 200, "ftol": 1e-30, "gtol": 0}
    try:
        bounds = Bounds(*description.bounds)
        found = minimize(squares, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        left = max_norm(excess(found.x))
        return 0.0 if found.get("status") == 1 or left <= _FEASIBLE else left
    except Undefined:
        return 0.0

"""What a solve says: the log, and why it failed."""

from math import ceil, log10

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.functions.operator import Operator
from pyqvi._engine.verdict import ROUNDED, Verified
from pyqvi._support.aliases import Vector
from pyqvi.problems.base import Problem
from pyqvi.result import State, Status

_WORDS = {
    Status.ITERATION_LIMIT: ("Reached the iteration limit", "Raise maxiter, or start nearer to a solution."),
    Status.TIME_LIMIT: ("Reached the time limit", "Raise time_limit, or start again from this x."),
    Status.STALLED: (
        "Stalled",
        "The problem may have no solution; if it has one, check the derivatives, rescale it or try "
        "another start.",
    ),
    Status.INFEASIBLE: ("The problem is infeasible", "Check the signs and the bounds."),
    Status.UNBOUNDED: ("The problem is unbounded", "Check the signs, or add bounds."),
    Status.EVALUATION_ERROR: (
        "Could not evaluate the problem",
        "Start where the functions are finite, or add bounds that keep x there.",
    ),
    Status.STOPPED: ("Stopped by the callback", "Start again from this x to go on."),
}
# A residual within this factor of what one rounding of x does to it cannot be told from noise.
_NOISE_MARGIN = 30
_RTOL_MARGIN = 10  # another solve may end with other rounding errors


def failure_message(
    problem: Problem,
    operator: Operator,
    point: Vector,
    errors: Vector,
    status: Status,
    reason: str,
    tol: float,
) -> str:
    """Say what happened, where the worst error lies, and what to do about it."""
    headline, remedy = _WORDS[status]
    headline += f": {reason}." if reason else "."
    sizes = np.where(np.isfinite(errors), np.abs(errors), np.inf)
    worst = int(sizes.argmax())
    if sizes[worst] == np.inf:
        cause = f" ({operator.error})" if operator.error else ""
        return f"{headline} The value of {problem._label(worst)} is NaN or infinite{cause}. {remedy}"
    if status in (Status.STALLED, Status.ITERATION_LIMIT):
        noise = _rounding_noise(problem, operator, point, errors)
        if sizes[worst] <= _NOISE_MARGIN * noise < np.inf:
            remedy = (
                f"tol = {tol:.1e} is below what rounding allows here, about {max(noise, sizes[worst]):.0e}: "
                "raise tol, or rescale the problem."
            )
    return f"{headline} The largest error, {sizes[worst]:.2e}, is in {problem._label(worst)}. {remedy}"


def almost_message(problem: Problem, seen: Verified, error: float, tol: float) -> str:
    """Say that an answer is right to rounding, and which rtol accepts it."""
    worst = problem._label(int(abs(seen.errors).argmax()))
    rtol = 10.0 ** ceil(log10(max(_RTOL_MARGIN * error, ROUNDED)))
    return (
        f"Almost solved: x is right to rounding. The error in {worst} is {seen.residual:.2e}, and "
        f"tol = {tol:.1e} is below what rounding allows there. Pass rtol={rtol:.0e} to accept it."
    )


def refuted_message(problem: Problem, operator: Operator, seen: Verified, status: Status) -> str:
    """Say that a residual is small only because of the units."""
    with np.errstate(all="ignore"):
        errors = problem._relative_errors(operator, seen.point, seen.fun, 0)
    worst = int(errors.argmax())
    remedy = "Give x_scale, check that the problem fixes the scale of x, or try another start."
    return (
        f"{_WORDS[status][0]}: the residual is within tol, but only because the terms are tiny. The error in "
        f"{problem._label(worst)} is {errors[worst]:.1e} of its own terms. "
        f"{remedy if status is Status.STALLED else _WORDS[status][1]}"
    )


def is_noise(problem: Problem, operator: Operator, seen: Verified) -> bool:
    """Return whether the residual cannot be told from what rounding x does to it."""
    return (
        seen.residual <= _NOISE_MARGIN * _rounding_noise(problem, operator, seen.point, seen.errors) < np.inf
    )


def _rounding_noise(problem: Problem, operator: Operator, point: Vector, errors: Vector) -> float:
    """Return how far the residual vector moves when x moves in its last digits."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(point))
    with np.errstate(all="ignore"):
        nearby = point * (1 + 4 * np.finfo(float).eps * signs)
        x = point[: operator.n]
        if (problem._admissible(x) == x).all():  # a named method may have left the bounds
            nearby[: operator.n] = problem._admissible(nearby[: operator.n])
        return max_norm(problem._assess(operator, nearby)[1] - errors)


class Log:
    """The table that ``verbose=True`` prints. It thins out as the iterations add up."""

    def __init__(self, problem: Problem, operator: Operator, method: str) -> None:
        self.operator, self.method = operator, ""
        print(f"pyqvi: {type(problem).__name__} with {operator.n} unknowns, method {method!r}")
        print(f"{'iteration':>9}  {'residual':>9}  {'nfev':>7}  {'njev':>6}  method")

    def write(self, state: State) -> None:
        spacing = 10 ** max(len(str(state.nit)) - 2, 0)
        if state.nit % spacing == 0 or state.method != self.method:
            counts = f"{self.operator.nfev:7d}  {self.operator.njev:6d}"
            print(f"{state.nit:9d}  {state.residual:9.2e}  {counts}  {state.method}", flush=True)
        self.method = state.method

"""What a solve says: the log, and why it failed."""

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.functions.operator import Operator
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

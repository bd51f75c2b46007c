"""What a solve says: the log, and why it failed."""

from math import ceil, log10

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.functions.operator import Operator
from pyqvi._core.verdict.decision import Standard
from pyqvi._core.verdict.measure import ROUNDING
from pyqvi._engine.verdict import DOUBTFUL, REFUTED, ROUNDED, RUN_OFF, Finding
from pyqvi.problems.base import Problem
from pyqvi.result import State, Status

WITHIN_TOL = "Solved: the residual is within the tolerance."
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
_RTOL_MARGIN = 10  # another solve may end with other rounding errors
_HAS_NONE = "That is no solution, and the problem seems to have none: check its signs and its constants."


def conclusion(
    problem: Problem,
    operator: Operator,
    standard: Standard,
    found: Finding,
    status: Status,
    reason: str,
    run_off: Finding | None,
) -> tuple[Status, str]:
    """Return the status and the message of a solve that has ended in this way, with this verdict.

    `run_off` is a point that has run off in the course of it, if any has.
    """
    verdict, seen = found.verdict, found.seen
    status = Status.STALLED if status is Status.SOLVED else status
    has_gone_on = status in (Status.STALLED, Status.EVALUATION_ERROR)  # and was not cut short
    if standard.is_success(verdict, found.error, has_gone_on):
        if seen.residual <= standard.tol:
            return Status.SOLVED, WITHIN_TOL
        return (
            Status.SOLVED,
            f"Solved: the relative residual, {min(found.error, found.lenient_error):.1e}, is within rtol.",
        )
    if found.objection is not None:
        status = found.objection.status
        return status, f"{_WORDS[status][0]}: {found.objection.complaint}"
    if verdict == ROUNDED and has_gone_on:
        return Status.ALMOST_SOLVED, f"Almost solved: {_rounding(problem, standard, found)}"
    if verdict in (REFUTED, RUN_OFF) and has_gone_on:
        status = Status.STALLED
    headline, remedy = _WORDS[status]
    if verdict == ROUNDED:
        return status, f"{headline}, but {_rounding(problem, standard, found)}"
    run_off = found if verdict == RUN_OFF else run_off
    if run_off is not None and (status is Status.STALLED or verdict == RUN_OFF):
        return status, f"{headline}: {_running_off(problem, found, run_off)}"
    if verdict in (DOUBTFUL, REFUTED) and status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        return status, f"{headline}: {_tiny_terms(problem, found, status)}"
    headline += f": {reason}." if reason else "."
    sizes = np.where(np.isfinite(seen.errors), np.abs(seen.errors), np.inf)
    worst = int(sizes.argmax())
    if sizes[worst] == np.inf:
        cause = f" ({operator.error})" if operator.error else ""
        return status, f"{headline} The value of {problem._label(worst)} is NaN or infinite{cause}. {remedy}"
    return (
        status,
        f"{headline} The largest error, {sizes[worst]:.2e}, is in {problem._label(worst)}. {remedy}",
    )


def _rounding(problem: Problem, standard: Standard, found: Finding) -> str:
    """Say that an answer is right to rounding, and which rtol accepts it."""
    worst = problem._label(int(abs(found.seen.errors).argmax()))
    rtol = 10.0 ** ceil(log10(max(_RTOL_MARGIN * min(found.error, found.lenient_error), ROUNDING)))
    return (
        f"x is right to rounding. The error in {worst} is {found.seen.residual:.2e}, and "
        f"tol = {standard.tol:.1e} is below what rounding allows there. Pass rtol={rtol:.0e} to accept it."
    )


def _running_off(problem: Problem, found: Finding, run_off: Finding) -> str:
    size = max_norm(run_off.seen.point)
    text = f"the error seems small, beside its own terms or tol, only where x has run off, to {size:.0e}. "
    text += _HAS_NONE
    if found is not run_off and found.seen.residual < np.inf:
        worst = problem._label(int(abs(found.seen.errors).argmax()))
        text += f" At the best other point the largest error, {found.seen.residual:.2e}, is in {worst}."
    return text


def _tiny_terms(problem: Problem, found: Finding, status: Status) -> str:
    """Say that a residual is small only because of the units."""
    assert found.measure is not None
    worst = problem._label(int(found.measure.errors.argmax()))
    remedy = (
        "Give x_scale, check that the problem fixes the scale of x, or try another start. If none of that "
        "helps, it may have no solution."
    )
    return (
        f"the residual is small, but only because the terms are. The error in {worst} is {found.error:.1e} "
        f"of its own terms. {remedy if status is Status.STALLED else _WORDS[status][1]}"
    )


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

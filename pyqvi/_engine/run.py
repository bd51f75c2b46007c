"""One solve in progress: stopping, callbacks, the log, the best point and the verified result."""

import sys
from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.stepper import Outcome, Progress, Stepper
from pyqvi._core.functions.differences import DifferencedOperator
from pyqvi._core.functions.operator import Operator
from pyqvi._engine.messages import failure_message
from pyqvi._engine.user_algebra import UserAlgebra
from pyqvi._support.aliases import Vector
from pyqvi.problems.base import Problem
from pyqvi.result import Result, State, Status

UNLIMITED = sys.maxsize
NO_ERROR_LEFT = "the method sees no error left to remove"
_TIGHTENING = (
    10  # of a stepper's tolerance, each time that it converges by a kinder measure than the problem's
)
# Looking these up on their enums would show in the time of a tiny solve.
_CONVERGED, _SOLVED = int(Outcome.CONVERGED), Status.SOLVED
_FAILURES: dict[int, Status] = {
    Outcome.STALLED: Status.STALLED,
    Outcome.PAUSED: Status.STALLED,
    Outcome.UNDEFINED: Status.EVALUATION_ERROR,
}
_PROOFS: dict[int, Status] = {Outcome.INFEASIBLE: Status.INFEASIBLE, Outcome.UNBOUNDED: Status.UNBOUNDED}


class Verified(NamedTuple):
    """The best point, as the user's own functions judge it."""

    improvements: int  # of the best point, when it was judged
    point: Vector
    fun: Any
    errors: Vector
    multipliers: Vector | None
    residual: float


def tighten(stepper: Stepper) -> bool:
    """Ask more of a stepper that has converged by its own measure. Return whether it has more to give."""
    stepper.tol = stepper.residual / _TIGHTENING
    return stepper.residual > 0


class Run:
    """The state of one solve. A method hands its steppers to `iterate`, until the solve `is_over`.

    Attributes
    ----------
    problem, x0, tol
        What was asked. `x0` is a checked copy.
    operator
        The problem's function, whose counts go into the result.
    maxiter
        The limit on the iterations of all steppers together.
    is_over
        True once the problem is solved, a limit is reached, or it is clear that no other method can help.
    status, reason
        Why the last stepper ended, or None before the first. `reason` is a clause for the message.
    certificate
        The proof behind ``Status.INFEASIBLE``.
    findings
        What else a method keeps here for its own `Method._result`, such as the trajectory of a flow.
    algebra
        The user's linear solver or preconditioner, if there is one. `system_for` hands it to the core.
    """

    is_over = False
    status: Status | None = None
    reason = ""
    method = ""
    certificate: Vector | None = None
    findings: Any = None
    algebra: UserAlgebra | None = None
    _verified: Verified | None = None

    def __init__(
        self,
        problem: Problem,
        x0: Vector,
        operator: Operator,
        tol: float,
        maxiter: int = UNLIMITED,
        time_limit: float = inf,
        watcher: Callable[[State], object] | None = None,
    ) -> None:
        self.problem, self.x0, self.operator = problem, x0, operator
        self.tol, self.maxiter, self.watcher = tol, maxiter, watcher
        self.progress = Progress(time_limit)
        if isinstance(operator, DifferencedOperator):
            operator.clock = self.progress

    def nested(self, problem: Problem, x0: Vector, tol: float, maxiter: int = UNLIMITED) -> "Run":
        """Return a silent run for a subproblem. If time runs out in it, this run ends too."""
        return Run(problem, x0, problem._operator(len(x0)), tol, maxiter, self.progress.time_left)

    @property
    def best(self) -> Vector:
        """The best point so far: the unknowns, then any multipliers."""
        point = self.progress.best()
        return self.x0.copy() if point is None else point

    def iterate(self, stepper: Stepper, method: str, budget: int = UNLIMITED, strictness: float = 1) -> int:
        """Advance a stepper by up to `budget` iterations, and return the `Outcome` of the last one.

        The stepper aims at `strictness` times the tolerance. If it gives up or spends its budget, the solve
        is not over, and another may try.
        """
        progress, watcher = self.progress, self.watcher
        last = min(self.maxiter, progress.nit + budget)
        stepper.tol = self.tol * strictness
        while True:
            nit, improvements = progress.nit, progress.improvements
            try:
                outcome = stepper.advance(progress, last - nit if watcher is None else min(last - nit, 1))
            finally:
                if progress.improvements != improvements:
                    self.method = method
            stop = watcher is not None and progress.nit > nit and watcher(self._state(stepper, method))
            if outcome == _CONVERGED:
                residual = self._verify().residual
                progress.correct(residual)
                if residual <= self.tol:
                    self.status, self.is_over = _SOLVED, True
                    return outcome
            if outcome in _FAILURES:
                self.give_up(_FAILURES[outcome], stepper.reason)
            elif outcome in _PROOFS:
                self.end(_PROOFS[outcome], stepper.reason)
            elif outcome == _CONVERGED and not tighten(stepper):
                self.give_up(Status.STALLED, NO_ERROR_LEFT)
            elif stop:
                self.end(Status.STOPPED)
            elif progress.nit >= self.maxiter:
                self.end(Status.ITERATION_LIMIT)
            elif progress.nit >= last:
                self.give_up(Status.STALLED, "progress was too slow")
            else:
                continue
            return outcome

    def is_within(self, tol: float) -> bool:
        """Return whether the best point's verified residual is at most `tol`."""
        return self.progress.best_score <= tol and self._verify().residual <= tol

    def give_up(self, status: Status, reason: str) -> None:
        """Note why one method has failed. Another may try."""
        self.status, self.reason, self.is_over = status, reason, False

    def end(self, status: Status, reason: str = "") -> None:
        """Note why the whole solve is over."""
        self.status, self.reason, self.is_over = status, reason, True

    def result(self) -> Result:
        """Return the result at the best point, judged by the user's own functions."""
        if isinstance(self.operator, DifferencedOperator):
            self.operator.clock = None
        _, point, fun, errors, multipliers, residual = self._verify()
        progress, operator, n = self.progress, self.operator, len(self.x0)
        success = residual <= self.tol
        if success:
            status, message = _SOLVED, "Solved: the residual is within the tolerance."
        else:
            status = self.status or Status.STALLED
            message = failure_message(self.problem, operator, point, errors, status, self.reason, self.tol)
        result = Result(
            point if len(point) == n else point[:n].copy(),
            fun,
            success,
            status,
            message,
            residual,
            self.method,
            progress.nit,
            operator.nfev,
            operator.njev,
            progress.history(),
            multipliers,
            self.certificate,
        )
        return self.problem._report(result, errors, operator)

    def _verify(self) -> Verified:
        """Assess the best point, unless that has been done since it last changed."""
        verified, improvements = self._verified, self.progress.improvements
        if verified is None or verified.improvements != improvements:
            point = self.best
            fun, errors, multipliers = self.problem._assess(self.operator, point)
            fields = improvements, point, fun, errors, multipliers, max_norm(errors)
            verified = self._verified = tuple.__new__(Verified, fields)  # in half the time of Verified(...)
        return verified

    def _state(self, stepper: Stepper, method: str) -> State:
        return State(stepper.point[: len(self.x0)], self.progress.nit, stepper.residual, method)

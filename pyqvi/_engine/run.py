"""One solve in progress: stopping, callbacks, the log, the best point and the verified result."""

import sys
from collections.abc import Callable
from math import inf
from typing import Any

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.stepper import Outcome, Progress, Stepper
from pyqvi._core.functions.differences import DifferencedOperator
from pyqvi._core.functions.operator import Operator
from pyqvi._engine.messages import failure_message
from pyqvi._engine.user_algebra import UserAlgebra
from pyqvi._support.aliases import Vector
from pyqvi.problems.base import Assessment, Problem
from pyqvi.result import Result, State, Status

UNLIMITED = sys.maxsize
_RUNNING, _CONVERGED = int(Outcome.RUNNING), int(Outcome.CONVERGED)
_SOLVED = Status.SOLVED
_STATUS_OF: dict[int, Status] = {
    Outcome.STALLED: Status.STALLED,
    Outcome.PAUSED: Status.STALLED,
    Outcome.UNDEFINED: Status.EVALUATION_ERROR,
    Outcome.INFEASIBLE: Status.INFEASIBLE,
    Outcome.UNBOUNDED: Status.UNBOUNDED,
}


class Run:
    """The state of one solve. A method hands its steppers to `iterate`, and nothing else iterates.

    Attributes
    ----------
    problem, x0, tol
        What was asked. `x0` is a checked copy.
    operator
        The problem's function, whose counts go into the result.
    maxiter
        The limit on the iterations of all steppers together.
    status, reason
        Why the last stepper ended, or None before the first. `reason` is a clause for the message.
    extras
        Further fields of the result, by name.
    algebra
        The user's linear solver or preconditioner, if there is one. `system_for` hands it to the core.
    adapter
        While the steppers work on a reformulation with a residual of its own, ``adapter(stepper, tol)``
        wraps each in one that reports the problem's.
    """

    status: Status | None = None
    is_paused = False
    reason = ""
    method = ""
    extras: dict[str, Any] | None = None
    algebra: UserAlgebra | None = None
    adapter: Callable[[Stepper, float], Stepper] | None = None
    _verified: tuple[int, Vector, Assessment, float] | None = None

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

    def iterate(self, stepper: Stepper, method: str, budget: int = UNLIMITED, strictness: float = 1) -> bool:
        """Advance a stepper by up to `budget` iterations, and return whether the solve is over.

        False means that the stepper gave up or spent its budget, so that another may try. The stepper aims
        at `strictness` times the tolerance.
        """
        progress, watcher = self.progress, self.watcher
        last = min(self.maxiter, progress.nit + budget)
        if self.adapter is not None:
            stepper = self.adapter(stepper, self.tol * strictness)
        stepper.tol = self.tol * strictness
        while True:
            nit, improvements = progress.nit, progress.improvements
            try:
                outcome = stepper.advance(progress, last - nit if watcher is None else min(last - nit, 1))
            finally:
                if progress.improvements != improvements:
                    self.method = method
            self.is_paused = outcome == Outcome.PAUSED
            stop = watcher is not None and progress.nit > nit and watcher(self._state(stepper, method))
            if outcome == _CONVERGED:
                residual = self._verify()[3]
                progress.correct(residual)
                if residual <= self.tol:
                    self.status = _SOLVED
                    return True
                # The stepper's measure is kinder than the problem's: ask it for more.
                if not stepper.residual > 0:
                    return self.end(Status.STALLED, "the method sees no error left to remove", False)
                stepper.tol = stepper.residual / 10
            elif outcome != _RUNNING:
                status = _STATUS_OF[outcome]
                return self.end(status, stepper.reason, status in (Status.INFEASIBLE, Status.UNBOUNDED))
            if stop:
                return self.end(Status.STOPPED)
            if progress.nit >= self.maxiter:
                return self.end(Status.ITERATION_LIMIT)
            if progress.nit >= last:
                return self.end(Status.STALLED, "progress was too slow", False)

    def is_within(self, tol: float) -> bool:
        """Return whether the best point's verified residual is at most `tol`."""
        return self.progress.best_score <= tol and self._verify()[3] <= tol

    def end(self, status: Status, reason: str = "", over: bool = True) -> bool:
        """Note why a stepper or the whole solve ended, and return `over`."""
        self.status, self.reason = status, reason
        return over

    def result(self) -> Result:
        """Return the result at the best point, judged by the user's own functions."""
        if isinstance(self.operator, DifferencedOperator):
            self.operator.clock = None
        _, point, (fun, errors, multipliers), residual = self._verify()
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
        )
        if self.extras is not None:
            vars(result).update(self.extras)
        return self.problem._report(result, errors)

    def _verify(self) -> tuple[int, Vector, Assessment, float]:
        """Assess the best point, unless that has been done since it last changed."""
        verified = self._verified
        if verified is None or verified[0] != self.progress.improvements:
            point = self.best
            assessment = self.problem._assess(self.operator, point)
            verified = self._verified = self.progress.improvements, point, assessment, max_norm(assessment[1])
        return verified

    def _state(self, stepper: Stepper, method: str) -> State:
        return State(stepper.point[: len(self.x0)], self.progress.nit, stepper.residual, method)

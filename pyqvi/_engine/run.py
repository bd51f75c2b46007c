"""One solve in progress: it iterates, heeds the limits and the callback, and keeps the best point."""

import sys
from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np

from pyqvi._core.base.stepper import GeneratorStepper, Outcome, Progress, Stepper
from pyqvi._core.functions.operator import Operator
from pyqvi._core.verdict.decision import Standard
from pyqvi._engine.messages import WITHIN_TOL, conclusion
from pyqvi._engine.user_algebra import UserAlgebra
from pyqvi._engine.verdict import (
    BEATEN,
    DOUBTFUL,
    REFUTED,
    ROUNDED,
    RUN_OFF,
    SOLVED,
    UNSOLVED,
    Finding,
    Judge,
    verify,
)
from pyqvi._support.aliases import Vector
from pyqvi.problems.base import Problem
from pyqvi.result import Result, State, Status

UNLIMITED = sys.maxsize
NO_ERROR_LEFT = "the method sees no error left to remove"
# All of these were found by trial.
_TIGHTENING = 10  # of a stepper's tolerance, at least, each time that it stops at no solution
_WITHIN_REACH = 100  # times the tolerance; other rounding errors may meet it
_FEW, _SEARCH = 10, 300  # iterations: that any method needs, and that a search for a nearer solution gets
# Looking these up on their enums would show in the time of a tiny solve.
_CONVERGED, _STANDING, _SOLVED = int(Outcome.CONVERGED), int(Outcome.STANDING), Status.SOLVED
_FAILURES: dict[int, Status] = {
    Outcome.STALLED: Status.STALLED,
    Outcome.PAUSED: Status.STALLED,
    Outcome.UNDEFINED: Status.EVALUATION_ERROR,
}
_CUT_SHORT = Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.STOPPED
_PROOFS: dict[int, Status] = {Outcome.INFEASIBLE: Status.INFEASIBLE, Outcome.UNBOUNDED: Status.UNBOUNDED}


def tighten(stepper: Stepper, factor: float = _TIGHTENING) -> bool:
    """Ask more of a stepper that has converged by its own measure. Return whether it has more to give."""
    stepper.tol = stepper.residual / factor
    return stepper.residual > 0


class Run:
    """The state of one solve. A method hands its steppers to `iterate`, until the solve `is_over`.

    Only the run assigns to its fields. Without a `standard` it solves a subproblem, for which a residual
    within `tol` is enough. If it `pauses`, it is over once a stepper has met `tol` at no solution, so that
    its method can try other units.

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
    x_scale
        The user's typical sizes of the unknowns, or None.
    certificate
        The proof behind ``Status.INFEASIBLE``.
    notes
        A list in which a method may keep things for its own `Method._result`, such as a trajectory.
    algebra
        The user's linear solver or preconditioner, if there is one. `system_for` hands it to the core.
    """

    _latest: Finding  # on the steppers' best point

    def __init__(
        self,
        problem: Problem,
        x0: Vector,
        operator: Operator,
        tol: float,
        maxiter: int = UNLIMITED,
        time_limit: float = inf,
        watcher: Callable[[State], object] | None = None,
        standard: Standard | None = None,
        method: str = "",
        pauses: bool = False,
        x_scale: Vector | None = None,
        algebra: UserAlgebra | None = None,
    ) -> None:
        self.problem, self.x0, self.operator, self.tol = problem, x0, operator, tol
        self.maxiter, self.watcher, self.x_scale, self.algebra = maxiter, watcher, x_scale, algebra
        self.method, self._pauses, self._is_subproblem = method, pauses, standard is None
        self.standard = Standard(tol, 0, False) if standard is None else standard
        self.judge = Judge(problem, operator, x0, self.standard)
        self.progress = operator.clock = Progress(time_limit)
        self.is_over, self.reason = False, ""
        self.status: Status | None = None
        self.certificate: Vector | None = None
        self.notes: list[Any] = []
        self._kept: Finding | None = None  # the best point that has been examined
        self._kept_by = ""  # the method that found it
        self._run_off: Finding | None = None  # the last point that has run off
        self._improvements = -1  # of the steppers' best point, when it was last examined
        self._last_try = UNLIMITED  # the iteration at which a point that is all but solved must do
        if standard is None or standard.is_strict:  # a method that was named keeps its own rule
            self.progress.watch_for_stillness()

    def nested(
        self, problem: Problem, x0: Vector, tol: float, maxiter: int = UNLIMITED, **settings: Any
    ) -> Run:
        """Return a run for a subproblem. If time runs out in it, this run ends too."""
        inner = Run(problem, x0, problem._operator(len(x0)), tol, maxiter, **settings)
        inner.progress.follow(self.progress)
        return inner

    @property
    def best(self) -> Vector:
        """The best point of the steppers so far: the unknowns, then any multipliers."""
        point = self.progress.best()
        return self.x0.copy() if point is None else point

    def iterate(self, stepper: Stepper, method: str, budget: int = UNLIMITED, strictness: float = 1) -> int:
        """Advance a stepper by up to `budget` iterations, and return the `Outcome` of the last one.

        The stepper aims at `strictness` times the tolerance, and at less for as long as that helps. If it
        gives up or spends its budget, the solve is not over, and another may try.
        """
        progress, watcher, error = self.progress, self.watcher, inf
        spent = progress.nit + budget
        stepper.tol = self.tol * strictness
        while True:
            nit, improvements = progress.nit, progress.improvements
            left = max(min(self.maxiter, spent, self._last_try) - nit, 0)
            try:
                outcome = stepper.advance(progress, left if watcher is None else min(left, 1))
            finally:
                if progress.improvements != improvements:
                    self.method = method
            stop = watcher is not None and progress.nit > nit and watcher(self._state(stepper, method))
            is_exhausted = False
            if outcome in (_CONVERGED, _STANDING):
                found = self._examine_best()
                if outcome == _CONVERGED:
                    progress.correct(found.seen.residual)
                if found.verdict == SOLVED:
                    self.status, self.reason, self.is_over = _SOLVED, "", True
                    return outcome
                if found.verdict == BEATEN:
                    self._heed(found)
                    return outcome
                if outcome == _CONVERGED:
                    is_exhausted, error = not self._ask_more(stepper, found, error), found.error
                is_exhausted |= outcome == _STANDING and found.verdict == RUN_OFF
            if outcome in _FAILURES:
                self.give_up(_FAILURES[outcome], stepper.reason)
            elif outcome in _PROOFS:
                self.end(_PROOFS[outcome], stepper.reason)
            elif is_exhausted or progress.nit >= self._last_try:
                self.give_up(Status.STALLED, NO_ERROR_LEFT)
            elif stop:
                self.end(Status.STOPPED)
            elif progress.nit >= self.maxiter:
                self.end(Status.ITERATION_LIMIT)
            elif progress.nit >= spent:
                self.give_up(Status.STALLED, "progress was too slow")
            else:
                continue
            if not self.is_over and (outcome != Outcome.PAUSED or progress.best_score <= self.tol):
                self._heed(self._examine_best())
                if not self.is_over and stop:
                    self.end(Status.STOPPED)
            return outcome

    def offer(self, point: Vector, method: str) -> None:
        """Take a point that was found without iterating. If it is a solution, the solve is over."""
        residual = self.residual_at(point)
        self.iterate(GeneratorStepper(((point, residual) for _ in range(1)), point), method)

    def consider(self, point: Vector, method: str) -> Finding:
        """Examine a point that was found on another form of the problem, and keep it if it is the best."""
        kept, found = self._kept, self._examine(point)
        is_unsolved = found.verdict == UNSOLVED and kept is not None and kept.verdict == UNSOLVED
        if not is_unsolved or found.error < min(kept.error, self.standard.doubt):  # type: ignore[union-attr]
            self._keep(found, method)
        if self._kept is found:
            self.progress.adopt(found.seen.point, found.seen.residual)
            self.method, self._latest, self._improvements = method, found, self.progress.improvements
        if found.verdict in (SOLVED, ROUNDED, BEATEN) and self.status not in _CUT_SHORT:
            self.end(_SOLVED if found.verdict == SOLVED else Status.STALLED)
        elif found.verdict == RUN_OFF:
            self._run_off = found
        return found

    def reconsider(self) -> None:
        """Examine the best point anew, since differences now take other steps."""
        point, self._kept = self.finding().seen.point, None
        self.consider(point, self._kept_by)

    def finding(self) -> Finding:
        """Return the verdict on the best point of all."""
        if self._improvements != self.progress.improvements:
            self._examine_best()
        assert self._kept is not None
        return self._kept

    def residual_at(self, point: Vector) -> float:
        return verify(self.problem, self.operator, point).residual

    def is_within(self, tol: float) -> bool:
        """Return whether the best point's verified residual is at most `tol`."""
        return self.progress.best_score <= tol and self.finding().seen.residual <= tol

    def give_up(self, status: Status, reason: str) -> None:
        """Note why one method has failed. Another may try."""
        self.status, self.reason, self.is_over = status, reason, False

    def end(self, status: Status, reason: str = "", certificate: Vector | None = None) -> None:
        """Note why the whole solve is over. No status makes it a success: only the verdict does."""
        self.status, self.reason, self.is_over, self.certificate = status, reason, True, certificate

    def resume(self) -> None:
        """Go on after a pause, and make no other."""
        self.is_over = self._pauses = False

    def restart(self, x0: Vector) -> None:
        """Begin again from another start, and forget the points so far. The counts go on."""
        self.x0, self.is_over, self._kept, self._last_try = x0, False, None, UNLIMITED
        self.progress.adopt(x0, self.residual_at(x0))
        self.progress.discard()

    def result(self) -> Result:
        """Return the result at the best point, judged by the user's own functions."""
        progress, operator, n = self.progress, self.operator, len(self.x0)
        operator.clock = None
        found = self.finding()
        point, fun, errors, multipliers, residual = found.seen
        if found.verdict == SOLVED and residual <= self.tol:
            status, message = _SOLVED, WITHIN_TOL
        else:
            ending = self.status or Status.STALLED, self.reason, self._run_off
            with np.errstate(all="ignore"):
                status, message = conclusion(self.problem, operator, self.standard, found, *ending)
            if found.objection is not None and found.objection.gain is not None:
                residual = found.objection.gain
        if found.verdict <= BEATEN:
            progress.correct(residual)
        result = Result(
            point if len(point) == n else point[:n].copy(),
            fun,
            status is _SOLVED,
            status,
            message,
            residual,
            self._kept_by,
            progress.nit,
            operator.nfev,
            operator.njev,
            progress.history(),
            multipliers,
            self.certificate if status is Status.INFEASIBLE else None,
        )
        return self.problem._report(result, errors, operator)

    def _examine(self, point: Vector) -> Finding:
        seen = verify(self.problem, self.operator, point)
        if self._is_subproblem and seen.residual <= self.tol:
            return Finding(SOLVED, inf, seen)
        if seen.residual > self.tol and self.status in _CUT_SHORT and not self.standard.rtol:
            return Finding(UNSOLVED, inf, seen)  # the verdict could only choose the words of the failure
        return self.judge.examine(seen)

    def _examine_best(self) -> Finding:
        """Examine the steppers' best point, unless that has been done since it last changed."""
        progress = self.progress
        if self._improvements != progress.improvements:
            point = progress.best()
            self._latest = found = self._examine(self.x0.copy() if point is None else point)
            self._improvements = progress.improvements
            if found.verdict == SOLVED:  # none is better
                self._kept, self._kept_by = found, self.method
            else:
                self._keep(found, self.method)
        return self._latest

    def _keep(self, found: Finding, method: str) -> None:
        if self._kept is None or self._is_better(found, self._kept):
            self._kept, self._kept_by = found, method
        if DOUBTFUL <= found.verdict <= ROUNDED and (self.standard.is_strict or self._is_subproblem):
            self._last_try = min(self._last_try, self.progress.nit + self._patience(found))

    def _patience(self, found: Finding) -> int:
        """Return the iterations that are worth spending on a point that is all but solved."""
        nit = self.progress.nit
        if found.verdict == DOUBTFUL:
            return nit // 2 + _FEW
        if found.measure is not None and found.measure.is_far:
            return _SEARCH
        return (nit + _FEW) // 2 if found.seen.residual <= _WITHIN_REACH * self.tol else 0

    def _is_better(self, found: Finding, kept: Finding) -> bool:
        if found.verdict != kept.verdict:
            # A doubtful point from which going on leads far away was on its way there.
            return found.verdict < kept.verdict or (kept.verdict, found.verdict) == (DOUBTFUL, RUN_OFF)
        if found.verdict in (DOUBTFUL, REFUTED):
            return found.error <= kept.error
        # The steppers have ranked the others, unless a point that had run off has been in their way.
        is_ranked = found.verdict != ROUNDED and self._run_off is None
        return is_ranked or found.seen.residual <= kept.seen.residual

    def _ask_more(self, stepper: Stepper, found: Finding, earlier_error: float) -> bool:
        """Tighten a stepper that has stopped at no solution. Return whether that may help."""
        if found.seen.residual > self.tol:
            return tighten(stepper)
        factor = max(2 * found.error / self.standard.goal, _TIGHTENING)
        return found.error < earlier_error / 2 and tighten(stepper, factor)

    def _heed(self, latest: Finding) -> None:
        """End the solve, now that a stepper has, if the verdict leaves nothing for another to do."""
        kept = self.finding()
        if latest.verdict == RUN_OFF:
            self._run_off = latest
            self.progress.discard()
        if kept.verdict == SOLVED:
            self.end(_SOLVED)
        elif kept.verdict == BEATEN or (self._pauses and kept.verdict in (DOUBTFUL, REFUTED)):
            self.end(Status.STALLED, self.reason)
        elif kept.verdict > ROUNDED:
            self._last_try = UNLIMITED
        elif self.progress.nit >= self._last_try:
            self.end(Status.STALLED, self.reason)

    def _state(self, stepper: Stepper, method: str) -> State:
        return State(
            self.problem._shown(stepper.point[: len(self.x0)]), self.progress.nit, stepper.residual, method
        )

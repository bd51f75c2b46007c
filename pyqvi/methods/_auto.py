"""What every ``"auto"`` does about units.

A residual below `tol` means little where all terms are that small, and a method's constants suit sizes near
1. So if the verdict is against a point that meets `tol`, or if the solve has failed in units far from the
natural ones, the problem is restated in those and solved again from there. The units depend on the point, so
this may take a few rounds. If the answer is still none, the later rungs get their turn.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.stepper import OutOfTime
from pyqvi._core.base.units import is_extreme
from pyqvi._core.verdict.decision import Standard
from pyqvi._core.verdict.measure import ROUNDING
from pyqvi._engine.run import UNLIMITED, Run
from pyqvi._engine.verdict import BEATEN, DOUBTFUL, REFUTED, ROUNDED, RUN_OFF, SOLVED, UNSOLVED, Finding
from pyqvi._support.aliases import Vector
from pyqvi.methods.base import Method
from pyqvi.problems.base import Problem
from pyqvi.result import State, Status

# All of these were found by trial.
_ROUNDS = 6  # each gains about ten digits
_MOST_TOL, _LEAST_TOL = 1e-10, 1e-15  # of the restated problem, whose terms are near 1
_ORDINARY = 1e5  # after a failure, units within this factor of 1 give no reason to hope for more
_BUDGET = 3000  # iterations of one round, unless it is the first attempt
_SECOND_CHANCE = 200  # the same after a nonlinear failure; if units were its cause, the first rungs will do
_EFFORT, _SOME = 1.5, 30  # a doubtful point is worth so many times the iterations so far, and some more
_MANY, _FADED = 200, 1e-8  # unknowns, and a lenient error, at which it is worth none
_OPEN = None, Status.STALLED, Status.EVALUATION_ERROR  # ends of the rungs after which other units may help
_FINAL = SOLVED, ROUNDED, BEATEN  # verdicts that no other units improve


@dataclass(frozen=True)
class Restatement:
    """A problem in other units: a point of the original is `x_unit` times one of it."""

    problem: Problem
    start: Vector
    x_unit: Vector
    error_unit: Vector  # the same for the entries of the residual
    solve: Callable[[Run], None]
    size: float = 1  # of the terms, in the new units


class Auto(Method):
    """A default method. A subclass has a table of rungs, and can restate its problem in natural units."""

    name = "auto"
    _restates = True

    def _climb(self, run: Run) -> None:
        """Try the rungs on the problem as it is stated."""
        raise NotImplementedError

    def _restated(self, run: Run, point: Vector) -> Restatement | None:
        """Return the problem in the units that suit a point, or None if it is undefined there."""
        raise NotImplementedError

    def _run(self, run: Run) -> None:
        operator = run.operator
        operator.seeks_pattern = True
        # The user's algebra is for the user's units.
        may_restate = not operator.affine and run.algebra is None
        if may_restate and (run.x_scale is not None or is_extreme(run.x0, operator.is_differenced)):
            self._go_on(run, None)
        found = None
        while not run.is_over:
            self._climb(run)
            if run.status not in _OPEN or run.finding() is found:
                return
            is_first, found = found is None, run.finding()
            if found.verdict not in _FINAL and not _is_good_enough(found):
                self._go_on(run, found)
            found = run.finding()
            if not (is_first and found.verdict == REFUTED and run.status in _OPEN):
                return
            run.resume()

    def _go_on(self, run: Run, found: Finding | None) -> None:
        """Solve in natural units, in rounds: from the start, or from what the rungs have found."""
        is_first = found is None
        has_failed = found is not None and found.verdict >= UNSOLVED
        is_lost = found is None or (
            has_failed and (found.verdict > UNSOLVED or found.error > run.standard.doubt)
        )
        point = run.x0 if found is None or is_lost else found.seen.point
        allowance = (
            int(_EFFORT * run.progress.nit) + _SOME
        )  # of all iterations, once the point is only doubtful
        for number in range(_ROUNDS):
            with np.errstate(all="ignore"):
                restated = self._restated(run, point)
                if restated is None or (has_failed and number == 0 and _is_ordinary(restated)):
                    return
                if number == 0 and found is not None and run.operator.is_differenced:
                    run.reconsider()
                    if run.status is Status.SOLVED:
                        return
                is_long_shot = has_failed and number == 0 and not run.operator.affine
                budget = _SECOND_CHANCE if is_long_shot else _BUDGET + 10 * len(point)
                if not is_first and run.finding().verdict == DOUBTFUL:
                    budget = min(budget, max(allowance - run.progress.nit, 0))
                inner = _solve(run, restated, is_first, UNLIMITED if is_first else budget)
                reached = inner.finding()
                if inner.status is Status.STOPPED or inner.status is Status.TIME_LIMIT:
                    run.end(inner.status)
                point = reached.seen.point[: len(restated.x_unit)] * restated.x_unit
                before, found = found, run.consider(point, inner.method or run.method)
            verdict = found.verdict
            if verdict in _FINAL or _ends_with(run, inner, restated) or verdict == RUN_OFF:
                return
            if reached.verdict not in (SOLVED, DOUBTFUL, REFUTED) or inner.progress.nit == 0:
                return
            if (
                before is not None
                and verdict == DOUBTFUL == before.verdict
                and found.error > before.error / 2
            ):
                return


def _is_good_enough(found: Finding) -> bool:
    """Return whether a large problem fails only in rows that have faded to mere rounding."""
    return found.verdict == DOUBTFUL and len(found.seen.point) >= _MANY and found.lenient_error <= _FADED


def _ends_with(run: Run, inner: Run, restated: Restatement) -> bool:
    """End the run if the restated one has a proof or is out of iterations. Return whether it is over."""
    if inner.status is Status.INFEASIBLE and not _rests_on_lent_terms(run):
        assert inner.certificate is not None
        weights = inner.certificate / restated.error_unit
        run.end(inner.status, inner.reason, np.ldexp(weights, 1 - np.frexp(max_norm(weights))[1]))
    elif run.progress.nit >= run.maxiter:
        run.end(Status.ITERATION_LIMIT)
    return run.status not in _OPEN


def _rests_on_lent_terms(run: Run) -> bool:
    """Return whether the best point fails only in rows that have faded, whose contradiction is rounding."""
    found = run.finding()
    return found.verdict == DOUBTFUL and found.error > run.standard.doubt


def _is_ordinary(restated: Restatement) -> bool:
    units = np.concatenate([restated.x_unit * restated.size, restated.error_unit * restated.size])
    return bool(((units > 1 / _ORDINARY) & (units < _ORDINARY)).all())


def _solve(run: Run, restated: Restatement, is_first: bool, budget: int) -> Run:
    """Solve the restated problem, while the run counts and shows each iterate in the user's units."""
    n, progress = len(run.x0), run.progress

    def watcher(state: State) -> object:
        point = state.x * restated.x_unit
        residual = run.residual_at(point)
        progress.count(residual)
        return run.watcher is not None and run.watcher(
            State(run.problem._shown(point[:n]), progress.nit, residual, state.method)
        )

    if is_first:
        progress.count(run.residual_at(restated.start * restated.x_unit), is_start=True)
    wanted = run.tol / max(max_norm(restated.error_unit), max_norm(restated.x_unit)) / restated.size
    tol = restated.size * min(max(wanted, _LEAST_TOL), _MOST_TOL)
    settings = {"watcher": watcher, "standard": Standard(tol, ROUNDING / 10), "pauses": True}
    budget = min(budget, run.maxiter - progress.nit)
    inner = run.nested(restated.problem, restated.start, tol, budget, **settings)
    try:
        restated.solve(inner)
    except OutOfTime:
        inner.end(Status.TIME_LIMIT)
        run.operator.clock = None  # the point has yet to be judged
    return inner

"""What ``"auto"`` does with a variational or quasi-variational inequality."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.stepper import GeneratorStepper, Outcome, Stepper
from pyqvi._core.linalg.anderson import AndersonMixer
from pyqvi._core.variational.accelerated import AcceleratedStepper
from pyqvi._core.variational.explicit import ExtragradientStepper
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.methods.base import Iterates, Method
from pyqvi.methods.variational._as_inequality import Subproblem, feasible_set, residual_at
from pyqvi.methods.variational._augmented_lagrangian import multiplier_rounds
from pyqvi.methods.variational._nearest_point import projector_for
from pyqvi.methods.variational._reductions import (
    climb_box,
    climb_conditions,
    climb_natural_map,
    full_newton_steps,
)
from pyqvi.problems._set_faults import least_violation
from pyqvi.problems.variational import QVI
from pyqvi.result import Status
from pyqvi.sets._base import Set
from pyqvi.sets._rows import Undefined
from pyqvi.sets._simple import Box

# From this size on, a moving box is frozen again and again before anything is asked of its derivatives.
_LARGE = 1000
_RELAXATION = "accelerated-relaxation"
_FIRST_RELAXATIONS = 10  # frozen solves, after which Newton's method is tried
_RELAXATION_PATIENCE = 8  # frozen solves within which the gap must halve
_RELAXATION_MEMORY = 8
_BUDGET = 500  # iterations of a rung that is written in Python
_BRIEF, _BRIEF_RELAXATIONS = 120, 5  # Newton steps and frozen solves of a short attempt
_INNER_LIMIT = 5000
_LAST_RESORT = 5000  # iterations of the extragradient method


@dataclass(frozen=True)
class VariationalAuto(Method):
    """An accelerated projection method while that pays, then Newton methods, each taking over on a stall."""

    name = "auto"
    _problems = (QVI,)

    def _default_maxiter(self, n: int) -> int:
        return 100_000

    def _takes_algebra(self) -> bool:
        return True

    def _run(self, run: Run) -> None:
        solve_inequality(run)


def solve_inequality(run: Run) -> None:
    """Try one rung after another, until one says that the solve is over."""
    any(_rungs(run, feasible_set(run.problem, len(run.x0))))


def _rungs(run: Run, C: Set) -> Iterator[bool]:
    n = len(run.x0)
    if C._is_box and not C._moves:
        yield climb_box(run, run.x0)
        return
    if not C._projects:
        if C._moves:
            yield from _short_attempts(run, C)
        yield climb_conditions(run, run.x0)
        yield C._moves and run.iterate(_rung(_frozen_solves, run, run.x0, C), _RELAXATION, _BUDGET)
        return
    projector = projector_for(run)
    opening = AcceleratedStepper(run.operator, projector, run.x0, C._bounds(n), 100 + min(n, 300))
    yield run.iterate(opening, "accelerated-projection")
    alpha, relaxation = opening.length or 1.0, _rung(_frozen_solves, run, run.best, C)
    if C._is_box and n >= _LARGE:
        yield run.iterate(relaxation, _RELAXATION, _FIRST_RELAXATIONS)
        yield run.iterate(_rung(full_newton_steps, run, relaxation.point, alpha), "natural-newton", _BUDGET)
        yield run.iterate(relaxation, _RELAXATION, _BUDGET)
        yield run.iterate(_rung(_monotone_solves, run, run.x0, C), "relaxation", _BUDGET)
    yield C._smooth and climb_conditions(run, run.best)
    yield run.iterate(_rung(multiplier_rounds, run, run.best, 1 / alpha), "augmented-lagrangian", _BUDGET)
    yield climb_natural_map(run, run.x0, alpha)
    yield C._moves and run.iterate(relaxation, _RELAXATION, _BUDGET)
    last = ExtragradientStepper(run.operator, projector, run.problem._admissible(run.best), None)
    yield run.iterate(last, "extragradient", _LAST_RESORT)


def _short_attempts(run: Run, C: Set) -> Iterator[bool]:
    """Try the KKT system from the start, and then from where a few frozen solves lead.

    Far from a solution, the motion of the set can trap Newton's method, though each frozen VI is easy.
    """
    yield _climb_briefly(run, run.x0)
    relaxation, nit = _rung(partial(_frozen_solves, limit=_BRIEF), run, run.x0, C), run.progress.nit
    yield run.iterate(relaxation, _RELAXATION, _BRIEF_RELAXATIONS)
    yield run.progress.nit > nit and _climb_briefly(run, relaxation.point)


def _climb_briefly(run: Run, start: Vector) -> bool:
    maxiter = run.maxiter
    run.maxiter = min(maxiter, run.progress.nit + _BRIEF)
    over = climb_conditions(run, start)
    run.maxiter = maxiter
    return over and (run.status is not Status.ITERATION_LIMIT or run.progress.nit >= maxiter)


def _rung(iterates: Callable[[Run, Vector, Any], Iterates], run: Run, start: Vector, given: Any) -> Stepper:
    """Return the stepper of ``iterates(run, start, given)``."""
    start = run.problem._admissible(start)
    return GeneratorStepper(iterates(run, start, given), start)


def _carried(x: Vector, anchor: Vector, before: Set | None, now: Set) -> Vector:
    """Return the start of a frozen solve: the anchor, on each bound of a box that the last answer was on."""
    if not (isinstance(before, Box) and isinstance(now, Box)):
        return anchor
    return np.where(x <= before.lower, now.lower, np.where(x >= before.upper, now.upper, anchor))


def _frozen_solves(run: Run, x: Vector, C: Set, limit: int = _INNER_LIMIT) -> Iterates:
    """Solve the VI on C(anchor), and mix the next anchor from the answers so far.

    This needs no derivative of the set, and each VI keeps the structure of F.
    """
    n, anchor, residual = len(x), x, residual_at(run, x)
    mixer, least, idle = AndersonMixer(n, min(n + 1, _RELAXATION_MEMORY)), inf, 0
    frozen: Set | None = None
    yield x, residual
    while idle < _RELAXATION_PATIENCE:
        try:
            before, frozen = frozen, Box(*C._box(anchor)) if C._is_box else C._frozen(anchor)
            if not C._projects and least_violation(frozen, anchor):
                raise Undefined("the moving set appears to be empty")
        except Undefined as error:
            if anchor is x:
                return Outcome.STALLED if residual < inf else Outcome.UNDEFINED, str(error)
            anchor = x
            mixer.reset()
            continue
        accuracy = max(run.tol / 4, 1e-4 * min(least, residual, 1))
        inner = _solve_frozen(run, frozen, _carried(x, anchor, before, frozen), accuracy, limit)
        point = inner.best
        x, residual = point[:n], residual_at(run, point)
        yield point, residual
        gap = np.abs(x - anchor).max(initial=0)
        least, idle = (gap, 0) if gap < least / 2 else (least, idle + 1)
        if not inner.progress.best_score <= max(accuracy, 1e-3 * gap):
            return Outcome.STALLED, "the problem on the frozen set was not solved"
        anchor = run.problem._admissible(mixer(anchor, x))
        if not np.isfinite(anchor).all():
            break
    return Outcome.STALLED, "progress was too slow"


def _monotone_solves(run: Run, x: Vector, C: Set) -> Iterates:
    """Solve the VI on the box C(x) again and again, for as long as no answer turns back.

    The obstacles of impulse control make this sequence monotone. It converges if it is bounded, though
    its steps may keep their length for long, which misleads extrapolation.
    """
    frozen, rising, falling = None, True, True
    yield x, residual_at(run, x)
    while rising or falling:
        try:
            before, frozen = frozen, Box(*C._box(x))
        except Undefined as error:
            return Outcome.STALLED, str(error)
        inner = _solve_frozen(run, frozen, _carried(x, x, before, frozen), run.tol / 4)
        step, x = inner.best - x, inner.best
        yield x, residual_at(run, x)
        noise = 1e-3 * max_norm(step)
        if not inner.progress.best_score <= max(run.tol, noise):
            break
        if before is not None:
            rising, falling = rising and step.min() > -noise, falling and step.max() < noise
    return Outcome.STALLED, "progress was too slow"


def _solve_frozen(run: Run, C: Set, start: Vector, tol: float, limit: int = _INNER_LIMIT) -> Run:
    inner = run.nested(Subproblem(run.operator, C), start, tol, limit)
    inner.algebra = run.algebra
    solve_inequality(inner)
    return inner

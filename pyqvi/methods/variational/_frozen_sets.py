"""Fixed-point iterations for a QVI, each of whose steps solves the VI on the set as it is at one point.

They need no derivative of the set, and each VI keeps the structure of F. The plain iteration is that of
Bensoussan and Lions for impulse control; the accelerated one mixes its answers after Anderson (1965).
"""

from collections.abc import Callable
from math import inf

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.headway import Headway
from pyqvi._core.base.stepper import Outcome
from pyqvi._core.linalg.anderson import AndersonMixer
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.methods.base import Iterates
from pyqvi.methods.variational._as_inequality import Subproblem, feasible_set
from pyqvi.problems._set_faults import least_violation
from pyqvi.sets._base import Set
from pyqvi.sets._rows import Undefined
from pyqvi.sets._simple import Box

type Solve = Callable[[Run], None]  # solves the VI of a nested run

# All of these were found by trial.
INNER_BUDGET = 5000  # iterations for one VI
_PATIENCE = 8  # VIs within which the gap between anchor and answer must halve
_MEMORY = 8  # answers that are mixed
_INNER_SHARE = 0.25  # of the tolerance; no VI is solved more closely, ...
_FORCING = 1e-4  # ... or than this share of the error that is left
_NOISE = 1e-3  # relative to a step; a smaller error does not mislead the iteration


def _carried(x: Vector, anchor: Vector, before: Set | None, now: Set) -> Vector:
    """Return the start of a frozen solve: the anchor, on each bound of a box that the last answer was on."""
    if not (isinstance(before, Box) and isinstance(now, Box)):
        return anchor
    return np.where(x <= before.lower, now.lower, np.where(x >= before.upper, now.upper, anchor))


def mixed_solves(run: Run, x: Vector, solve: Solve, budget: int = INNER_BUDGET) -> Iterates:
    """Solve the VI on C(anchor), and mix the next anchor from the answers so far."""
    C = feasible_set(run.problem, len(x))
    n, anchor, residual = len(x), x, run.residual_at(x)
    mixer, headway = AndersonMixer(n, min(n + 1, _MEMORY)), Headway(_PATIENCE)
    frozen: Set | None = None
    yield x, residual
    while headway:
        try:
            before, frozen = frozen, Box(*C._box(anchor)) if C._is_box else C._frozen(anchor)
            if not C._projects and least_violation(frozen._describe(anchor), anchor):
                raise Undefined("the moving set appears to be empty")
        except Undefined as error:
            if anchor is x:
                return Outcome.STALLED if residual < inf else Outcome.UNDEFINED, str(error)
            anchor = x
            mixer.reset()
            continue
        accuracy = max(_INNER_SHARE * run.tol, _FORCING * min(headway.low, residual, 1))
        inner = _solved(solve, run, frozen, _carried(x, anchor, before, frozen), accuracy, budget)
        point = inner.best
        x, residual = point[:n], run.residual_at(point)
        yield point, residual
        gap = np.abs(x - anchor).max(initial=0)
        headway.note(gap)
        if not inner.progress.best_score <= max(accuracy, _NOISE * gap):
            return Outcome.STALLED, "the problem on the frozen set was not solved"
        anchor = run.problem._admissible(mixer(anchor, x))
        if not np.isfinite(anchor).all():
            break
    return Outcome.STALLED, "progress was too slow"


def monotone_solves(run: Run, x: Vector, solve: Solve) -> Iterates:
    """Solve the VI on the box C(x) again and again, for as long as no answer turns back.

    The obstacles of impulse control make this sequence monotone. It converges if it is bounded, though
    its steps may keep their length for long, which misleads extrapolation.
    """
    C, frozen, rising, falling = feasible_set(run.problem, len(x)), None, True, True
    yield x, run.residual_at(x)
    while rising or falling:
        try:
            before, frozen = frozen, Box(*C._box(x))
        except Undefined as error:
            return Outcome.STALLED, str(error)
        inner = _solved(
            solve, run, frozen, _carried(x, x, before, frozen), _INNER_SHARE * run.tol, INNER_BUDGET
        )
        step, x = inner.best - x, inner.best
        yield x, run.residual_at(x)
        noise = _NOISE * max_norm(step)
        if not inner.progress.best_score <= max(run.tol, noise):
            break
        if before is not None:
            rising, falling = rising and step.min() > -noise, falling and step.max() < noise
    return Outcome.STALLED, "progress was too slow"


def _solved(solve: Solve, run: Run, C: Set, start: Vector, tol: float, budget: int) -> Run:
    inner = run.nested(Subproblem(run.operator, C), start, tol, budget, algebra=run.algebra)
    solve(inner)
    return inner

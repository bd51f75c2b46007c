"""Newton methods for a variational inequality: on its KKT system, and on its natural map."""

from contextlib import suppress
from math import inf

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import GeneratorStepper, Outcome, Progress, Stepper
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._engine.run import Run
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.matrices import add, diagonal, is_action, product
from pyqvi.methods.base import Iterates
from pyqvi.methods.complementarity._box_system import system_for
from pyqvi.methods.complementarity._ladder import climb
from pyqvi.methods.variational._as_inequality import feasible_set
from pyqvi.problems._kkt import KKTSystem
from pyqvi.result import Status
from pyqvi.sets._derivatives import defined
from pyqvi.sets._rows import Undefined

_NEWTON_PATIENCE = 5


def climb_box(run: Run, start: Vector) -> bool:
    """Solve over a fixed box, and return whether the solve is over."""
    bounds = feasible_set(run.problem, len(start))._box(start)
    return climb(run, system_for(run, run.operator, *bounds), start)


def climb_conditions(run: Run, start: Vector) -> bool:
    """Solve the KKT system from x, or from x and multipliers, and return whether the solve is over."""
    n = len(run.x0)
    C, x = feasible_set(run.problem, n), run.problem._admissible(start[:n])
    try:
        conditions = KKTSystem(run.operator, C._describe(x))
        conditions.rows.watch(run.progress)
        system = system_for(run, conditions.operator(), conditions.lower, conditions.upper)
    except Undefined as error:
        return run.end(Status.EVALUATION_ERROR, str(error), False)
    if len(start) != system.n:
        start = conditions.point(x)
        with suppress(Undefined):  # the ladder moves inward from such a start
            start = conditions.start(x)
    if C._projects:
        return _climb_judged(run, system, start)
    return climb(run, system, start)


def climb_natural_map(run: Run, start: Vector, alpha: float) -> bool:
    """Solve x = P(x - alpha F(x)), and return whether the solve is over.

    The equation keeps the bounds that hold the set: where x is at one of them, the gap cannot point inward.
    """
    n = len(start)
    gap, bounds = _NaturalMap(run, alpha), feasible_set(run.problem, n)._bounds(n)
    operator = CallbackOperator(gap, gap.jacobian, (), n, n, bounds)
    return _climb_judged(run, system_for(run, operator, *bounds), start)


def _climb_judged(run: Run, system: BoxSystem, start: Vector) -> bool:
    """Climb on a reformulation, while the run sees the residual x - P(x - F(x)) of each iterate."""
    n = len(run.x0)
    projector = feasible_set(run.problem, n)._projector(n)
    projector.watch(run.progress)

    def iterates(stepper: Stepper, tol: float) -> Iterates:
        progress, stepper.tol, count = Progress(run.progress.time_left), tol, 0
        while True:
            outcome = Outcome(stepper.advance(progress, min(count, 1)))
            if progress.nit == count:
                x = stepper.point[:n]
                yield x, max_norm(projector.errors(x, run.operator(x)))
            count += 1
            if outcome is Outcome.CONVERGED and stepper.residual > 0:
                stepper.tol = stepper.residual / 10
            elif outcome is Outcome.CONVERGED:
                return Outcome.STALLED, "the method sees no error left to remove"
            elif outcome is not Outcome.RUNNING:
                return outcome, stepper.reason

    run.adapter = lambda stepper, tol: GeneratorStepper(iterates(stepper, tol), start[:n])
    try:
        return climb(run, system, start)
    finally:
        run.adapter = None


def full_newton_steps(run: Run, x: Vector, alpha: float) -> Iterates:
    """Yield undamped Newton steps on the natural map, for as long as they find smaller gaps.

    On a moving box this is the primal-dual active-set method, whose residual rises before it falls.
    """
    n, gap_at = len(x), _NaturalMap(run, alpha)
    linear = NewtonSystem(system_for(run, run.operator, *gap_at.C._bounds(n)), run.progress)
    least, idle = inf, 0
    while idle < _NEWTON_PATIENCE:
        try:
            gap = gap_at(x)
            yield x, max_norm(gap_at.projector.errors(x, gap_at.value(x)))
            size = float(np.linalg.norm(gap))
            J = gap_at.jacobian(x) if size < inf else None
        except Undefined as error:
            return Outcome.UNDEFINED, str(error)
        least, idle = (size, 0) if size < 0.9 * least else (least, idle + 1)
        step = None if J is None or is_action(J) else linear(Matrix(J), np.zeros(n), np.ones(n), -gap, 1e-6)
        if step is None:
            break
        x = run.problem._admissible(x + step)
    return Outcome.STALLED, "Newton's steps on the natural map do not settle"


class _NaturalMap:
    """The gap x - P(x - alpha F(x)), scaled so that it is no smaller than the residual."""

    def __init__(self, run: Run, alpha: float) -> None:
        self.F, self.C = run.operator, feasible_set(run.problem, len(run.x0))
        self.alpha, self.scale = alpha, max(1, 1 / alpha)
        self.projector = self.C._projector(len(run.x0))
        self.projector.watch(run.progress)
        self._last = np.full(1, np.nan), np.zeros(0)

    def value(self, x: Vector) -> Vector:
        if not np.array_equal(x, self._last[0]):
            self._last = x, self.F(x)
        if max_norm(self._last[1]) == inf:
            raise Undefined("F is NaN or infinite")
        return self._last[1]

    def __call__(self, x: Vector) -> Vector:
        return self.scale * self.projector.errors(x, self.alpha * self.value(x))

    def jacobian(self, x: Vector) -> MatrixLike:
        F = self.value(x)
        by_z, by_x = self.C._derivatives(x - self.alpha * F, x)
        J = defined(self.F.jacobian(x, F), "F")
        rest = add(diagonal(1.0, len(x)), -add(by_z, by_x))
        return self.scale * add(rest, product(self.alpha * by_z, J))

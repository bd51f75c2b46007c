"""Newton methods for a variational inequality: on its KKT system, and on its natural map."""

from contextlib import suppress
from itertools import count
from math import inf

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.stepper import GeneratorStepper, Outcome, Progress, Stepper
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._engine.run import NO_ERROR_LEFT, UNLIMITED, Run, tighten
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.matrices import add, diagonal, product
from pyqvi.methods.base import Iterates
from pyqvi.methods.complementarity._box_system import system_for
from pyqvi.methods.complementarity._ladder import Ladder
from pyqvi.methods.complementarity._undamped import undamped_steps
from pyqvi.methods.complementarity.auto import solve_box
from pyqvi.methods.variational._as_inequality import feasible_set
from pyqvi.problems._kkt import KKTSystem
from pyqvi.result import Status
from pyqvi.sets._derivatives import defined
from pyqvi.sets._rows import Undefined


def solve_on_box(run: Run, start: Vector) -> None:
    """Solve over a fixed box."""
    bounds = feasible_set(run.problem, len(start))._box(start)
    solve_box(Ladder(run, system_for(run, run.operator, *bounds), start))


def solve_conditions(run: Run, start: Vector, budget: int = UNLIMITED, projects: bool = True) -> None:
    """Solve the KKT system from x, or from x and multipliers.

    If the set has a projection, that measures each iterate, or unless it `projects` only the last.
    """
    n = len(run.x0)
    C, x = feasible_set(run.problem, n), run.problem._admissible(start[:n])
    try:
        conditions = KKTSystem(run.operator, C._describe(x))
        conditions.rows.watch(run.progress)
        system = system_for(run, conditions.operator(), conditions.lower, conditions.upper)
    except Undefined as error:
        run.give_up(Status.EVALUATION_ERROR, str(error))
        return
    if len(start) != system.n:
        start = conditions.point(x)
        with suppress(Undefined):  # the ladder moves inward from such a start
            start = conditions.start(x)
    solve_box((_ProjectedLadder if C._projects and projects else Ladder)(run, system, start, budget))


def solve_natural_map(run: Run, start: Vector, alpha: float) -> None:
    """Solve x = P(x - alpha F(x)).

    The equation keeps the bounds that hold the set: where x is at one of them, the gap cannot point inward.
    """
    n = len(start)
    gap, bounds = NaturalMap(run, alpha), feasible_set(run.problem, n)._bounds(n)
    operator = CallbackOperator(gap, gap.jacobian, (), n, n, bounds)
    solve_box(_ProjectedLadder(run, system_for(run, operator, *bounds), start))


class _ProjectedLadder(Ladder):
    """A ladder on a reformulation, whose run sees the residual x - P(x - F(x)) of each iterate."""

    def __init__(self, run: Run, system: BoxSystem, start: Vector, budget: int = UNLIMITED) -> None:
        super().__init__(run, system, start, budget)
        self.x0 = start[: len(run.x0)]
        self.projector = feasible_set(run.problem, len(self.x0))._projector(len(self.x0))
        self.projector.watch(run.progress)

    def iterate(self, stepper: Stepper, name: str, budget: int, strictness: float = 1) -> int:
        stepper.tol = self.run.tol * strictness
        return super().iterate(GeneratorStepper(self._measured(stepper), self.x0), name, budget, strictness)

    def _measured(self, stepper: Stepper) -> Iterates:
        progress = Progress().follow(self.clock)
        for nit in count():
            outcome = Outcome(stepper.advance(progress, min(nit, 1)))
            if progress.nit == nit:
                x = stepper.point[: len(self.x0)]
                yield x, max_norm(self.projector.errors(x, self.run.operator(x)))
            if outcome is Outcome.CONVERGED and not tighten(stepper):
                return Outcome.STALLED, NO_ERROR_LEFT
            if outcome not in (Outcome.RUNNING, Outcome.CONVERGED):
                break
        return outcome, stepper.reason


def full_newton_steps(run: Run, x: Vector, alpha: float) -> Iterates:
    """Yield undamped Newton steps on the natural map, for as long as they find smaller gaps.

    On a moving box this is the primal-dual active-set method, whose residual rises before it falls.
    """
    gap_at = NaturalMap(run, alpha)
    return undamped_steps(
        x,
        lambda x: max_norm(gap_at.projector.errors(x, gap_at.value(x))),
        lambda x: (gap_at(x), gap_at.jacobian(x)),
        NewtonSystem(system_for(run, run.operator, *gap_at.C._bounds(len(x))), run.progress),
        run.problem._admissible,
    )


class NaturalMap:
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

"""The methods for the players' joint KKT conditions. The order and the budgets were found by trial."""

from functools import cached_property

import numpy as np

from pyqvi._core.base.stepper import GeneratorStepper, Outcome
from pyqvi._engine.run import Run
from pyqvi._support import matrices
from pyqvi._support.aliases import Vector
from pyqvi.methods._rung import Rung, always
from pyqvi.methods.complementarity._box_system import system_for
from pyqvi.methods.complementarity._ladder import Ladder
from pyqvi.methods.complementarity.auto import solve_box
from pyqvi.methods.variational._linearized_conditions import SoftJosephy
from pyqvi.methods.variational._simplices import Simplices, end_of_path, simplices_of
from pyqvi.problems._kkt import KKTSystem
from pyqvi.result import Status
from pyqvi.sets._rows import Undefined

_ACTIVE = 1e-6  # a constraint with less slack at the start gets an estimate of its multiplier
_ROUND = 40  # linearised solves between two tries of Newton's method
_FINISHING_STEPS = 8  # Newton's method needs no more from a point that is near enough
_LARGE = 30  # variables; from here second derivatives cost more than the steps that do without them


class Attempt:
    """The conditions of one game in the hands of the rungs."""

    def __init__(self, run: Run, system: KKTSystem, start: Vector) -> None:
        self.run, self.system, self.start = run, system, start

    @property
    def is_over(self) -> bool:
        return self.run.is_over

    def is_over_simplices(self) -> bool:
        return self._simplices is not None

    def is_large_and_constrained(self) -> bool:
        is_large = self.system.n >= _LARGE and self.system.m > 0 and self.run.algebra is None
        return is_large and not self.is_over_simplices()

    def newton(self, budget: int) -> None:
        self._ladder(self.start).active_set_newton(budget)

    def barrier_path(self, budget: int) -> None:
        assert self._simplices is not None
        solve_box(self._ladder(with_multipliers(self.system, end_of_path(self.run, self._simplices)), budget))

    def linearized_solves(self, budget: int) -> None:
        """Let Newton's method try to finish from time to time, which it can once the constraints are hard."""
        run, system = self.run, self._ladder(self.start).system
        method = SoftJosephy(self.system, system, run.progress, run.tol)
        stepper = GeneratorStepper(method.iterates(self.start), self.start)
        for _ in range(budget // _ROUND):
            outcome = run.iterate(stepper, "sequential-lcp", _ROUND)
            if not (run.is_over or self.system.rows.linear or run.status is Status.EVALUATION_ERROR):
                self._ladder(stepper.point).active_set_newton(_FINISHING_STEPS)
            if run.is_over or outcome != Outcome.RUNNING:
                return

    def box_ladder(self, budget: int) -> None:
        solve_box(self._ladder(self.start))

    def _ladder(self, start: Vector, *budget: int) -> Ladder:
        system = self.system
        return Ladder(
            self.run, system_for(self.run, system.operator(), system.lower, system.upper), start, *budget
        )

    @cached_property
    def _simplices(self) -> Simplices | None:
        return simplices_of(self.system)


# fmt: off
RUNGS = (
    #    method                     when                              budget   why
    Rung(Attempt.newton,            Attempt.is_over_simplices,        10),   # quick from a good start
    Rung(Attempt.barrier_path,      Attempt.is_over_simplices,        30),   # needs no monotonicity
    Rung(Attempt.linearized_solves, Attempt.is_large_and_constrained, 200),  # needs few derivatives
    Rung(Attempt.box_ladder,        always),
)
# fmt: on


def with_multipliers(system: KKTSystem, x: Vector) -> Vector:
    """Return x with the multipliers that suit it best, so that a start at an equilibrium stays there."""
    point, n = system.point(x), len(x)
    try:
        F, gradients, slacks = system.parts(x)
    except Undefined:
        return point
    active = np.flatnonzero(((slacks <= _ACTIVE) | system.is_equation) & (system.upper[n:] > 0))
    free = (system.lower[:n] < x) & (x < system.upper[:n]) & np.isfinite(F)
    if len(active) and free.any():
        normals = matrices.dense(gradients)[system.row[active]].T * system.sign[active]
        point[n + active] = np.linalg.lstsq(normals[free], -F[free], rcond=None)[0]
    return point.clip(system.lower, system.upper)

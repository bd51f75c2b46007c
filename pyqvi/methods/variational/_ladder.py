"""The methods and the conditions that the tables in `auto.py` name, on one inequality."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from pyqvi._core.base.stepper import GeneratorStepper, Stepper
from pyqvi._core.variational.accelerated import AcceleratedStepper
from pyqvi._core.variational.explicit import ExtragradientStepper
from pyqvi._core.variational.projectors import Projector
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.methods.base import Iterates
from pyqvi.methods.variational._as_inequality import feasible_set
from pyqvi.methods.variational._augmented_lagrangian import multiplier_rounds
from pyqvi.methods.variational._frozen_sets import Solve, mixed_solves, monotone_solves
from pyqvi.methods.variational._linearized_projection import (
    FEW_CONSTRAINTS,
    has_sparse_dual,
    linearized_steps,
)
from pyqvi.methods.variational._nearest_point import projector_for
from pyqvi.methods.variational._reductions import full_newton_steps, solve_conditions, solve_natural_map
from pyqvi.methods.variational._simplices import Simplices, end_of_path, simplices_of
from pyqvi.problems._kkt import KKTSystem
from pyqvi.sets._polyhedron import Polyhedron
from pyqvi.sets._rows import Undefined

_RELAXATION = "accelerated-relaxation"

# All of these were found by trial.
_LARGE = 1000  # unknowns; from here a moving box is frozen before anything is asked of its derivatives
_LARGE_POLYHEDRON = 100  # unknowns; from here a few projections cost as much as the whole KKT system
_MANY = 300  # unknowns; from here a projection on a few constraints costs far less than a Newton step
_NEWTON_COST = 100  # projection steps that cost about what Newton's method would, plus ...
_MOST_COLUMNS = 300  # ... one for each column of its Jacobian, up to this many
_FEW_RELAXATIONS = 5  # enough to lead Newton's method out of a trap


class Ladder:
    """One inequality in the hands of the rungs. `solve_frozen` solves the VIs of a relaxation."""

    def __init__(self, run: Run, solve_frozen: Solve) -> None:
        self.run, self.solve_frozen, self.n = run, solve_frozen, len(run.x0)
        self.C = feasible_set(run.problem, self.n)
        self.alpha = 1.0  # a step length that suits F
        self.relaxation_start = run.x0

    @property
    def is_over(self) -> bool:
        return self.run.is_over

    # When a rung applies.

    def set_moves(self) -> bool:
        return self.C._moves

    def is_large_moving_box(self) -> bool:
        return self.C._is_box and self.C._moves and self.n >= _LARGE

    def is_large_and_linear(self) -> bool:
        """Return whether F has a matrix, and the set is a large polyhedron."""
        F, C = self.run.operator, self.C
        return (
            self.n >= _LARGE_POLYHEDRON and type(C) is Polyhedron and F.affine and F.J.kind != "matrix-free"
        )

    def projects_cheaply(self) -> bool:
        """Return whether the constraints are a handful, or are sparse where the Jacobian of F may not be."""
        system, F = self._conditions if self.n >= _MANY else None, self.run.operator
        if system is None or not system.m:
            return False
        return len(system.row) <= FEW_CONSTRAINTS or (F.jacobian_is_costly and has_sparse_dual(system))

    def is_over_simplices(self) -> bool:
        return self._simplices is not None

    def has_smooth_constraints(self) -> bool:
        return self.C._smooth

    # The rungs.

    def accelerated_projection(self, budget: int) -> None:
        run, allowance = self.run, _NEWTON_COST + min(self.n, _MOST_COLUMNS)
        stepper = AcceleratedStepper(run.operator, self._projector, run.x0, self.C._bounds(self.n), allowance)
        run.iterate(stepper, "accelerated-projection", budget)
        self.alpha, self.relaxation_start = stepper.length or 1.0, run.best

    def linearized_projection(self, budget: int) -> None:
        assert self._conditions is not None
        start = self.run.problem._admissible(self.run.x0)
        stepper = GeneratorStepper(linearized_steps(self.run, self._conditions, start), start)
        self.run.iterate(stepper, "linearized-projection", budget)

    def relaxation(self, budget: int) -> None:
        """Go on from where the last such rung has stopped."""
        self.run.iterate(self._relaxation, _RELAXATION, budget)

    def undamped_newton(self, budget: int) -> None:
        stepper = self._stepper(full_newton_steps, self._relaxation.point, self.alpha)
        self.run.iterate(stepper, "natural-newton", budget)

    def monotone_relaxation(self, budget: int) -> None:
        self.run.iterate(self._stepper(monotone_solves, self.run.x0, self.solve_frozen), "relaxation", budget)

    def kkt(self, budget: int) -> None:
        solve_conditions(self.run, self.run.x0, budget)

    def kkt_without_projecting(self, budget: int) -> None:
        solve_conditions(self.run, self.run.x0, budget, projects=False)

    def kkt_from_best(self, budget: int) -> None:
        solve_conditions(self.run, self.run.best, budget)

    def kkt_after_relaxation(self, budget: int) -> None:
        run, nit = self.run, self.run.progress.nit
        relaxation = self._stepper(mixed_solves, run.x0, self.solve_frozen, budget)
        run.iterate(relaxation, _RELAXATION, _FEW_RELAXATIONS)
        if not run.is_over and run.progress.nit > nit:
            solve_conditions(run, relaxation.point, budget)

    def barrier_path(self, budget: int) -> None:
        assert self._simplices is not None
        solve_conditions(self.run, end_of_path(self.run, self._simplices), budget)

    def augmented_lagrangian(self, budget: int) -> None:
        stepper = self._stepper(multiplier_rounds, self.run.best, 1 / self.alpha)
        self.run.iterate(stepper, "augmented-lagrangian", budget)

    def natural_map(self, budget: int) -> None:
        solve_natural_map(self.run, self.run.x0, self.alpha)

    def extragradient(self, budget: int) -> None:
        run = self.run
        stepper = ExtragradientStepper(run.operator, self._projector, run.problem._admissible(run.best), None)
        run.iterate(stepper, "extragradient", budget)

    @cached_property
    def _conditions(self) -> KKTSystem | None:
        run = self.run
        try:
            system = KKTSystem(run.operator, self.C._describe(run.problem._admissible(run.x0)))
        except Undefined:
            return None
        system.rows.watch(run.progress)
        return system

    @cached_property
    def _simplices(self) -> Simplices | None:
        system = self._conditions if self.C._smooth and not self.C._moves else None
        return None if system is None else simplices_of(system)

    @cached_property
    def _projector(self) -> Projector:
        return projector_for(self.run)

    @cached_property
    def _relaxation(self) -> Stepper:
        return self._stepper(mixed_solves, self.relaxation_start, self.solve_frozen)

    def _stepper(self, iterates: Callable[..., Iterates], start: Vector, *arguments: Any) -> Stepper:
        """Return the stepper of ``iterates(run, start, *arguments)``."""
        start = self.run.problem._admissible(start)
        return GeneratorStepper(iterates(self.run, start, *arguments), start)

"""When a rung applies: the conditions that the tables in `auto.py` name."""

from functools import cached_property

import numpy as np

from pyqvi._core.base.arrays import clipped
from pyqvi._core.base.stepper import Progress
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.interior.stepper import has_multipliers
from pyqvi._core.program.conditions import Program, as_program, zero_diagonal
from pyqvi._core.sparse.analysis import Analysis
from pyqvi._core.verdict.measure import BoxMeasure
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.methods.complementarity._start_and_scales import (
    generic_point,
)

# Sizes, in unknowns. These and all below were found by trial.
_FIRST_ORDER_FROM = 64  # below this a Newton step costs no more than a few evaluations of F
_LARGE = 200  # from here the interior-point method needs the fewest factorisations
_LEMKE_UP_TO = 2000  # its basis is dense
_MAYBE_DENSE = 2500  # a larger problem most likely has a sparse Jacobian, which is cheap

_MOST_FLOPS = 50_000  # of a factorisation, for each entry; beyond, iterative solves are the better hope
_FAILING, _COLD = 0.1, 0.1  # a relative error, and the share of rows that have it at a cold start


class Traits:
    """What is known of one box problem, or cheap to find out."""

    run: Run
    system: BoxSystem
    clock: Progress
    start: Vector

    def is_linear(self) -> bool:
        return self.system.operator.affine

    def has_costly_steps(self) -> bool:
        return self.system.n >= _FIRST_ORDER_FROM and self.system.algebra is None

    def jacobian_may_be_costly(self) -> bool:
        system = self.system
        return self.has_costly_steps() and (system.n <= _MAYBE_DENSE or system.operator.jacobian_is_costly)

    def is_small_by_differences(self) -> bool:
        """Return whether these are a few equations whose Jacobian costs an evaluation for each unknown."""
        system = self.system
        is_small = system.n < _FIRST_ORDER_FROM and system.algebra is None
        return system.operator.jacobian_is_costly and is_small and not system.is_bounded

    def needs_few_pivots(self) -> bool:
        """Return whether F is nonlinear, and is small or starts off bounds that may only protect it."""
        lower, upper = self.system.bounds
        is_inside = (lower < self.start) & (self.start < upper) | (lower == upper)
        return self.has_nonlinear_entries() and (self.is_small() or bool(is_inside.all()))

    def is_small(self) -> bool:
        return self.system.n < _LARGE

    def is_bounded(self) -> bool:
        return self.system.is_bounded

    def is_large_with_bounds(self) -> bool:
        return not self.is_small() and self.system.is_bounded

    def has_matrix(self) -> bool:
        """Return whether F is linear, and the entries of its matrix are known."""
        return self.is_linear() and self.system.operator.J.kind != "matrix-free"

    def has_no_matrix(self) -> bool:
        return not self.has_matrix()

    def has_small_matrix(self) -> bool:
        return self.has_matrix() and self.is_small()

    def has_medium_matrix(self) -> bool:
        return self.has_matrix() and _LARGE <= self.system.n <= _LEMKE_UP_TO

    def has_multipliers(self) -> bool:
        return has_multipliers(self.system)

    def has_sparse_matrix(self) -> bool:
        """Return whether F is linear with a sparse matrix, which the library itself is to factorise."""
        return self.is_linear() and self.system.operator.J.kind == "sparse" and self.system.algebra is None

    def is_worth_factorizing(self) -> bool:
        """Return whether a large sparse matrix with no multipliers has factors of moderate cost."""
        if self.is_small() or not self.has_sparse_matrix() or self.has_multipliers():
            return False
        J = self.system.operator.J
        return Analysis(J, self.clock).flops <= _MOST_FLOPS * J.entries

    def is_cold_program(self) -> bool:
        """Return whether these are the conditions of a program, and the start has no multipliers yet.

        It goes by the Jacobian at the start before it spends another.
        """
        if not self.has_costly_steps():
            return False
        candidates = self.start[zero_diagonal(self.system)]
        if 2 * np.count_nonzero(candidates) >= 2 * len(candidates):
            return False
        return self._program is not None and not self.start[self._program.is_multiplier].any()

    def is_program(self) -> bool:
        return self.system.algebra is None and self._program is not None

    def is_large_with_multipliers(self) -> bool:
        return not self.is_small() and self.has_nonlinear_entries() and bool(zero_diagonal(self.system))

    def is_cold_with_multipliers(self) -> bool:
        """Return whether the start rests on many bounds, which many failing rows show to be a poor guess."""
        operator, bounds = self.system.operator, self.system.bounds
        if self.is_small() or not self.has_costly_steps():
            return False
        x = clipped(self.start, *bounds)
        if ((x == bounds[0]) != (x == bounds[1])).mean() < _COLD or not self.is_large_with_multipliers():
            return False
        errors = BoxMeasure(operator, x, operator(x), bounds, self.run.standard, np.inf).errors
        return bool((errors > _FAILING).mean() > _COLD)

    @cached_property
    def _program(self) -> Program | None:
        return as_program(self.system, generic_point(self.start, *self.system.bounds))

    def has_nonlinear_entries(self) -> bool:
        """Return whether F is nonlinear, with a Jacobian that the library itself can factorise."""
        system = self.system
        return not self.is_linear() and system.operator.J.kind != "matrix-free" and system.algebra is None

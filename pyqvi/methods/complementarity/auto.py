"""What ``"auto"`` does on a box: for an LCP, an NCP, an MCP or equations, and for all that reduces to them.

No one method is both fast and robust, but these fail on different problems. Most solves end in the fast
rungs, which are those of `LINEAR` or of `NONLINEAR`. `ROBUST` follows, from cheap methods to long shots. It
works on the problem with its rows and columns balanced, and later in the user's own units, since the best
scales for the start may be poor ones further on. `_ladder.py` has the methods, `_traits.py` the conditions,
and `methods/_auto.py` what is done if the answer does not hold in all units.

The order and the budgets were found by trial, on the published problems from random starts.
"""

from collections.abc import Callable

import numpy as np

from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.interior.stepper import has_multipliers
from pyqvi._core.lcp.kept_tableau import KeptTableau
from pyqvi._core.lcp.strategy import PivotingStrategy
from pyqvi._core.mcp.active_set_newton import ActiveSetNewton
from pyqvi._engine.messages import WITHIN_TOL
from pyqvi._engine.run import UNLIMITED, Run
from pyqvi._support.aliases import Vector
from pyqvi.methods._auto import Auto, Restatement
from pyqvi.methods._rung import Rung, always, climb
from pyqvi.methods.complementarity._box_system import box_system
from pyqvi.methods.complementarity._grid_starts import LARGE, linearized_start, start_on_grid
from pyqvi.methods.complementarity._ladder import Ladder as L
from pyqvi.methods.complementarity._ladder import unscaled
from pyqvi.methods.complementarity._restatement import restated_box
from pyqvi.problems.complementarity import LCP, BoxProblem
from pyqvi.result import Result, Status


def _grid_start(ladder: L, budget: int) -> None:
    ladder.handed_on = start_on_grid(ladder.run, ladder.system, BoxAuto()._climb)


def _coarser_grid(ladder: L, budget: int) -> None:
    """This uses the Jacobian that the rung before it has looked at."""
    ladder.handed_on = linearized_start(ladder.run, ladder.system, ladder.handed_on, BoxAuto()._climb)


def _is_large_as_stated(ladder: L) -> bool:
    """Return whether this is the run's own problem, and so large that a better start pays."""
    return ladder.system.n >= LARGE and ladder.system.operator is ladder.run.operator


# fmt: off
LINEAR = (
    #    method                      when                        budget   why
    Rung(L.linear_interior_point,    L.has_multipliers,          300),    # does not mind singular blocks
    Rung(_grid_start,                _is_large_as_stated),                # finds a free boundary cheaply
    Rung(L.block_pivoting,           always),                             # a few factorisations at most
    Rung(L.linear_interior_point,    L.is_worth_factorizing,     300),    # does not mind cycles either
)
_CHEAP = (
    Rung(L.broyden_marquardt,        L.is_small_by_differences,  200),    # may need one Jacobian only
    Rung(L.active_set_newton,        always,                     100),    # solves only for the free unknowns
)
NONLINEAR = (
    Rung(L.anderson,                 L.jacobian_may_be_costly,   2000),   # may need no Jacobian at all
    Rung(L.anderson_jacobi,          L.has_costly_steps,         2000),   # may need no dense factorisation
    Rung(_coarser_grid,              L.has_costly_steps),                 # finds a free boundary cheaply
    Rung(L.barrier,                  L.is_cold_program,          500),    # knows a minimum from a saddle
    Rung(L.josephy,                  L.is_cold_with_multipliers, 50),     # needs no guess at the active set
    *_CHEAP,
    Rung(L.josephy,                  L.is_large_with_multipliers, 50),    # does not mind singular blocks
)
ROBUST = (
    Rung(L.lemke,                    L.has_small_matrix),                 # exact, and can prove infeasibility
    Rung(L.barrier,                  L.is_program,               500),    # leaves false minima by the inertia
    Rung(L.levenberg_marquardt,      L.needs_few_pivots,         300),    # passes singular Jacobians
    Rung(L.interior_point,           L.is_bounded,               150),    # keeps off false minima at bounds
    Rung(L.proximal_josephy,         L.has_nonlinear_entries,    200),    # converges if F is monotone
    Rung(L.semismooth,               always,                     300),    # solves most, of any one method
    Rung(L.linear_program,           L.has_matrix),                       # proves infeasibility
    Rung(L.lemke,                    L.has_medium_matrix),                # costly, since its basis is dense
    Rung(L.semismooth_from_inside,   L.has_no_matrix,            300),    # leaves a false minimum at a bound
    Rung(unscaled(L.interior_point), L.is_large_with_bounds,     150),    # the start's scales may mislead
    Rung(unscaled(L.perturbation),   always,                     150),    # climbs out of a false minimum
    Rung(unscaled(L.homotopy),       always,                     300),    # passes turning points
    Rung(L.restarts,                 L.is_small,                 100),    # from seeded random points
)
# fmt: on
_AFTER_PIVOTING = tuple(rung for rung in LINEAR if rung.method is L.linear_interior_point)
# For a Solver of a dense LCP. A tableau takes about as long to make as one solve for each so many unknowns.
_UNKNOWNS_PER_SOLVE = 100
_TABLEAU_UP_TO = 2000  # it is a second copy of the matrix
_ALL_FAILED = "no method found a solution, and the residual stays at what seems to be a local minimum"


def solve_box(ladder: L, fast: tuple[Rung[L], ...] | None = None) -> None:
    """Try the fast rungs, and then the robust ones."""
    if fast is None:
        fast = LINEAR if ladder.system.operator.affine else NONLINEAR if ladder.has_costly_steps() else _CHEAP
    if climb(fast, ladder) or ladder.is_over:
        return
    with np.errstate(all="ignore"):
        if ladder.prepare():
            climb(ROBUST, ladder)
            if not ladder.is_over:
                ladder.run.give_up(Status.STALLED, _ALL_FAILED)


def budget_of(method: Callable[[L, int], None]) -> int:
    """Return the budget that a method has in the tables."""
    return next(rung.budget for rung in LINEAR + NONLINEAR + ROBUST if rung.method is method)


def restated(run: Run, system: BoxSystem, point: Vector) -> Restatement | None:
    """Return a system in its natural units, to be solved by these rungs."""
    return restated_box(run, system, point, BoxAuto()._climb)


class BoxAuto(Auto):
    """The rungs of `LINEAR` or `NONLINEAR`, and then those of `ROBUST`."""

    _problems = (BoxProblem,)

    def _takes_algebra(self) -> bool:
        return True

    def _default_maxiter(self, n: int) -> int:
        return UNLIMITED  # each rung has a budget of its own

    def _is_compiled(self, run: Run) -> bool:
        return not run.operator.calls_python

    def _climb(self, run: Run) -> None:
        solve_box(L(run, box_system(run), run.x0))

    def _restated(self, run: Run, point: Vector) -> Restatement | None:
        return restated(run, box_system(run), point)


class ResumingAuto(BoxAuto):
    """The same for a `Solver` of an LCP. Block pivoting resumes while the matrix stays.

    A dense matrix that has stayed for long enough gets a tableau, on which `pivot_from` needs no run at all.
    """

    def __init__(self) -> None:
        self.clock = Clock()
        self.kept: tuple[BoxSystem, PivotingStrategy] | None = None
        self.tableau: KeptTableau | None = None
        self.solves = 0  # of the kept system, since a tableau last failed
        self.pause = 0  # further solves before the next try, since singular blocks will come again

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return ResumingAuto, ()

    def pivot_from(self, problem: LCP, start: Vector, tol: float) -> Result | None:
        """Return the solution, or None if there is no tableau or its pivots fail."""
        M = problem._matrix
        if self.tableau is None or self.tableau.M is not M:
            is_kept = self.kept is not None and self.kept[0].operator.J is M
            is_due = self.solves * is_kept >= M.rows // _UNKNOWNS_PER_SOLVE + self.pause
            is_fit = M.kind == "dense" and 0 < M.rows <= _TABLEAU_UP_TO
            self.tableau = KeptTableau(M) if is_due and is_fit else None
        if self.tableau is None:
            return None
        found = self.tableau.solve(problem.q, problem.lower, problem.upper, start, tol)
        if found is None:
            self.tableau, self.solves, self.pause = None, 0, 2 * self.pause + 1
            return None
        x, F, history = found
        residual, rounds = history.item(-1), len(history) - 1
        return Result(
            x, F, True, Status.SOLVED, WITHIN_TOL, residual, "active-set", rounds, rounds + 1, 0, history
        )

    def _climb(self, run: Run) -> None:
        assert isinstance(run.problem, BoxProblem)
        self.clock.follow(run.progress)
        if self.kept is not None and self.kept[0].operator.J is run.operator.J:
            self.kept[1].reload(run.operator, run.problem.lower, run.problem.upper, run.x0)
            self.solves += 1
        else:
            system, self.solves = box_system(run), 1
            start = run.x0 if system.n < LARGE else start_on_grid(run, system, BoxAuto()._climb)
            self.kept = system, PivotingStrategy(system, start, self.clock)
            if has_multipliers(system):
                solve_box(L(run, system, run.x0))
                return
        if not run.is_over:
            run.iterate(self.kept[1], "active-set")
        if not run.is_over:
            solve_box(L(run, self.kept[0], run.x0), _AFTER_PIVOTING)


class RememberingAuto(BoxAuto):
    """The same for a `Solver` of a nonlinear problem.

    It keeps the analysis of a sparse Jacobian. If the last solve ended by Newton's method on one, the next
    begins with that, in the same workspace and on the same pattern.
    """

    def __init__(self) -> None:
        self.clock = Clock()
        self.first: BoxSystem | None = None
        self.last: BoxSystem | None = None  # if Newton's method solved it
        self.newton: ActiveSetNewton | None = None  # on that system

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return RememberingAuto, ()

    def _climb(self, run: Run) -> None:
        assert isinstance(run.problem, BoxProblem)
        if run.operator.affine:
            super()._climb(run)
            return
        system, newton, bounds = self.last, self.newton, run.problem._bounds(len(run.x0))
        self.last = self.newton = None
        self.clock.follow(run.progress)
        if system is not None and run.operator.take_over(system.operator) and newton is not None:
            newton.reload(run.operator, *bounds, run.x0)
        else:
            needs_newton = system is not None
            system = BoxSystem(run.operator, *bounds, run.algebra, self.first)
            self.first = self.first or system
            system.shared_analysis().hand_on()
            newton = ActiveSetNewton(system, run.x0, self.clock) if needs_newton else None
        if newton is not None:
            run.iterate(newton, "active-set", budget_of(L.active_set_newton))
        solve_box(L(run, system, run.x0), None if newton is None else ())
        if run.method == "active-set" and run.operator.J.kind == "sparse":
            self.last, self.newton = system, newton

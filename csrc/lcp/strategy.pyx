"""The first method of "auto" for an LCP: block principal pivoting, and the phases that find it a good guess.

Block pivots end on the exact solution, but each costs a factorisation, and on a mesh each moves the free
boundary (the rim of the active set) by one layer only. So cheaper phases go first:

    single principal pivots   on a tableau, for a small dense matrix
    projected SOR             for as long as it gains more than block pivots of the same work would
    penalty continuation      on a fine mesh, where it moves the free boundary by many layers a step
    block pivots              plain, and then damped if they cycle or meet a singular block

`next_phase` holds every transition. Work is counted in sweeps and never timed. The policy is compiled so that
batches, the C interface and the inner solves of Newton's method run without Python.
"""

from libc.math cimport INFINITY
from libc.string cimport memcmp

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.base.matrix cimport DENSE, SPARSE
from pyqvi._core.base.stepper cimport CONVERGED, RUNNING, STALLED, UNDEFINED
from pyqvi._core.functions.operator cimport AffineOperator
from pyqvi._core.linalg.direct cimport find_bandwidths
from pyqvi._core.lcp.single_pivoting cimport EXACT, SINGLE_PIVOTS_UP_TO, solve_by_single_pivots, tableau_size


# The cost of a block pivot, in sweeps. These were fitted to timings.
cdef double DENSE_COST = 10  # for a small dense matrix, plus ...
cdef double DENSE_ORDER_PER_SWEEP = 200  # ... one for each so many unknowns, as n^3 outgrows n^2
cdef double BAND_COST = 6  # plus one for each diagonal of the band
cdef double MULTIGRID_COST = 45  # a band that costs more is treated as a mesh
cdef double CHEAP_COST = 10  # up to this cost, or ...
cdef Py_ssize_t CHEAP_UP_TO = 300  # ... this order, an exact last step is worth its price
cdef Py_ssize_t SWEEPS_FROM = 6  # a smaller problem factorises faster than it sweeps

# When sweeps end. These and all below were found by trial.
cdef double MARGIN = 0.1  # inexact work aims at this share of the tolerance, so that once is enough
cdef double MOST_SWEEPING = 100  # in block pivots; sweeps that take longer have been misjudged
cdef double PIVOTS_ON_A_MESH = 3  # that are still needed after sweeps; elsewhere one does
cdef double SETTLED_SHARE = 0.2  # of the free boundary; if fewer unknowns change sides, it is nearly in place
cdef double SETTLED_SLACK = 20  # changes that do not count, so that a short boundary is not chased
cdef double LAYER_SHARE = 0.1  # of the free boundary: what one block pivot moves
cdef double CROSSING_TIME = 8  # sweeps times (2 - omega), before which they have not felt the whole mesh
cdef double PENALTY_FROM = 1.93  # an omega at which sweeps need more work than penalty continuation
cdef double SLOW_OMEGA = 1.5  # from here sweeps are too slow to improve on a warm start
cdef double SLOW_RATE = 0.8  # dense sweeps that are slower, while more than ...
cdef Py_ssize_t FEW_FLIPS = 2  # ... this many unknowns change sides, have met an ill-conditioned matrix
cdef Py_ssize_t ILL_CONDITIONED_FROM = 64  # in a smaller problem a cycle costs less than damping does

# Penalty continuation. A free boundary creeps if the pivots' patience is below these, or they last so long.
cdef Py_ssize_t MESH_PATIENCE = 2, BAND_PATIENCE = 3, CREEPING_PIVOTS = 12
cdef double MESH_GROWTH = 4, BAND_GROWTH = 2.5  # of the penalty; a band has more layers to cross
cdef double MESH_PENALTY = 0.05, BAND_PENALTY = 1  # the last one, which leaves it a few layers out, or none
cdef double MENDING_OMEGA = 1.8  # for the sweeps that mend those few layers

PHASE_NAMES = {
    SINGLE_PIVOTS: "single pivots", SWEEPS: "sweeps", BOUNDARY_SWEEPS: "sweeps", PENALTY_STEP: "penalty step",
    BLOCK_PIVOT: "block pivot",
}


cdef class PivotingStrategy(Stepper):
    """The stepper, for a system whose operator is affine. With `pivots_only` it makes only block pivots."""

    def __init__(self, BoxSystem system not None, start, Clock clock not None, bint pivots_only=False):
        cdef Py_ssize_t n = system.n
        self.system, self.size, self.clock, self.last_move = system, n, clock, INSPECTION
        self.M, self.calls_python = system.operator.J, system.operator.calls_python
        self.x = <double*>self.allocate(5 * n, sizeof(double))
        self.F, self.y, self.G, self.best = self.x + n, self.x + 2 * n, self.x + 3 * n, self.x + 4 * n
        self.pivoting = BlockPivoting(system, clock)
        if not pivots_only and n >= SWEEPS_FROM:
            self.sor = ProjectedSOR(system)
        if not pivots_only and 0 < n <= SINGLE_PIVOTS_UP_TO and system.algebra is None:
            self.tableau = <double*>self.allocate(tableau_size(n), sizeof(double))
        vectors.copy(n, data(start, n), self.x)

    @property
    def last_phase(self):
        """The name of the phase that made the last iteration, or None."""
        return PHASE_NAMES.get(self.last_move)

    def reload(self, AffineOperator operator not None, lower, upper, start):
        """Get ready for another problem with the same matrix, whose factorisation stays."""
        self.system.reload(operator, lower, upper)
        vectors.copy(self.size, data(start, self.size), self.x)
        self.started = False

    cdef Outcome begin(self) except RAISED nogil:
        vectors.clip(self.size, self.x, self.system.lower, self.system.upper, self.x)
        if self.sor is not None and vectors.max_norm(self.size, self.x) == 0:  # the usual start
            vectors.copy(self.size, (<AffineOperator>self.system.operator).q, self.F)
        elif not self.system.operator.evaluate(self.x, self.F):
            self.residual = INFINITY
            return self.give_up(UNDEFINED, "M x + q is not finite at the start")
        self.reset(COLD)
        return RUNNING

    cdef void reset(self, Start start) noexcept nogil:
        self.phase = SINGLE_PIVOTS if self.tableau != NULL and self.M.storage == DENSE else INSPECTION
        self.start, self.best_residual = start, INFINITY
        self.at_newton_point = self.used_penalty = False
        self.is_exact = True  # a start that passes is not disturbed
        self.pivoting.restart()
        self.measure()

    cdef bint converged(self) noexcept nogil:
        return (
            self.residual <= self.tol
            and (self.is_exact or self.residual == 0 or not self.is_cheap)
            and self.system.may_stop(self.x, self.F, self.tol)
        )

    cdef Outcome step(self) except RAISED nogil:
        cdef Phase phase
        cdef bint succeeded
        while True:
            phase, succeeded = self.phase, self.run_phase()
            if phase == GIVING_UP:
                return STALLED
            self.phase = self.next_phase(succeeded)
            if succeeded and phase <= BLOCK_PIVOT:
                self.last_move = phase
                return RUNNING

    cdef Outcome solve(
        self, const double* x, const double* F, double tol, Start start, bint polishes
    ) except RAISED nogil:
        """Solve with no driver, for new entries of M. `F` is the value at an x within the box, or NULL.

        With `polishes` it stops as under a driver. Without, it stops at `tol`.
        """
        cdef Outcome outcome = RUNNING
        self.tol, self.is_inspected = tol, False
        vectors.copy(self.size, x, self.x)
        if F == NULL:
            outcome = self.begin()
        else:
            vectors.copy(self.size, F, self.F)
            self.reset(start)
        while outcome == RUNNING:
            if self.converged() if polishes else self.residual <= tol:
                return CONVERGED
            self.clock.poll()
            outcome = self.step()
        return outcome

    # The choice of the next phase. Nothing here changes any state.

    cdef Phase next_phase(self, bint succeeded) noexcept nogil:
        """Return the phase that follows the one that has just run."""
        if self.phase == SINGLE_PIVOTS:
            return INSPECTION
        if self.phase == INSPECTION:
            return SWEEPS if self.opens_with_sweeps() else GUESS
        if self.phase == SWEEPS:
            return self.phase_after_sweeps() if succeeded else GUESS
        if self.phase == BOUNDARY_SWEEPS:
            return self.phase_after_sweeps() if succeeded else CYCLE_TEST
        if self.phase == PENALTY_STEP:
            if succeeded and not self.penalty.is_at_end():
                return PENALTY_STEP
            return SWEEPS if succeeded and self.shape == MESH and self.can_sweep else GUESS
        if self.phase == GUESS:
            return BOUNDARY_SWEEPS if self.boundary_is_far() else CYCLE_TEST
        if self.phase == CYCLE_TEST:
            if self.boundary_creeps():
                return PENALTY_STEP
            if succeeded:
                return BLOCK_PIVOT
            # Damping is tried once. It does not hurry a free boundary.
            return GIVING_UP if self.pivoting.was_damped or self.has_free_boundary() else RETREAT
        if self.phase == BLOCK_PIVOT and not succeeded:
            return GIVING_UP if self.pivoting.was_damped else RETREAT
        return DAMPING if self.phase == RETREAT else GUESS

    cdef Phase phase_after_sweeps(self) noexcept nogil:
        cdef Py_ssize_t sweeps = self.sor.sweeps, flips = self.sor.flips, boundary = self.sor.boundary_size
        cdef double omega = self.sor.omega, cost = self.pivot_cost, goal = MARGIN * self.tol / self.residual
        cdef double pivots_left = PIVOTS_ON_A_MESH if self.shape == MESH else 1
        cdef Phase pivots = DAMPING if self.is_ill_conditioned() else GUESS
        if sweeps > MOST_SWEEPING * cost or not goal < 1:
            return pivots
        if not self.is_cheap and self.sor.sweeps_to_gain(goal) <= cost * pivots_left:
            return SWEEPS  # they will finish alone
        if self.shape != MESH or self.is_cheap:
            return SWEEPS if flips > 1 and sweeps < cost else pivots
        if self.used_penalty or not self.system.has_bounds():
            return pivots
        if self.pivoting.pivots == 0 and flips < SETTLED_SHARE * boundary and sweeps < cost:
            return pivots  # the start was a good one
        if omega > PENALTY_FROM:
            return PENALTY_STEP
        if sweeps * (2 - omega) < CROSSING_TIME:
            return SWEEPS
        # Go on if sweeps that cost as much as a pivot move the free boundary further than it would.
        return SWEEPS if flips * (cost / self.sor.length) > LAYER_SHARE * boundary else pivots

    cdef bint opens_with_sweeps(self) noexcept nogil:
        if not self.can_sweep or self.pivoting.is_factored or self.start == NEARLY_EXACT:
            return False
        return self.start == COLD or not (self.is_cheap or self.sor.omega > SLOW_OMEGA)

    cdef bint is_ill_conditioned(self) noexcept nogil:
        return (
            self.shape == FULL and self.size >= ILL_CONDITIONED_FROM
            and self.sor.flips > FEW_FLIPS and self.sor.rate > SLOW_RATE
        )

    cdef bint has_free_boundary(self) noexcept nogil:
        """Return whether the problem looks like an obstacle problem: large, sparse, of positive diagonal."""
        return self.shape != FULL and self.can_sweep and self.size > CHEAP_UP_TO

    cdef bint boundary_is_far(self) noexcept nogil:
        return (
            self.has_free_boundary() and self.shape == MESH and self.at_newton_point
            and self.pivoting.changes > SETTLED_SHARE * self.sor.boundary_size + SETTLED_SLACK
        )

    cdef bint boundary_creeps(self) noexcept nogil:
        cdef Py_ssize_t least_patience = MESH_PATIENCE if self.shape == MESH else BAND_PATIENCE
        return (
            self.has_free_boundary() and not self.used_penalty and not self.pivoting.is_refining
            and (self.pivoting.patience < least_patience or self.pivoting.pivots >= CREEPING_PIVOTS)
        )

    # The phases. None of them chooses or calls another.

    cdef bint run_phase(self) except -1 nogil:
        """Return whether it succeeded. A phase whose failure may end the solve leaves the reason in `why`."""
        if self.phase == SINGLE_PIVOTS:
            return self.make_single_pivots()
        if self.phase == SWEEPS or self.phase == BOUNDARY_SWEEPS:
            return self.sweep()
        if self.phase == PENALTY_STEP:
            return self.make_penalty_step()
        if self.phase == BLOCK_PIVOT:
            self.why = "the matrix of the free unknowns is singular"
            return self.make_block_pivot()
        if self.phase == CYCLE_TEST:
            self.why = "the active set does not settle"
            return self.pivoting.makes_headway()
        if self.phase == INSPECTION:
            self.inspect()
        elif self.phase == GUESS and self.at_newton_point:
            self.pivoting.guess_sides(self.y, self.G, True)
        elif self.phase == GUESS:
            self.pivoting.guess_sides(self.x, self.F, False)
        elif self.phase == DAMPING:
            self.pivoting.start_damping()
        else:
            self.retreat()
        return True

    cdef void inspect(self) noexcept nogil:
        """Find the shape of the matrix and the cost of a pivot, unless they are known from the last solve."""
        cdef Py_ssize_t below = 0, above = 0
        cdef double* diagonal = self.y  # there is no Newton point yet
        if self.is_inspected:
            if self.can_sweep:
                self.sor.restart()
            return
        self.shape = FULL if self.M.storage == DENSE else PRODUCTS
        self.pivot_cost = DENSE_COST + self.size / DENSE_ORDER_PER_SWEEP
        if self.M.storage == SPARSE:
            find_bandwidths(self.M, &below, &above)
            self.pivot_cost = min(BAND_COST + below + above, MULTIGRID_COST)
            self.shape = MESH if self.pivot_cost == MULTIGRID_COST else BAND
        self.is_cheap = self.shape != PRODUCTS and (self.size <= CHEAP_UP_TO or self.pivot_cost <= CHEAP_COST)
        self.M.get_diagonal(diagonal)
        self.can_sweep = self.sor is not None and self.sor.prepare(diagonal, max(below, above))
        self.pivoting.take_matrix(diagonal)
        self.is_inspected = True

    cdef bint make_single_pivots(self) except -1 nogil:
        cdef double before = self.residual
        self.start = COLD
        vectors.copy(self.size, self.x, self.y)
        if not solve_by_single_pivots(
            self.size, self.M.values, self.system.lower, self.system.upper, self.F, self.y, self.tableau
        ) or not self.system.operator.evaluate(self.y, self.G):
            return False
        self.system.count_factorization()
        self.project()
        self.start, self.is_cheap, self.is_exact = NEARLY_EXACT, True, self.residual <= EXACT * before
        return True

    cdef bint sweep(self) except -1 nogil:
        """Make a block of sweeps. If they diverge, they are not tried again on this matrix."""
        self.can_sweep = self.sor.relax(self.x, self.F, self.clock)
        if self.can_sweep:
            self.system.operator.evaluate(self.x, self.F)
            self.measure()
            self.at_newton_point = self.is_exact = False
        return self.can_sweep

    cdef bint make_penalty_step(self) except -1 nogil:
        cdef bint is_mesh = self.shape == MESH
        if self.penalty is None:
            with gil:
                self.penalty = PenaltyPath(self.system, self.pivoting.linear)
        if not self.used_penalty:
            self.used_penalty = True
            self.penalty.start(
                self.pivoting.scale, MESH_GROWTH if is_mesh else BAND_GROWTH,
                MESH_PENALTY if is_mesh else BAND_PENALTY,
            )
            vectors.copy(self.size, self.x, self.y)
            vectors.copy(self.size, self.F, self.G)
        self.pivoting.forget_factors()  # the two share one linear solver
        self.at_newton_point = self.is_exact = False
        if not self.penalty.advance(self.y, self.G):
            return False
        if self.penalty.is_at_end():
            self.at_newton_point = True
            self.pivoting.free_all()
            if is_mesh:
                self.sor.fix_omega(MENDING_OMEGA)
        self.project()
        return True

    cdef bint make_block_pivot(self) except -1 nogil:
        cdef double before = self.residual
        if not self.pivoting.pivot(self.x, self.F, MARGIN * self.tol / max(before, self.tol), self.y, self.G):
            return False
        self.project()
        self.pivoting.note_gain(before, self.residual)
        self.at_newton_point, self.is_exact = True, self.pivoting.is_exact
        return True

    cdef int retreat(self) except -1 nogil:
        """Go back to the best point."""
        vectors.copy(self.size, self.best, self.x)
        self.system.operator.evaluate(self.x, self.F)
        self.residual, self.at_newton_point = self.best_residual, False
        return 0

    cdef int project(self) except -1 nogil:
        """Make x the point of the box that is nearest to y."""
        vectors.clip(self.size, self.y, self.system.lower, self.system.upper, self.x)
        if memcmp(self.x, self.y, self.size * sizeof(double)) == 0:
            vectors.copy(self.size, self.G, self.F)
        else:
            self.system.operator.evaluate(self.x, self.F)
        self.measure()
        return 0

    cdef void measure(self) noexcept nogil:
        self.residual = self.system.residual(self.x, self.F)
        if self.residual < self.best_residual:
            self.best_residual = self.residual
            vectors.copy(self.size, self.x, self.best)

"""Active-set Newton for an LCP, also called block principal pivoting, and the phases that lead up to it.

A step guesses which unknowns rest on a bound, and solves for the others. The guess comes from SOR sweeps,
which go on for as long as they gain more than Newton steps of the same work would, and on a fine grid from
the penalty path. Where plain steps cycle or meet a singular block, a proximal term damps them, and fades
tenfold with each step. A small dense problem is first tried by single pivots on a tableau, which is faster
than all of these. The choices between phases are made here, so that no solve has to call Python.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp, memset

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.box.bordered_system cimport BorderedSystem
from pyqvi._core.linalg.direct cimport find_bandwidths
from pyqvi._core.base.matrix cimport DENSE, SPARSE
from pyqvi._core.functions.operator cimport AffineOperator
from pyqvi._core.base.stepper cimport RUNNING, STALLED, UNDEFINED, Clock


cdef extern from "lcp/single_pivoting.h" nogil:
    const Py_ssize_t EXCHANGE_UP_TO
    const double EXACT
    bint solve_by_exchanges(
        Py_ssize_t n, const double* M, const double* lower, const double* upper, const double* F, double* x,
        double* work)


cdef enum:
    AT_LOWER, FREE, AT_UPPER

cdef Py_ssize_t SWEEPS_FROM = 6  # a smaller problem factorises faster than it sweeps
cdef Py_ssize_t BORDERS_FROM = 64  # a smaller problem factorises about as fast as it updates
cdef Py_ssize_t CHEAP_UP_TO = 300
cdef Py_ssize_t PATIENCE = 4  # steps without a new low in the number of changes
cdef Py_ssize_t MOST_STEPS = 60
cdef double FIRST_DAMPING = 1e-2
cdef double MULTIGRID_COST = 45  # of a Newton step on a grid, in sweeps
cdef double SOFTEN_FROM = 1.93  # an omega at which sweeps need more work than the penalty path


cdef class BlockPivoting(Stepper):
    """The stepper, for a system whose operator is affine. `opens` allows sweeps and `pivots` Newton steps."""

    def __init__(
        self, BoxSystem system not None, start, Clock clock not None, bint opens=True, bint pivots=True
    ):
        cdef Py_ssize_t n = system.n
        cdef double* a = <double*>self.allocate(10 * n, sizeof(double))
        self.system, self.size, self.pivots = system, n, pivots
        self.M, self.calls_python = system.operator.J, system.operator.calls_python
        self.x, self.F, self.y, self.G, self.scale = a, a + n, a + 2 * n, a + 3 * n, a + 4 * n
        self.da, self.db, self.rhs, self.best = a + 5 * n, a + 6 * n, a + 7 * n, a + 8 * n
        self.side = <signed char*>memset(a + 9 * n, FREE, n)
        self.linear = NewtonSystem(system, clock) if n < BORDERS_FROM else BorderedSystem(system, clock)
        if opens and (n >= SWEEPS_FROM or not pivots):
            self.relaxation = Relaxation(system)
        if opens and pivots and 0 < n <= EXCHANGE_UP_TO and system.algebra is None:
            self.tableau = <double*>self.allocate(n * (n + 3) + 4, sizeof(double))
        vectors.copy(n, data(start, n), self.x)

    def reload(self, AffineOperator operator not None, lower, upper, start):
        """Get ready for another problem with the same matrix, whose factorisation stays."""
        cdef Py_ssize_t n = self.size
        if operator.J is not self.M:
            raise ValueError("the new operator must share the matrix")
        self.system.operator = operator
        vectors.copy(n, data(lower, n), self.system.lower)
        vectors.copy(n, data(upper, n), self.system.upper)
        vectors.copy(n, data(start, n), self.x)
        self.restart(False)

    cdef void restart(self, bint new_matrix) noexcept nogil:
        self.started = False
        self.matrix_known &= not new_matrix

    cdef void read_matrix(self) noexcept nogil:
        cdef Py_ssize_t i, first, length, below = 0, above = 0, n = self.size
        self.shape, self.newton_cost = FULL if self.M.storage == DENSE else PRODUCTS, 10 + n / 200.0
        if self.M.storage == SPARSE:
            find_bandwidths(self.M, &below, &above)
            self.newton_cost = min(6.0 + below + above, MULTIGRID_COST)
            self.shape = GRID if self.newton_cost == MULTIGRID_COST else BAND
        self.is_cheap = self.shape != PRODUCTS and (n <= CHEAP_UP_TO or self.newton_cost <= 10)
        self.M.get_diagonal(self.scale)
        self.can_sweep = (
            self.relaxation is not None and self.relaxation.prepare(self.scale, max(below, above)))
        for i in range(n):
            if self.scale[i] == 0 and self.shape != PRODUCTS:
                first = i * n if self.shape == FULL else self.M.indptr[i]
                length = n if self.shape == FULL else self.M.indptr[i + 1] - first
                self.scale[i] = vectors.max_norm(length, self.M.values + first)
            self.scale[i] = fabs(self.scale[i]) if self.scale[i] != 0 else 1
        if n >= BORDERS_FROM:
            (<BorderedSystem>self.linear).has_base = False
        self.matrix_known, self.is_factored = True, False

    cdef int begin(self) except -1 nogil:
        vectors.clip(self.size, self.x, self.system.lower, self.system.upper, self.x)
        if self.relaxation is not None and vectors.max_norm(self.size, self.x) == 0:  # the usual start
            vectors.copy(self.size, (<AffineOperator>self.system.operator).q, self.F)
        elif not self.system.operator.evaluate(self.x, self.F):
            self.residual = INFINITY
            return self.give_up(UNDEFINED, "M x + q is not finite at the start")
        return self.resume()

    cdef int resume(self) except -1 nogil:
        """Begin from an x within the bounds whose F is known."""
        if self.tableau != NULL and self.M.storage == DENSE:
            self.phase = EXCHANGING
        else:
            self.choose_opening()
        self.after_newton = self.was_damped = self.was_softened = False
        self.is_exact = True  # a start that passes is not disturbed
        self.damping = self.least_damping = 0
        self.steps, self.fewest_changes, self.patience = 0, self.size + 1, PATIENCE
        self.best_residual = INFINITY
        return self.settle()

    cdef void choose_opening(self) noexcept nogil:
        if not self.matrix_known:
            self.read_matrix()
        elif self.can_sweep:
            self.relaxation.sweeps = 0
        self.phase = SWEEPING if self.can_sweep and not self.is_factored else PIVOTING

    cdef int settle(self) noexcept nogil:
        self.residual = self.system.residual(self.x, self.F)
        if self.residual < self.best_residual:
            self.best_residual = self.residual
            vectors.copy(self.size, self.x, self.best)
        return RUNNING

    cdef bint converged(self) noexcept nogil:
        return (
            self.residual <= self.tol
            and (self.is_exact or self.residual == 0 or not self.is_cheap or not self.pivots)
            and self.system.is_settled(self.x, self.F, self.tol)
        )

    cdef int step(self) except -1 nogil:
        if self.phase == EXCHANGING:
            if self.steps == 0 and self.exchange():
                return RUNNING
            self.choose_opening()
            if self.steps:  # the exchanges got there, but not to the last digit
                self.phase, self.steps = PIVOTING, 0
        if self.can_sweep and (self.phase == SWEEPING or not self.pivots) and self.sweep():
            return RUNNING
        if not self.pivots:
            if self.relaxation.sweeps == 0:
                return self.give_up(STALLED, "sweeps need a matrix with a positive diagonal")
            return self.give_up(STALLED, "the sweeps diverge")
        return self.stiffen() if self.phase == STIFFENING else self.pivot()

    cdef int exchange(self) except -1 nogil:
        """Solve on a tableau, and return whether that worked."""
        cdef double before = self.residual
        vectors.copy(self.size, self.x, self.y)
        if not solve_by_exchanges(
            self.size, self.M.values, self.system.lower, self.system.upper, self.F, self.y, self.tableau
        ) or not self.system.operator.evaluate(self.y, self.G):
            return 0
        self.system.factorizations += 1
        self.project()
        self.steps, self.is_cheap, self.is_exact = 1, True, self.residual <= EXACT * before
        return 1

    cdef int sweep(self) except -1 nogil:
        """Make a block of sweeps, and return whether they were of use."""
        if not self.relaxation.relax(self.x, self.F, self.linear.clock):
            self.can_sweep, self.phase = False, PIVOTING
            return 0
        self.system.operator.evaluate(self.x, self.F)
        self.settle()
        self.after_newton = self.is_exact = False
        self.phase = self.phase_after_sweeps()
        if self.phase == PIVOTING and self.shape == FULL and self.size >= BORDERS_FROM:
            if self.relaxation.flips > 2 and self.relaxation.rate > 0.8:  # an ill-conditioned matrix
                self.damping, self.was_damped = FIRST_DAMPING, True
        return 1

    cdef Phase phase_after_sweeps(self) noexcept nogil:
        cdef Py_ssize_t sweeps = self.relaxation.sweeps, flips = self.relaxation.flips
        cdef double omega = self.relaxation.omega, cost = self.newton_cost
        cdef double goal = 0.1 * self.tol / self.residual
        cdef double newton_steps = 3 if self.shape == GRID else 1  # that would still be needed
        if sweeps > 100 * cost or not goal < 1:
            return PIVOTING
        if not self.is_cheap and self.relaxation.sweeps_to_gain(goal) <= cost * newton_steps:
            return SWEEPING
        if self.shape != GRID or self.is_cheap:
            return SWEEPING if flips > 1 and sweeps < cost else PIVOTING
        if self.was_softened or not self.system.has_bounds():
            return PIVOTING
        if self.steps == 0 and flips < 0.2 * self.relaxation.frontier and sweeps < cost:  # a warm start
            return PIVOTING
        if omega > SOFTEN_FROM:
            return STIFFENING
        if sweeps * (2 - omega) < 8:  # the sweeps have not yet felt the whole grid
            return SWEEPING
        # A Newton step moves the edge of the active set by one layer at most.
        cost /= self.relaxation.length
        return SWEEPING if flips * cost > 0.1 * self.relaxation.frontier else PIVOTING

    cdef int stiffen(self) except -1 nogil:
        """Make one step along the penalty path. Once the springs are stiff, hand over to hard bounds."""
        if self.path is None:
            with gil:
                self.path = PenaltyPath(self.system, self.linear)
        if not self.was_softened:
            self.was_softened, self.path.stiffness, self.path.scale = True, 0, self.scale
            self.path.growth = 4 if self.shape == GRID else 2.5  # the edge must keep up over more layers
            vectors.copy(self.size, self.x, self.y)
            vectors.copy(self.size, self.F, self.G)
        self.phase = STIFFENING
        self.is_factored = self.after_newton = self.is_exact = False
        if not self.path.advance(self.y, self.G):
            self.phase = PIVOTING
            return self.pivot()
        if self.path.stiffness > (0.05 if self.shape == GRID else 1):
            self.phase, self.after_newton = PIVOTING, True
            self.steps, self.fewest_changes, self.patience = 0, self.size + 1, 4 * PATIENCE
            memset(self.side, FREE, self.size)
            if self.shape == GRID:  # the edge is a few layers out, which one block of sweeps mends
                self.phase, self.relaxation.omega, self.relaxation.highest_omega = SWEEPING, 1.8, 1.8
        return self.project()

    cdef Py_ssize_t choose_sides(self) noexcept nogil:
        """Guess the active set, and return for how many unknowns the guess has changed."""
        cdef Py_ssize_t i, changes = 0
        cdef const double* lower = self.system.lower
        cdef const double* upper = self.system.upper
        cdef signed char side, old
        cdef bint same_free = True
        for i in range(self.size):
            old = self.side[i]
            if lower[i] == upper[i]:
                side = AT_LOWER
            elif not self.after_newton:
                side = FREE - (self.F[i] > (self.x[i] - lower[i]) * self.scale[i])
                side += self.F[i] < (self.x[i] - upper[i]) * self.scale[i]
            elif old == FREE:
                side = FREE - (self.y[i] < lower[i]) + (self.y[i] > upper[i])
            else:
                side = FREE if (FREE - old) * self.G[i] < 0 else old
            changes += side != old
            same_free &= (side == FREE) == (old == FREE)
            self.side[i] = side
        self.is_factored &= same_free
        return changes

    cdef int pivot(self) except -1 nogil:
        cdef Py_ssize_t changes = self.choose_sides()
        cdef bint refining = changes == 0 and self.after_newton
        cdef bint has_edge = self.shape != FULL and self.can_sweep and self.size > CHEAP_UP_TO
        cdef double before = self.residual
        if has_edge and self.shape == GRID and self.after_newton:
            if changes > 0.2 * self.relaxation.frontier + 20 and self.sweep():  # the edge is far off
                return RUNNING
        if self.steps == 0 and not self.is_factored:
            changes = self.size
        if refining:
            self.damping = self.least_damping
        elif changes < self.fewest_changes:
            self.fewest_changes, self.patience = changes or self.size, max(self.patience, PATIENCE)
        elif self.damping <= 1e-6:
            self.patience -= 1
        if has_edge and not self.was_softened and not refining:
            if self.patience < (2 if self.shape == GRID else 3) or self.steps >= 3 * PATIENCE:
                return self.stiffen()  # the edge creeps
        if self.patience <= 0 or self.steps >= MOST_STEPS:
            self.was_damped |= has_edge  # damping does not hurry an edge
            return self.recover("the active set does not settle")
        self.steps += 1
        if not self.move_to_newton_point(changes):
            self.least_damping = 1e-10
            return self.recover("the matrix of the free unknowns is singular")
        self.project()
        self.after_newton, self.is_exact = True, self.damping <= self.least_damping
        self.damping = self.damping / 10 if self.damping > 1e-9 else self.least_damping
        if refining and not self.residual < 0.5 * before:
            self.patience -= 2
            if self.size >= BORDERS_FROM:  # the updates may have cost accuracy
                self.is_factored = (<BorderedSystem>self.linear).has_base = False
        return RUNNING

    cdef int move_to_newton_point(self, Py_ssize_t changes) except -1 nogil:
        """Find y and G for the present sides, and return whether they exist."""
        cdef Py_ssize_t i, n = self.size
        cdef bint is_free
        cdef double rtol = 0.1 * self.tol / max(self.residual, self.tol)
        for i in range(n):
            is_free = self.side[i] == FREE
            self.G[i] = (self.system.lower if self.side[i] == AT_LOWER else self.system.upper)[i]
            self.da[i], self.db[i] = self.damping * self.scale[i] if is_free else 1, is_free
            self.rhs[i] = -self.F[i] if is_free else self.G[i] - self.x[i]
        if not self.is_factored or self.damping != self.factored_damping:
            self.is_factored = False
            self.is_factored = self.linear.factor(self.M, self.da, self.db)
            self.factored_damping = self.damping
        # An iterative solver need not be accurate on an active set that is about to change.
        if changes > 0 and self.linear.count < n:
            rtol = 1e-2
        if not (self.is_factored and self.linear.solve(self.rhs, self.y, min(rtol, 1e-2))):
            return 0
        for i in range(n):
            self.y[i] = self.x[i] + self.y[i] if self.side[i] == FREE else self.G[i]
        return self.system.operator.evaluate(self.y, self.G)

    cdef int project(self) except -1 nogil:
        """Make x the point of the box that is nearest to y."""
        vectors.clip(self.size, self.y, self.system.lower, self.system.upper, self.x)
        if memcmp(self.x, self.y, self.size * sizeof(double)) == 0:
            vectors.copy(self.size, self.G, self.F)
        else:
            self.system.operator.evaluate(self.x, self.F)
        return self.settle()

    cdef int recover(self, const char* why) except -1 nogil:
        """Go back to the best point, and try once more from there with damping."""
        vectors.copy(self.size, self.best, self.x)
        self.system.operator.evaluate(self.x, self.F)
        self.residual, self.after_newton = self.best_residual, False
        if self.was_damped:
            return self.give_up(STALLED, why)
        self.damping, self.was_damped = FIRST_DAMPING, True
        self.fewest_changes, self.patience = self.size + 1, PATIENCE
        return self.pivot()

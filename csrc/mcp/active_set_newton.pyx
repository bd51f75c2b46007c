"""Newton's method for a problem on a box (Josephy, 1979): each step d solves the linearised problem,

    the LCP of F(x) + F'(x) d on lower - x <= d <= upper - x,

and Armijo's rule on the natural residual shortens it. The LCP is solved no more accurately than the last
step's gain deserves, by the second forcing term of Eisenstat and Walker (1996). For a large sparse Jacobian
two shortcuts are tried until they first fail: one elimination if it is tridiagonal, and a few sweeps.
Equations that are singular but consistent get the step of least norm.
"""

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.base.backtracking cimport Backtracking, backtrack
from pyqvi._core.base.matrix cimport MATRIX_FREE, SPARSE, Matrix, row_start
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNDEFINED, Clock, Outcome
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.box.damped_system cimport DampedSystem
from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.lcp.inner_solve cimport InnerLCP
from pyqvi._core.lcp.sor cimport ProjectedSOR
from pyqvi._core.linalg.direct cimport find_bandwidths
from pyqvi._core.mcp.projected_stepper cimport NaturalLine, ProjectedStepper


cdef extern from "mcp/tridiagonal_step.h" nogil:
    const double OVERSHOOT
    bint tridiagonal_step(
        Py_ssize_t n, const int* indptr, const int* indices, const double* values, const double* x,
        const double* F, const double* lower, const double* upper, double* step, double* multipliers)


# All of these were found by trial. The method gives up early, since more robust ones follow it in "auto".
cdef Backtracking SEARCH = Backtracking(sufficiency=1e-4, least_cut=0.1, most_cut=0.5, shortest=0.02)
# Where the linearisation is poor, a short step may leave that place without lowering the residual.
cdef Backtracking SHORT_SEARCH = Backtracking(sufficiency=1e-4, least_cut=0.1, most_cut=0.5, shortest=1e-12)
cdef double LEEWAY = 2  # times the merit
cdef double LEAST_GAIN = 0.5  # the merit must fall by this factor ...
cdef Py_ssize_t PATIENCE = 5, LONG_PATIENCE = 20  # ... within this many steps, or more in a large problem
cdef Py_ssize_t SHORTCUTS_FROM = 1000  # a smaller LCP is solved in about the time of an evaluation in Python
cdef double ELIMINATION_GAIN = 0.25  # of the merit; less shows that one guess of the active set is too few
cdef double FORCING_FACTOR = 0.5  # the forcing term is this times the squared gain ...
cdef double MOST_FORCING = 0.05  # ... up to this
cdef double SWEEP_MARGIN = 0.1, PIVOT_MARGIN = 0.3  # the shares of the tolerance at which a last step aims
cdef double TRUNCATION = 1e-16  # damps a step of least norm: singular values below its root count as zero
cdef double GOOD_STEP = 1e-3  # a step that leaves this share of the linear residual serves as an exact one


cdef class ActiveSetNewton(ProjectedStepper):
    """The stepper. Its line's direction is the solution of the linearised problem."""

    cdef Matrix J
    cdef InnerLCP linearized
    cdef ProjectedSOR sor
    cdef DampedSystem damped
    cdef Clock clock
    cdef double* scratch
    cdef double* work
    cdef bint one_pass_suffices, sweeps_suffice, is_singular, is_checked
    cdef long long pattern  # of the Jacobian whose ...
    cdef Py_ssize_t bandwidth  # ... this is

    def __init__(self, BoxSystem system not None, start, Clock clock not None):
        ProjectedStepper.__init__(self, NaturalLine(system), start)
        self.J, self.pattern, self.clock = system.operator.J, -1, clock
        self.linearized = InnerLCP(self.J, self.size, clock, system)
        if self.size >= SHORTCUTS_FROM and system.algebra is None:
            self.one_pass_suffices = self.sweeps_suffice = True
            self.sor = ProjectedSOR(self.linearized.system)
            self.scratch = <double*>self.allocate(self.size, sizeof(double))

    def reload(self, Operator operator not None, lower, upper, start):
        """Get ready for another problem whose operator shares J. A shortcut that has failed stays off."""
        self.system.reload(operator, lower, upper)
        vectors.copy(self.size, data(start, self.size), self.x)
        self.started = False

    cdef Outcome step(self) except RAISED nogil:
        cdef double merit = self.line.here.merit
        if self.is_idle(merit, LEAST_GAIN, PATIENCE if self.size < SHORTCUTS_FROM else LONG_PATIENCE):
            return self.give_up(STALLED, "Newton steps gain too little")
        if not self.linearize():
            return self.give_up(UNDEFINED, "the Jacobian is undefined")
        if self.one_pass_suffices:
            self.one_pass_suffices = self.eliminate() and self.line.value(1) <= ELIMINATION_GAIN * merit
            if self.one_pass_suffices:
                self.accept()
                return RUNNING
        if not self.find_direction():
            return self.give_up(STALLED, "the linearised problem was not solved")
        if not (
            backtrack(self.line, SEARCH, 1, merit, -2 * merit, merit)
            or backtrack(self.line, SHORT_SEARCH, SEARCH.shortest, merit, -2 * merit, LEEWAY * merit)
        ):
            return self.give_up(STALLED, "the Newton step does not lower the residual")
        self.accept()
        return RUNNING

    cdef bint find_direction(self) except -1 nogil:
        """Equations that have once been singular most likely stay so, and are then not factorised in vain."""
        if self.is_singular and self.solve_least_squares():
            return True
        if not self.solve_linearized():
            self.is_singular = not self.is_singular and self.solve_least_squares()
            return self.is_singular
        self.is_singular = False
        if self.is_checked or self.linearized.strategy.pivoting.linear.count == 0:
            return True
        self.is_checked = True  # the first factors only, since it costs a solve
        if self.system.has_bounds():
            return True
        if self.linearized.strategy.pivoting.linear.is_nearly_singular(self.line.trial.F):
            self.is_singular = self.solve_least_squares()
            return self.is_singular or self.solve_linearized()
        return True

    cdef bint is_sparse(self) noexcept nogil:
        """Return whether the Jacobian is sparse. If so, bring `bandwidth` up to date."""
        cdef Py_ssize_t below, above
        if self.J.storage == SPARSE and self.J.pattern != self.pattern:
            find_bandwidths(self.J, &below, &above)
            self.pattern, self.bandwidth = self.J.pattern, max(below, above)
        return self.J.storage == SPARSE

    cdef bint eliminate(self) noexcept nogil:
        """Find the direction from one guess of the active set, if the Jacobian is tridiagonal."""
        return self.is_sparse() and self.bandwidth <= 1 and tridiagonal_step(
            self.size, self.J.indptr, self.J.indices, self.J.values, self.x, self.line.here.F,
            self.system.lower, self.system.upper, self.line.direction, self.scratch,
        )

    cdef bint solve_linearized(self) except -1 nogil:
        """Find the direction, and return whether it lowers the linear residual."""
        cdef Py_ssize_t i
        cdef double* step = self.line.direction
        cdef double gain = self.residual / self.previous_residual  # 0 at the first step
        cdef double forcing = MOST_FORCING if gain == 0 else min(FORCING_FACTOR * gain * gain, MOST_FORCING)
        cdef double enough = GOOD_STEP * self.residual
        self.linearized.pose(self.line.here.F, self.system.lower, self.system.upper, self.x)
        if self.sweeps_suffice:
            self.sweeps_suffice = self.sweep(step, max(forcing, SWEEP_MARGIN * self.tol / self.residual))
        if not self.sweeps_suffice:
            self.linearized.solve_roughly(
                step, max(forcing * self.residual, min(PIVOT_MARGIN * self.tol, enough)), enough, gain > 0)
            if not self.linearized.residual < self.residual:
                return False
        for i in range(self.size):
            if step[i] == self.linearized.system.lower[i] or step[i] == self.linearized.system.upper[i]:
                step[i] *= OVERSHOOT
        return True

    cdef bint solve_least_squares(self) except -1 nogil:
        """Find the shortest step that solves singular equations. Return False if there is none."""
        cdef Py_ssize_t i, first, n = self.size
        if self.system.has_bounds() or self.J.storage == MATRIX_FREE or self.system.algebra is not None:
            return False
        if self.damped is None:
            with gil:
                self.damped, self.work = DampedSystem(self.system, self.clock), self.doubles(4 * n)
        cdef double* weights = self.work + n
        cdef double* ones = self.work + 2 * n
        cdef double* errors = self.work + 3 * n
        for i in range(n):
            first = row_start(self.J, i)
            weights[i] = 1 / (vectors.norm(row_start(self.J, i + 1) - first, self.J.values + first) or 1)
            ones[i], errors[i] = 1, weights[i] * self.line.here.F[i]
        self.damped.load(self.J, self.work, weights, ones)
        if not self.damped.solve(errors, TRUNCATION, self.line.direction):
            return False
        self.J.multiply(self.line.direction, errors)
        vectors.axpy(n, 1, self.line.here.F, errors)
        return vectors.max_norm(n, errors) <= MOST_FORCING * self.residual

    cdef bint sweep(self, double* step, double accuracy) noexcept nogil:
        """Solve by a few sweeps, as a diagonally dominant Jacobian allows. Return False if they are slow."""
        if not self.is_sparse():
            return False
        vectors.fill(self.size, 0, step)
        self.J.get_diagonal(self.scratch)
        return (
            self.sor.prepare(self.scratch, self.bandwidth)
            and self.sor.sweep_briefly(step, self.line.here.F, self.residual, accuracy)
        )

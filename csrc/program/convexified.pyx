"""Newton steps that lead to a minimum, by the correction of inertia (Wächter and Biegler, 2006, section 3.1).

The model has a minimum if the symmetric form of its matrix has one negative eigenvalue for each constraint,
and the signs of the pivots count those. Until it has, more is added to the diagonal of H. So the steps leave
saddles, and also the false minima of the residual, at which other methods stall.
"""

from libc.math cimport INFINITY, fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.sparse.analysis cimport Analysis

# What is added: at first, and then beside what the last step needed. These are Wächter and Biegler's.
cdef double FIRST = 1e-4, FIRST_GROWTH = 100, FALL = 3, GROWTH = 8, LEAST = 1e-20, MOST = 1e30
# These were found by trial.
cdef double MOST_REGULARIZATION = 1e-9, LEAST_REGULARIZATION = 1e-16  # for unknowns of size 1
cdef double ACCURATE = 1e-10  # of a solve, relative to its right side
cdef long long MOST_REFINEMENTS = 10


cdef class ConvexifiedSystem(Workspace):
    """Solves with the program's K plus a diagonal."""

    def __init__(self, Program program not None, Clock clock not None):
        self.program, self.clock = program, clock
        self.shift, self.regularization = self.doubles(program.n), self.doubles(program.n)

    cdef bint first_step(
        self, const double* x, const double* diagonal, const double* rhs, double reach, double* step
    ) except -1 nogil:
        """Factorise and solve. Return False if no correction serves.

        A step that moves a variable by more than `reach` times its size comes from a matrix that is all but
        singular, and is corrected too.
        """
        cdef Py_ssize_t i
        cdef double longest
        if self.linear is None or not self.linear.factors.analysis.fits(self.program.K):
            with gil:
                self.linear = None
                self.linear = RefinedFactor(Analysis(self.program.K, self.clock), self.clock)
        self.linear.read_entries()
        self.added = self.damping
        while self.added < MOST:
            self.clock.poll()
            if self.has_minimum(x, diagonal):
                self.linear.solve(rhs, step)
                longest = 0 if vectors.all_finite(self.program.n, step) else INFINITY
                for i in range(self.program.n):
                    longest = max(longest, self.program.side[i] * fabs(step[i]) / (1 + fabs(x[i])))
                if longest <= reach:
                    self.last_needed = self.added if self.added > self.damping else self.last_needed
                    self.refine(rhs, step)
                    return True
            if self.added > self.damping:
                self.added *= GROWTH if self.last_needed > 0 else FIRST_GROWTH
            else:
                first = max(self.last_needed / FALL, LEAST) if self.last_needed else FIRST
                self.added = max(GROWTH * self.added, first)
        return False

    cdef bint has_minimum(self, const double* x, const double* diagonal) except -1 nogil:
        cdef Py_ssize_t i, n = self.program.n
        cdef const double* side = self.program.side
        for i in range(n):
            self.shift[i] = diagonal[i] + (self.added if side[i] > 0 else 0)
            self.regularization[i] = MOST_REGULARIZATION * softness(x[i], side[i])
        self.linear.limit_to_rounding(self.shift, self.regularization)
        for i in range(n):
            self.regularization[i] += LEAST_REGULARIZATION * softness(x[i], side[i])
        self.program.system.count_factorization()
        return (
            self.linear.factor(self.shift, self.regularization, True)
            and self.linear.factors.count_negative(side) <= self.program.constraints
        )

    cdef int refine(self, const double* rhs, double* step) except -1 nogil:
        cdef double goal = ACCURATE * vectors.norm(self.program.n, rhs)
        if goal < self.linear.find_residual(rhs, step) < INFINITY:
            self.linear.refine(rhs, step, goal, MOST_REFINEMENTS)
        return 0

    cdef int solve(self, const double* rhs, double* step) except -1 nogil:
        """Solve with the factors of `first_step`."""
        self.linear.solve(rhs, step)
        return self.refine(rhs, step)


cdef inline double softness(double x, double side) noexcept nogil:
    """Return the share of the regularisation that an unknown gets. A large one must be free to move far."""
    cdef double size = max(fabs(x), 1)
    return fabs(side) / (size * size if side > 0 else size)

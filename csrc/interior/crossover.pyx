"""The finish of an interior-point method on the active set, after Mehrotra and Ye (1993).

The unknowns whose bounds look active are put on them, and the equations of the others are solved. That block
is singular whenever the solution is not unique. So it gets the path's proximal term, and each round

    y -= inv(M + R) F(y)

moves to a point of the optimal face that is near the last one, and so most likely within the bounds. If the
guess was wrong, the signs say which unknowns change sides, as in block principal pivoting.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from pyqvi._core.base cimport vectors

cdef enum:
    AT_LOWER = -1
    FREE
    AT_UPPER

# All of these were found by trial.
cdef int MOST_ROUNDS = 6
cdef double MARGIN = 0.1  # rounds aim at this share of the tolerance, and of the rounding errors
cdef double LEAST_GAIN = 0.5  # a round that leaves more is the last, unless the tolerance is ...
cdef double WITHIN_REACH = 10  # ... within this factor: then other rounding errors may meet it
cdef double SLOW = 1e-2  # after a round that leaves more, the solves are refined ...
cdef double REFINED = 1e-3  # ... to this share, by up to ...
cdef long long MOST_REFINEMENTS = 10  # ... this many more


cdef class Crossover(Workspace):
    """It borrows the path's factors and scratch, which the path renews at its next step."""

    def __init__(self, CentralPath path not None):
        cdef Py_ssize_t n = path.n
        self.path, self.block, self.n, self.place = path, path.block, n, self.ints(n)
        self.y, self.x = self.doubles(n), self.doubles(n)
        self.F, self.terms, self.step = path.rhs, path.regularization, path.shift

    cdef void guess_from_path(self) noexcept nogil:
        cdef Py_ssize_t i, k
        vectors.copy(self.n, self.path.x, self.y)
        for i in range(self.n):
            self.place[i] = FREE
        for k in range(self.path.count):
            i = self.path.index[k]
            if self.path.looks_active[k] and (self.place[i] == FREE or self.path.s[k] < self.path.s[k - 1]):
                self.place[i] = AT_LOWER if self.path.sign[k] > 0 else AT_UPPER

    cdef void guess_from_point(self, const double* whole) noexcept nogil:
        """Guess by a projected step from a point of the whole problem."""
        cdef Py_ssize_t i
        cdef double moved
        for i in range(self.n):
            self.y[i] = whole[self.block.index[i]] / self.block.x_unit[i]
        self.block.evaluate(self.y, self.F, self.terms)
        for i in range(self.n):
            moved = self.y[i] - self.F[i]
            self.place[i] = (moved >= self.block.upper[i]) - (moved <= self.block.lower[i])

    cdef Py_ssize_t guess_again(self) noexcept nogil:
        """Guess from the Newton point, and return the number of changes."""
        cdef Py_ssize_t i, changes = 0
        cdef int place
        for i in range(self.n):
            place = self.place[i]
            if place == FREE:
                place = (self.y[i] > self.block.upper[i]) - (self.y[i] < self.block.lower[i])
            elif place * self.F[i] > self.block.noise[i] * self.terms[i]:
                place = FREE
            changes += place != self.place[i]
            self.place[i] = place
        return changes

    cdef bint pivot(self, double tol) except -1 nogil:
        """Find the Newton point of the guess. Return False if something has overflowed."""
        cdef Py_ssize_t i
        cdef int rounds = 0
        cdef double* defect = self.x
        cdef double goal, error, before = INFINITY
        if not factor_free_block(self.path, self.place, self.step, self.x):
            return False
        for i in range(self.n):
            if self.place[i] != FREE:
                self.y[i] = self.block.lower[i] if self.place[i] == AT_LOWER else self.block.upper[i]
        error = self.find_defect(tol, defect)
        while rounds == 0 or (
            rounds < MOST_ROUNDS and error > MARGIN * tol
            and (error < LEAST_GAIN * before or tol < error < WITHIN_REACH * tol)
        ):
            self.path.linear.solve(defect, self.step)
            if error > SLOW * before:
                goal = MARGIN * DBL_EPSILON * vectors.norm(self.n, self.terms)
                goal = max(goal, REFINED * vectors.norm(self.n, defect))
                self.path.linear.find_residual(defect, self.step)
                self.path.linear.refine(defect, self.step, goal, MOST_REFINEMENTS)
            vectors.axpy(self.n, -1, self.step, self.y)
            before, error, rounds = error, self.find_defect(tol, defect), rounds + 1
        vectors.clip(self.n, self.y, self.block.lower, self.block.upper, self.x)
        self.errors = self.block.evaluate(self.x, self.step, self.terms)
        return self.errors.residual < INFINITY

    cdef double find_defect(self, double tol, double* defect) noexcept nogil:
        """Find F(y) for the free unknowns, and return its size in the user's units.

        Rounding errors that are hopelessly above the tolerance are left out, lest they spread to other rows.
        """
        cdef Py_ssize_t i
        cdef double size, largest = 0
        self.block.multiply(self.y, self.F, self.terms)
        for i in range(self.n):
            size = fabs(self.F[i]) * self.block.F_unit[i]
            if self.place[i] != FREE or (
                size > WITHIN_REACH * tol and fabs(self.F[i]) <= self.block.noise[i] * self.terms[i]
            ):
                defect[i] = 0
            else:
                defect[i], largest = self.F[i], max(largest, size)
        return largest


cdef bint factor_free_block(CentralPath path, const int* held, double* work, double* least) except -1 nogil:
    """Factorise M + R without the rows and columns that are held. The last two arrays are overwritten."""
    cdef Py_ssize_t i
    for i in range(path.n):
        work[i] = INFINITY if held[i] else 0
    path.regularize(work, least)
    for i in range(path.n):
        work[i], least[i] = 0, 0 if held[i] else least[i]
    return path.linear.factor(work, least, True)

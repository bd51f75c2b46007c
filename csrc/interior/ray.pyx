"""The proof that a monotone LCP is infeasible, from the direction in which the interior iterates run off.

That direction tends to a y in the recession cone of the box with y . M y = 0, so that M.T y = -M y, and with
y . F(x) < 0 on the whole box (Cottle, Pang and Stone, 1992, section 3.1). A check needs the entries of M.T y
that vanish to do so to rounding. So y is polished by inverse iteration on the block of those entries,

    y -= inv(M + R).T M.T y,

which keeps the null vectors of that block and removes all else.
"""

from libc.math cimport INFINITY, fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport to_array
from pyqvi._core.interior.crossover cimport factor_free_block

from pyqvi._core.lcp.farkas import proves_infeasible

# All of these were found by trial. Sizes are relative to the largest entry of y.
cdef int GUESSES = 3  # of the block
cdef int ROUNDS = 5  # of inverse iteration, on each
cdef double CLEAR_SLOPE = 1e-7  # a smaller entry of M.T y is made to vanish, even where its sign would do
cdef double NOISE = 1e-13  # a smaller entry of y is meant to be zero


cdef class Ray(Workspace):
    """It borrows the path's factors, which the path renews at its next step."""

    def __init__(self, CentralPath path not None):
        cdef Py_ssize_t n = path.n
        self.path, self.block, self.n, self.is_held = path, path.block, n, self.ints(n)
        self.y = <double*>self.allocate(4 * n, sizeof(double))
        self.slope, self.work, self.step = self.y + n, self.y + 2 * n, self.y + 3 * n

    cdef double excluded_radius(self) except -1 nogil:
        """Take the path's last step as y. Return about how large a solution must be, by what y shows."""
        cdef Py_ssize_t i
        cdef double bound, highest, violation = 0
        vectors.copy(self.n, self.path.step.x, self.y)
        self.keep_in_cone(0)
        self.block.M.multiply_transposed(self.y, self.slope)
        highest = vectors.dot(self.n, self.y, self.block.q)
        for i in range(self.n):
            bound = self.block.upper[i] if self.slope[i] > 0 else self.block.lower[i]
            if fabs(bound) < INFINITY:
                highest += self.slope[i] * bound
            else:
                violation += fabs(self.slope[i])
        return -highest / violation if highest < 0 else 0

    cdef bint polish(self) except -1 nogil:
        """Return whether y has become a proof for the block. `excluded_radius` comes first."""
        cdef Py_ssize_t i, _guess, _round
        cdef double bound
        for _guess in range(GUESSES):
            for i in range(self.n):
                bound = self.block.upper[i] if self.slope[i] > 0 else self.block.lower[i]
                self.is_held[i] = self.block.upper[i] - self.block.lower[i] < INFINITY or (
                    fabs(bound) < INFINITY and fabs(self.slope[i]) > max(fabs(self.y[i]), CLEAR_SLOPE))
                if self.is_held[i]:
                    self.y[i] = 0
            if not factor_free_block(self.path, self.is_held, self.work, self.step):
                return False
            for _round in range(ROUNDS):
                self.block.M.multiply_transposed(self.y, self.slope)
                self.path.linear.factors.solve(self.slope, self.step, True)
                vectors.axpy(self.n, -1, self.step, self.y)
                self.keep_in_cone(NOISE)
                if self.is_proof():
                    return True
            self.block.M.multiply_transposed(self.y, self.slope)
        return False

    cdef void keep_in_cone(self, double least) noexcept nogil:
        """Scale y to size 1. Drop the entries that point to a finite bound, and those below `least`."""
        cdef Py_ssize_t i
        cdef double value, bound, size = vectors.max_norm(self.n, self.y)
        for i in range(self.n):
            value = self.y[i] / size
            bound = self.block.upper[i] if value > 0 else self.block.lower[i]
            self.y[i] = value if fabs(value) > least and fabs(bound) == INFINITY else 0

    cdef bint is_proof(self) except -1 with gil:
        cdef Py_ssize_t n = self.n
        bounds = to_array(n, self.block.lower), to_array(n, self.block.upper)
        return proves_infeasible(self.block.M, to_array(n, self.block.q), *bounds, to_array(n, self.y), 0)

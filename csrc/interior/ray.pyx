"""The proof that a monotone LCP is infeasible, from the direction in which the interior iterates run off.

That direction tends to a y in the recession cone of the box with y . M y = 0, so that M.T y = -M y, and with
y . F(x) < 0 on the whole box (Cottle, Pang and Stone, 1992, section 3.1). A check needs the entries of M.T y
that vanish to do so to rounding. So y is polished by inverse iteration on the block of those entries,

    y -= inv(M + R).T M.T y,

which keeps the null vectors of that block and removes all else. In an optimality system y lies on one side:
it shows either that the constraints or that the conditions on the multipliers cannot hold.
"""

from libc.math cimport INFINITY, fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport to_array
from pyqvi._core.interior.block cimport DUAL, PRIMAL
from pyqvi._core.interior.crossover cimport factor_free_block
from pyqvi._core.lcp.farkas cimport weigh_rows

from pyqvi._core.lcp.farkas import proves_infeasible

# All of these were found by trial. Sizes are relative to the largest entry of y.
cdef int GUESSES = 4  # of the block
cdef int ROUNDS = 4  # of inverse iteration, on each
cdef double CLEAR_SLOPE = 1e-7  # a smaller entry of M.T y is made to vanish, even where its sign would do
cdef double NOISE = 1e-9  # a smaller entry of y is meant to be zero


cdef class Ray(Workspace):
    """It borrows the path's factors and scratch, which the path renews at its next step."""

    def __init__(self, CentralPath path not None):
        cdef Py_ssize_t n = path.n
        self.path, self.block, self.n, self.is_held = path, path.block, n, self.ints(n)
        self.y = <double*>self.allocate(n, sizeof(double))
        self.slope, self.terms, self.step = path.rhs, path.regularization, path.shift

    cdef double excluded_radius(self) except -1 nogil:
        """Take the path's last step as y. Return about how large a solution must be, by what y shows."""
        cdef double radius = self.radius_on(DUAL) if self.block.has_sides else 0
        cdef double other = self.radius_on(PRIMAL)
        return other if other >= radius else self.radius_on(DUAL)

    cdef double radius_on(self, int side) noexcept nogil:
        cdef Py_ssize_t i
        cdef double bound, highest, violation = 0
        self.side = side
        vectors.copy(self.n, self.path.step.x, self.y)
        self.keep_in_cone(0)
        self.find_slope()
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
        cdef Py_ssize_t _guess, _round
        for _guess in range(GUESSES):
            self.guess_block()
            if not factor_free_block(self.path, self.is_held, self.terms, self.step):
                return False
            self.find_slope()
            for _round in range(ROUNDS):
                self.path.linear.factors.solve(self.slope, self.step, True)
                vectors.axpy(self.n, -1, self.step, self.y)
                self.keep_in_cone(NOISE)
                self.find_slope()
                if self.is_proof():
                    return True
        return False

    cdef void guess_block(self) noexcept nogil:
        """Hold y at zero where the entry of M.T y may be anything, or clearly has the right sign."""
        cdef Py_ssize_t i
        cdef double bound
        for i in range(self.n):
            bound = self.block.upper[i] if self.slope[i] > 0 else self.block.lower[i]
            self.is_held[i] = (
                self.block.upper[i] - self.block.lower[i] < INFINITY
                or (fabs(bound) < INFINITY and fabs(self.slope[i]) > max(fabs(self.y[i]), CLEAR_SLOPE))
                or (self.block.has_sides and self.block.side[i] == self.side and self.y[i] == 0)
            )
            if self.is_held[i]:
                self.y[i] = 0

    cdef void keep_in_cone(self, double least) noexcept nogil:
        """Drop what is on the other side or points to a finite bound. Scale to 1, and drop below `least`."""
        cdef Py_ssize_t i
        for i in range(self.n):
            if self.block.side[i] != self.side or fabs(
                self.block.upper[i] if self.y[i] > 0 else self.block.lower[i]
            ) < INFINITY:
                self.y[i] = 0
        cdef double size = vectors.max_norm(self.n, self.y)
        for i in range(self.n):
            self.y[i] = self.y[i] / size if fabs(self.y[i]) > least * size else 0

    cdef void find_slope(self) noexcept nogil:
        vectors.fill(self.n, 0, self.slope)
        vectors.fill(self.n, 0, self.terms)
        vectors.fill(self.n, 0, self.step)
        weigh_rows(self.block.M, self.y, self.slope, self.terms, self.step)

    cdef bint is_proof(self) except -1 with gil:
        cdef Py_ssize_t n = self.n
        bounds = to_array(n, self.block.lower), to_array(n, self.block.upper)
        return proves_infeasible(self.block.M, to_array(n, self.block.q), *bounds, to_array(n, self.y), 0)

"""Solves with a principal block of A + diag(shift), by static pivots and iterative refinement.

The factors are those of a nearby matrix. Plain refinement, x += inv(factors) (b - A x), removes the
difference if that is small. Where a few small eigenvalues make it slow, flexible GMRES with the factors as
preconditioner removes them one by one (Arioli, Duff, Gratton and Pralet, 2007).
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.sparse.analysis cimport Analysis

# All of these were found by trial.
cdef double PLAIN_GAIN = 0.02  # plain refinement goes on while a step leaves less than this share
cdef Py_ssize_t RESTART = 10  # of GMRES, whose basis must stay small beside the factors
cdef double CYCLE_GAIN = 0.5  # a cycle that leaves more has met rounding, or a singular matrix
cdef double SAFETY = 100 * DBL_EPSILON  # of a regularisation, relative to the terms of its pivot
cdef double NEGLIGIBLE = 1e-6  # a diagonal that the most would change by less needs no look at its row
cdef double TINY = 1e-100  # keeps a divisor positive, and its inverse far from overflow
cdef double LEAST_ENTRY = 1e-3  # of x, relative to its largest, lest a row of zeros have to hold exactly


cdef class FactorMap(LinearMap):
    def __init__(self, SparseFactor factor not None):
        self.factor = factor

    cdef int apply(self, const double* x, double* out) except -1 nogil:
        self.factor.solve(x, out, self.transposed)
        return 0


cdef class RefinedFactor(LinearMap):
    """As a map, it is the block itself. Vectors have the length of A, and zeros outside the block."""

    def __init__(self, Analysis analysis not None, Clock clock not None):
        self.A, self.n, self.clock = analysis.A, analysis.A.rows, clock
        self.factors = SparseFactor(analysis, clock)
        self.inverse = FactorMap(self.factors)
        self.diagonal, self.shift = self.doubles(self.n), self.doubles(self.n)
        self.correction, self.residual = self.doubles(self.n), self.doubles(self.n)
        self.A.get_diagonal(self.diagonal)

    cdef void read_entries(self) noexcept nogil:
        """Take note that the entries of A have changed."""
        self.A.get_diagonal(self.diagonal)
        self.factors.read_signs()

    cdef void limit_to_rounding(self, const double* shift, double* R) noexcept nogil:
        """Lower a regularisation R to what the rounding errors of the pivots call for.

        Let d be the shifted diagonal. If row i is eliminated after its neighbours, its pivot sums the terms
        A_ij^2 / d_j. If it goes before them, it adds A_ij^2 / R_i to each d_j. Either way, rounding does no
        harm if R_i exceeds the rounding errors of that sum.
        """
        cdef Py_ssize_t i, k
        cdef const int* indptr = self.A.indptr
        cdef const int* indices = self.A.indices
        cdef const double* values = self.A.values
        cdef double* inverse = self.correction
        cdef double terms
        for i in range(self.n):
            inverse[i] = 1 / (fabs(self.diagonal[i]) + shift[i] + TINY)
        for i in range(self.n):
            terms = fabs(self.diagonal[i])
            if R[i] * inverse[i] > NEGLIGIBLE:
                for k in range(indptr[i], indptr[i + 1]):
                    terms += values[k] * values[k] * inverse[indices[k]]
            R[i] = min(SAFETY * terms, R[i])

    cdef bint factor(self, const double* shift, const double* least, bint regularizes) except -1 nogil:
        """Factorise the block of the rows whose `least` pivot is not 0. Return False if that overflows.

        With `regularizes` the factors get `least` added to their diagonal, too.
        """
        cdef double* pivots = self.correction
        vectors.copy(self.n, shift, self.shift)
        vectors.combine(self.n, 1, self.diagonal, 1, shift, pivots)
        if regularizes:
            vectors.axpy(self.n, 1, least, pivots)
        return self.factors.factor(pivots, least)

    cdef void transpose(self, bint transposed) noexcept nogil:
        """Let all that follows work on the transposed block, or on the block itself."""
        self.inverse.transposed = transposed

    cdef void solve(self, const double* b, double* x) noexcept nogil:
        """Solve with the factors alone. x may be b."""
        self.factors.solve(b, x, self.inverse.transposed)

    cdef int apply(self, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t i
        cdef const double* kept = self.factors.weights
        cdef const double* shift = self.shift
        if self.inverse.transposed:
            self.A.multiply_transposed(x, out)
        else:
            self.A.multiply(x, out)
        for i in range(self.n):
            out[i] = out[i] + shift[i] * x[i] if kept[i] != 0 else 0
        return 0

    cdef double find_residual(self, const double* b, const double* x) except -1 nogil:
        self.apply(x, self.residual)
        vectors.combine(self.n, 1, b, -1, self.residual, self.residual)
        return vectors.norm(self.n, self.residual)

    cdef double backward_error(self, const double* b, const double* x) noexcept nogil:
        """Return the largest entry of the last residual, relative to the terms of its row.

        That is the error of Oettli and Prager, with a floor under x after Arioli, Demmel and Duff (1989).
        """
        cdef Py_ssize_t i, k
        cdef const int* indptr = self.A.indptr
        cdef const int* indices = self.A.indices
        cdef const double* values = self.A.values
        cdef double* terms = self.correction
        cdef double error = 0, least = LEAST_ENTRY * vectors.max_norm(self.n, x)
        for i in range(self.n):
            terms[i] = fabs(b[i]) + fabs(self.shift[i]) * (fabs(x[i]) + least)
        for i in range(self.n):
            if self.inverse.transposed:
                for k in range(indptr[i], indptr[i + 1]):
                    terms[indices[k]] += fabs(values[k]) * (fabs(x[i]) + least)
            else:
                for k in range(indptr[i], indptr[i + 1]):
                    terms[i] += fabs(values[k]) * (fabs(x[indices[k]]) + least)
        for i in range(self.n):
            if fabs(self.residual[i]) > error * terms[i]:
                error = fabs(self.residual[i]) / terms[i]
        return error

    cdef double refine(self, const double* b, double* x, double goal, long long limit) except -1 nogil:
        """Improve x by up to `limit` solves, until the norm of its residual meets `goal`. Return that norm.

        `find_residual` must have been called for this b and x.
        """
        cdef double before = INFINITY, size = vectors.norm(self.n, self.residual)
        while goal < size < PLAIN_GAIN * before and limit > 0:
            self.solve(self.residual, self.correction)
            vectors.axpy(self.n, 1, self.correction, x)
            before, size, limit = size, self.find_residual(b, x), limit - 1
        if not size <= before:
            vectors.axpy(self.n, -1, self.correction, x)
            size = self.find_residual(b, x)
        if not (goal < size < INFINITY and limit > 0):
            return size
        if self.gmres is None:
            with gil:
                self.gmres = GMRES(self.n, self.clock, RESTART, CYCLE_GAIN)
        vectors.fill(self.n, 0, self.correction)
        self.gmres.solve(self, self.inverse, self.n, self.residual, self.correction, goal, limit)
        if not self.gmres.residual < size:
            return size
        vectors.axpy(self.n, 1, self.correction, x)
        return self.find_residual(b, x)

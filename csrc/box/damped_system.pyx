"""The least of |phi + H u|^2 + damping |u|^2, for H = (diag(da) + diag(db) J) diag(sizes).

With d the root of the damping, u solves the augmented system (Bjorck, 1996, section 2.5.3)

    [ d I   -H  ] [ y ]   [ phi ]
    [ H'    d I ] [ u ] = [  0  ].

Unlike the normal equations it stays as sparse as J, and does not square the condition. It is quasi-definite
up to signs, so any order of pivots serves, whichever equation stands beside which unknown.
"""

from libc.math cimport INFINITY, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.base.matrix cimport DENSE, MATRIX_FREE, SPARSE
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.functions.operator cimport LinearModel

import numpy as np

# For rows of H of length 1. Both were found by trial.
cdef double LEAST_ROOT = 1e-14, LEAST_STATIC_ROOT = 1e-7  # of the damping; static pivots grow as its inverse
cdef double RTOL = 1e-6  # for an iterative solver


cdef class DampedSystem(Workspace):
    def __init__(self, BoxSystem system not None, Clock clock not None):
        cdef Py_ssize_t n = system.n
        self.system, self.n, self.K, self.pattern = system, n, Matrix.__new__(Matrix), -1
        self.da = self.doubles(8 * n)
        self.db, self.rhs, self.solution = self.da + 2 * n, self.da + 4 * n, self.da + 6 * n
        self.cursors = self.ints(n + 1)
        unused = np.zeros(2 * n)
        self.linear = NewtonSystem(BoxSystem(LinearModel(self.K, 2 * n), unused, unused), clock)

    def __call__(self, Matrix J not None, phi, double damping):
        """Return u for H = J, or None if the solve fails."""
        ones, zeros, u = np.ones(self.n), np.zeros(self.n), np.empty(self.n)
        if J.storage == MATRIX_FREE or not J.rows == J.columns == self.n:
            raise ValueError(f"J must have entries, and the shape ({self.n}, {self.n})")
        self.pattern = -1
        self.load(J, data(zeros, self.n), data(ones, self.n), data(ones, self.n))
        return u if self.solve(data(phi, self.n), damping, data(u, self.n)) else None

    cdef int load(self, Matrix J, const double* da, const double* db, const double* sizes) except -1 nogil:
        """Take a new H, with no unknown held. J is dense or sparse."""
        cdef Py_ssize_t i, j, k, place, n = self.n
        cdef double entry
        vectors.fill(2 * n, 1, self.db)
        if J.storage == DENSE:
            if self.K.storage != DENSE or self.K.rows != 2 * n:
                self.K.reserve(DENSE, 2 * n, 2 * n, 4 * n * n)
                vectors.fill(4 * n * n, 0, self.K.values)
            for i in range(n):
                for j in range(n):
                    entry = (db[i] * J.values[i * n + j] + (da[i] if i == j else 0)) * sizes[j]
                    self.K.values[2 * n * i + n + j], self.K.values[2 * n * (n + j) + i] = -entry, entry
            return 0
        if self.K.storage != SPARSE or self.pattern != J.pattern:
            self.lay_out(J)
        for j in range(n):
            self.cursors[j] = self.K.indptr[n + j]
        for i in range(n):
            k = J.indptr[i]
            for place in range(self.K.indptr[i], self.K.indptr[i + 1]):
                j = self.K.indices[place] - n
                entry = da[i] if i == j else 0
                if k < J.indptr[i + 1] and J.indices[k] == j:
                    entry, k = entry + db[i] * J.values[k], k + 1
                self.K.values[place], self.K.values[self.cursors[j]] = -entry * sizes[j], entry * sizes[j]
                self.cursors[j] += 1
        return 0

    cdef int lay_out(self, Matrix J) except -1 nogil:
        """Give K the pattern of H above, and its transpose below. A row without bounds has no da."""
        cdef Py_ssize_t i, j, k, n = self.n, filled = 0
        cdef bint is_diagonal_done
        self.K.reserve(SPARSE, 2 * n, 2 * n, 2 * (J.entries + n))
        cdef int* starts = self.K.indptr
        cdef int* indices = self.K.indices
        for i in range(n):
            is_diagonal_done = self.system.lower[i] == -INFINITY and self.system.upper[i] == INFINITY
            for k in range(J.indptr[i], J.indptr[i + 1]):
                if not is_diagonal_done and J.indices[k] > i:
                    indices[filled], filled = n + i, filled + 1
                is_diagonal_done |= J.indices[k] >= i
                indices[filled], filled = n + J.indices[k], filled + 1
            if not is_diagonal_done:
                indices[filled], filled = n + i, filled + 1
            starts[i + 1] = filled
        for k in range(filled):
            starts[indices[k] + 1] += 1
        for j in range(n):
            self.cursors[j] = starts[n + j]
            starts[n + j + 1] += starts[n + j]
        for i in range(n):
            for k in range(starts[i], starts[i + 1]):
                j = indices[k] - n
                indices[self.cursors[j]] = i
                self.cursors[j] += 1
        self.K.shrink(2 * n, 2 * filled)
        self.pattern = J.pattern
        return 0

    cdef void hold(self, Py_ssize_t j) noexcept nogil:
        """Keep u[j] at zero, until the next `load`."""
        self.db[self.n + j] = 0

    cdef bint solve(self, const double* phi, double damping, double* out) except -1 nogil:
        cdef double least = LEAST_ROOT if self.K.storage == DENSE else LEAST_STATIC_ROOT
        vectors.fill(2 * self.n, max(sqrt(damping), least), self.da)
        vectors.copy(self.n, phi, self.rhs)
        if not self.linear.factor(self.K, self.da, self.db):
            return False
        if not self.linear.solve(self.rhs, self.solution, RTOL):
            return False
        vectors.copy(self.n, self.solution + self.n, out)
        return True

from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.base.workspace cimport Workspace


cdef class LinearSolver(Workspace):
    cdef Py_ssize_t n

    # Both return whether they succeeded. `factor` may overwrite a dense A, and A must stay until the last
    # solve. `solve` works in place; an iterative solver aims at a residual of `rtol` times |b|.
    cdef bint factor(self, Matrix A) except -1 nogil
    cdef bint solve(self, double* b, double rtol) except -1 nogil


cdef class DenseSolver(LinearSolver):
    cdef double* factors
    cdef double* diagonal
    cdef int* pivots
    cdef Py_ssize_t capacity
    cdef bint is_cholesky

    cdef bint try_cholesky(self) noexcept nogil


cdef class BandSolver(LinearSolver):
    cdef Py_ssize_t below, above, capacity, band_capacity
    cdef double* band
    cdef double* padded
    cdef int* pivots

    cdef void set_bandwidths(self, Py_ssize_t below, Py_ssize_t above) noexcept nogil


cdef class PivotingSolver(LinearSolver):
    cdef object factors
    cdef Clock clock

    cdef bint solve_either(self, double* b, bint transposed) except -1 nogil


cdef void find_bandwidths(Matrix A, Py_ssize_t* below, Py_ssize_t* above) noexcept nogil

from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.base.workspace cimport Workspace


cdef extern from "linalg/krylov.h" nogil:
    const double STAGNATION, USEFUL_RESIDUAL


cdef class LinearMap(Workspace):
    cdef int apply(self, const double* x, double* out) except -1 nogil


cdef class MatrixMap(LinearMap):
    cdef Matrix matrix


cdef class Krylov(Workspace):
    cdef Py_ssize_t capacity
    cdef Clock clock
    cdef readonly long long iterations  # of the last solve
    cdef readonly double residual  # its final norm of b - A x

    # Improve x until |b - A x| <= atol, and return whether that was reached. The preconditioner M may be
    # None, and may vary from call to call. n is at most the capacity.
    cdef bint solve(
        self, LinearMap A, LinearMap M, Py_ssize_t n, const double* b, double* x, double atol, long long limit
    ) except -1 nogil
    cdef int find_residual(
        self, LinearMap A, Py_ssize_t n, const double* b, const double* x, double* out) except -1 nogil


cdef class GMRES(Krylov):
    cdef Py_ssize_t restart
    cdef double patience
    cdef double* basis
    cdef double* directions
    cdef double* hessenberg
    cdef double* cosines
    cdef double* sines
    cdef double* rhs
    cdef double* weights
    cdef double largest  # of the products in this solve, which estimates the norm of A M

    cdef int cycle(
        self, LinearMap A, LinearMap M, Py_ssize_t n, double* x, double atol, long long limit
    ) except -1 nogil
    cdef double find_weights(self, Py_ssize_t k) noexcept nogil
    cdef Py_ssize_t trusted_order(self, Py_ssize_t k) noexcept nogil
    cdef double orthogonalize(self, Py_ssize_t n, Py_ssize_t k, double* column) noexcept nogil
    cdef int iterated(self, double residual) except -1 nogil
    cdef int restarted(self, const double* x) except -1 nogil


cdef class ConjugateGradients(Krylov):
    cdef double* remainder
    cdef double* preconditioned
    cdef double* direction
    cdef double* product

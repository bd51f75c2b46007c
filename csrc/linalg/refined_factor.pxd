from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.linalg.krylov cimport GMRES, LinearMap
from pyqvi._core.sparse.factor cimport SparseFactor


cdef class FactorMap(LinearMap):
    cdef SparseFactor factor
    cdef bint transposed


cdef class RefinedFactor(LinearMap):
    cdef Matrix A
    cdef Py_ssize_t n
    cdef Clock clock
    cdef SparseFactor factors
    cdef FactorMap inverse
    cdef GMRES gmres
    cdef double* diagonal  # of A
    cdef double* shift
    cdef double* correction
    cdef double* residual  # b - (A + diag(shift)) x, after `refine`

    cdef void read_entries(self) noexcept nogil
    cdef void limit_to_rounding(self, const double* shift, double* R) noexcept nogil
    cdef bint factor(self, const double* shift, const double* least, bint regularizes) except -1 nogil
    cdef void solve(self, const double* b, double* x) noexcept nogil
    cdef void transpose(self, bint transposed) noexcept nogil
    cdef double find_residual(self, const double* b, const double* x) except -1 nogil
    cdef double backward_error(self, const double* b, const double* x) noexcept nogil
    cdef double refine(self, const double* b, double* x, double goal, long long limit) except -1 nogil

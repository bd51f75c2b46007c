from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.sparse.analysis cimport Analysis, Structure


cdef extern from "sparse/supernodes.h" nogil:
    enum: ROW_BLOCK

    ctypedef void (*Gemm)(
        char*, char*, int*, int*, int*, double*, double*, int*, double*, int*, double*, double*, int*
    ) noexcept nogil

    ctypedef struct Factors:
        double* L
        double* U
        double* D
        int* position
        int* waiting
        int* next
        int* cursor
        double* scaled
        double* product
        Gemm gemm
        Py_ssize_t replaced

    int factor_supernodes(const Structure* s, Factors* f, int first, double work)
    void solve_supernodes(
        const Structure* s, const double* L, const double* D, const double* U, double* x, double* work)


cdef class SparseFactor(Workspace):
    cdef Analysis analysis
    cdef Clock clock
    cdef Factors factors
    cdef Py_ssize_t n, capacity
    cdef readonly bint is_symmetric  # up to ...
    cdef double* signs  # ... these signs of the rows
    cdef double* weights  # the signs, and 0 for each row that was left out
    cdef double* permuted
    cdef double* work

    cdef void read_signs(self) noexcept nogil
    cdef bint factor(self, const double* diagonal, const double* least) except -1 nogil
    cdef Py_ssize_t count_negative(self, const double* sides) noexcept nogil
    cdef int assemble(self, const double* diagonal, const double* least) except -1 nogil
    cdef void solve(self, const double* b, double* x, bint transposed) noexcept nogil

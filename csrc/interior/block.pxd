from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.interior.presolve cimport Reduction


cdef struct Errors:
    double residual  # the natural residual, in the user's units
    double beyond_rounding  # the same, once each F_i is allowed the rounding errors of its terms
    double noise  # the largest of those rounding errors
    double relative  # the residual against the largest x and the largest terms, in the block's units


cdef class Block(Workspace):
    cdef readonly Py_ssize_t n
    cdef readonly Matrix M
    cdef int* index  # of each unknown in the whole problem
    cdef int* side  # PRIMAL or DUAL
    cdef bint has_sides
    cdef double* q
    cdef double* q_terms
    cdef double* noise  # the rounding error of each F_i, relative to its terms
    cdef double* lower
    cdef double* upper
    cdef double* x_unit  # the user's x is this times the block's ...
    cdef double* F_unit  # ... and so is F

    cdef int extract(self, Reduction whole, const int* place, const double* row_weights) except -1 nogil
    cdef void equilibrate(self, double* work) noexcept nogil
    cdef void multiply(self, const double* x, double* F, double* terms) noexcept nogil
    cdef Errors evaluate(self, const double* x, double* F, double* terms) noexcept nogil


cdef enum:
    PRIMAL, DUAL


cpdef list independent_blocks(Reduction whole)

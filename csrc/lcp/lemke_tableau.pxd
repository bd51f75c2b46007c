from pyqvi._core.lcp.lemke_basis cimport Basis
from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.base.workspace cimport Workspace


cdef class Tableau(Workspace):
    cdef Operator operator
    cdef Matrix M
    cdef Basis basis
    cdef Py_ssize_t n, legs
    cdef double* point  # work space of length n
    cdef double* levels  # of all variables, as `unpack` last left them

    # For each leg.
    cdef int* unknown
    cdef int* at_upper
    cdef double* lower
    cdef double* upper
    cdef double* cover
    cdef double* rhs
    cdef double* rhs_error

    # For each row of the basis, and one more for the variable that is entering.
    cdef double* values
    cdef double* fall  # the rate at which the value falls as that variable moves
    cdef double* low
    cdef double* high
    cdef double* correction
    cdef int* former
    cdef int* taken

    cdef bint start(
        self, const double* lower, const double* upper, const double* covering, double* x, double* F
    ) except -1 nogil
    cdef void aim(self) noexcept nogil
    cdef bint pivot(self, Py_ssize_t row, double step) noexcept nogil
    cdef void unpack(self, const double* by_row, double* x) noexcept nogil
    cdef bint refine(self, double* by_row, double* error) except -1 nogil
    cdef int invert_afresh(self, Clock clock) except -1 nogil

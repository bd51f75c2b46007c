from pyqvi._core.functions.differences cimport DifferencedOperator
from pyqvi._core.functions.operator cimport Operator


cdef enum Known:
    NOTHING  # f is undefined there
    VALUE
    GRADIENT  # and the value


cdef class Objective(DifferencedOperator):
    cdef Operator function, derivative, hessian
    cdef readonly long long nhev
    cdef readonly double uncertainty  # of the last gradient, where rounding limits its differences
    cdef object kept

    # Set f, and g too where it comes at no cost. Return what is Known.
    cdef int sample(self, const double* x, double* f, double* g) except -1 nogil
    cdef bint undefined(self, Operator part) except -1 nogil
    cdef int keep(self, const double* x, double f, const double* g) except -1 with gil

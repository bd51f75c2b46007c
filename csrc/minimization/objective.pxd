from pyqvi._core.functions.differences cimport DifferencedOperator
from pyqvi._core.functions.operator cimport Operator


cdef enum Known:
    SAMPLE_RAISED = -1  # an exception is set
    NOTHING  # f is undefined there
    VALUE
    GRADIENT  # and the value


cdef class Objective(DifferencedOperator):
    cdef Operator function, derivative, hessian
    cdef readonly long long nhev
    cdef readonly double uncertainty  # of the last gradient, where rounding limits its differences
    cdef readonly object uncertainties  # the same for each component, or None
    cdef object kept

    # Set f, and g too where it comes at no cost.
    cdef Known sample(self, const double* x, double* f, double* g) except SAMPLE_RAISED nogil
    cdef bint undefined(self, Operator part) except -1 nogil
    cdef int forget(self) except -1
    cdef int keep(self, const double* x, double f, const double* g) except -1 with gil

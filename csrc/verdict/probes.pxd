from pyqvi._core.base.units cimport Rows
from pyqvi._core.functions.operator cimport Operator


cdef enum:
    PROBES = 4  # the later ones are made only if terms may have cancelled in the earlier


cdef double NUDGE


cdef bint is_enough(double error, double goal, int number) noexcept nogil
cdef int probe_terms(
    Operator operator, const Rows* rows, const double* sizes, int number, double* work) except -1 nogil
cdef int probe_constants(Operator operator, const Rows* rows, double* work) except -1 nogil

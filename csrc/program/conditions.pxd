from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.box.box_system cimport BoxSystem


cdef enum:
    STEEPEST = 128  # the largest slope of the objective and of each constraint, after the scaling


cdef class Program(Workspace):
    cdef BoxSystem system
    cdef Py_ssize_t n
    cdef readonly Py_ssize_t constraints
    cdef Matrix J  # the operator's
    cdef Matrix K  # the Jacobian in the program's units, with every entry that it has had so far
    cdef double* side  # 1 for a variable, -1 for a multiplier, 0 for a fixed unknown
    cdef double* weight  # of each row
    cdef double* unit  # of each unknown
    cdef double* point  # in the user's units

    cdef bint find_sides(self) except -1 nogil
    cdef bint colour(self, int root, int* members, Py_ssize_t* count) noexcept nogil
    cdef bint may_be_multipliers(self, const int* members, Py_ssize_t count, double side) noexcept nogil
    cdef void find_unsigned_multipliers(self) noexcept nogil
    cdef bint scale(self, const double* x, double* values) except -1 nogil
    cdef bint evaluate(self, const double* x, double* values) except -1 nogil
    cdef bint linearize(self, const double* x) except -1 nogil
    cdef bint copy_jacobian(self) noexcept nogil
    cdef int widen(self) except -1 nogil

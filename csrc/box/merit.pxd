from pyqvi._core.box.newton_system cimport NewtonMap
from pyqvi._core.box.reformulation cimport Reformulation
from pyqvi._core.base.backtracking cimport Line
from pyqvi._core.base.stepper cimport Stepper
from pyqvi._core.box.box_system cimport BoxSystem


cdef struct Point:
    double* x
    double* F
    double* phi
    double* da
    double* db
    double merit  # half the squared norm of phi, or inf where F is undefined


cdef class MeritLine(Line):
    cdef BoxSystem system
    cdef Reformulation reformulation
    cdef Py_ssize_t n
    cdef Point here, trial
    cdef double* direction
    cdef bint projected
    cdef NewtonMap map

    cdef bint evaluate(self, Point* point) except -1 nogil
    cdef void reformulate(self, Point* point) noexcept nogil
    cdef bint linearize(self) except -1 nogil
    cdef bint gradient(self, double* out) except -1 nogil
    cdef void advance(self) noexcept nogil


cdef class MeritStepper(Stepper):
    cdef BoxSystem system
    cdef MeritLine line

    cdef void accept(self) noexcept nogil

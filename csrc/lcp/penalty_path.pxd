from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.box.newton_system cimport NewtonSystem


cdef class PenaltyPath(Workspace):
    cdef BoxSystem system
    cdef NewtonSystem linear
    cdef const double* scale  # D
    cdef double penalty  # rho, for the next step
    cdef double growth, last_penalty
    cdef double* da
    cdef double* db
    cdef double* rhs
    cdef double* direction

    cdef void start(self, const double* scale, double growth, double last_penalty) noexcept nogil
    cdef bint is_at_end(self) noexcept nogil
    cdef bint advance(self, double* y, double* G) except -1 nogil

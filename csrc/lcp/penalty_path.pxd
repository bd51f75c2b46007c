from pyqvi._core.box.newton_system cimport NewtonSystem
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.base.workspace cimport Workspace


cdef class PenaltyPath(Workspace):
    cdef BoxSystem system
    cdef NewtonSystem linear
    cdef const double* scale
    cdef double stiffness  # of the springs, relative to `scale`
    cdef double growth  # of the stiffness, from step to step
    cdef double* da
    cdef double* db
    cdef double* rhs
    cdef double* direction

    cdef int advance(self, double* y, double* G) except -1 nogil

from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.box.newton_system cimport NewtonSystem


cdef class DampedSystem(Workspace):
    cdef BoxSystem system
    cdef Py_ssize_t n
    cdef Matrix K
    cdef NewtonSystem linear
    cdef double* da
    cdef double* db
    cdef double* rhs
    cdef double* solution
    cdef int* cursors
    cdef long long pattern  # of the sparse Jacobian that K has room for

    cdef int load(self, Matrix J, const double* da, const double* db, const double* sizes) except -1 nogil
    cdef int lay_out(self, Matrix J) except -1 nogil
    cdef void hold(self, Py_ssize_t j) noexcept nogil
    cdef bint solve(self, const double* phi, double damping, double* out) except -1 nogil

from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.linalg.refined_factor cimport RefinedFactor
from pyqvi._core.program.conditions cimport Program


cdef class ConvexifiedSystem(Workspace):
    cdef Program program
    cdef Clock clock
    cdef RefinedFactor linear
    cdef double* shift
    cdef double* regularization
    cdef double damping  # the least that is added to H
    cdef double added, last_needed

    cdef bint first_step(
        self, const double* x, const double* diagonal, const double* rhs, double reach, double* step
    ) except -1 nogil
    cdef bint has_minimum(self, const double* x, const double* diagonal) except -1 nogil
    cdef int refine(self, const double* rhs, double* step) except -1 nogil
    cdef int solve(self, const double* rhs, double* step) except -1 nogil

from pyqvi._core.base.headway cimport Watch
from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.stepper cimport Clock, Stepper
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.contact.delassus cimport Delassus
from pyqvi._core.linalg.refined_factor cimport RefinedFactor
from pyqvi._core.sparse.analysis cimport Analysis


cdef class ContactSystem(Workspace):
    cdef Delassus data
    cdef Py_ssize_t m, size
    cdef Clock clock
    cdef object response
    cdef readonly bint can_sweep
    cdef Matrix A
    cdef Analysis analysis
    cdef RefinedFactor factors
    cdef double* shift
    cdef double* least
    cdef double* rhs

    cdef int move_bodies(self, double* z) except -1 nogil
    cdef int velocities(self, double* z, double* u) except -1 nogil
    cdef int sweep(self, Py_ssize_t count, double sigma, const double* center, double* z) except -1 nogil
    cdef double error(self, const double* z, const double* u) noexcept nogil
    cdef double factor_cost(self) except -1 nogil
    cdef int lay_out(self) except -1
    cdef int set_rows(self, Py_ssize_t i, const double* D, const double* L) except -1 nogil
    cdef bint factor(self) except -1 nogil
    cdef bint solve(self, const double* rhs, double* out, double rtol) except -1 nogil


cdef class ContactStepper(Stepper):
    cdef ContactSystem system
    cdef Py_ssize_t m
    cdef double* z
    cdef double* u
    cdef Watch watch

    cdef bint is_idle(self, double gain, Py_ssize_t patience) noexcept nogil
    cdef int measure(self) except -1 nogil

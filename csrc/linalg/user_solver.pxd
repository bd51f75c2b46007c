from pyqvi._core.linalg.direct cimport LinearSolver
from pyqvi._core.linalg.krylov cimport GMRES, LinearMap
from pyqvi._core.base.matrix cimport Matrix


cdef class CallableMap(LinearMap):
    cdef object function
    cdef str name
    cdef Py_ssize_t n

    cdef int load(self, function, Py_ssize_t n) except -1


cdef class CustomSolver(LinearSolver):
    cdef object algebra
    cdef Py_ssize_t capacity
    cdef const int* free
    cdef CallableMap inverse
    cdef LinearMap map
    cdef GMRES gmres  # None where the user's function is only to be applied
    cdef double* solution

    cdef void use_indices(self, const int* free) noexcept nogil
    cdef object free_indices(self, Py_ssize_t count)
    cdef int restrict_products(
        self, Matrix J, const double* da, const double* db, Py_ssize_t count, Matrix out) except -1 with gil

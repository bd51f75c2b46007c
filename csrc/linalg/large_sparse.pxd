from pyqvi._core.linalg.direct cimport LinearSolver, SparseSolver
from pyqvi._core.linalg.krylov cimport GMRES, ConjugateGradients, MatrixMap
from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.linalg.multigrid cimport Multigrid
from pyqvi._core.base.stepper cimport Clock


cdef class LargeSolver(LinearSolver):
    cdef Py_ssize_t capacity
    cdef Clock clock
    cdef Matrix A
    cdef MatrixMap map
    cdef Multigrid multigrid
    cdef ConjugateGradients cg
    cdef GMRES gmres
    cdef SparseSolver direct
    cdef bint is_direct
    cdef int failures
    cdef double direct_cost  # in products with the matrix
    cdef double* solution
    cdef int* marks

    cdef bint iterate(self, const double* b, double rtol) except -1 nogil
    cdef bint is_symmetric(self) noexcept nogil
    cdef double estimate_direct_cost(self) noexcept nogil

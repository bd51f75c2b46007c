from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.linalg.direct cimport LinearSolver
from pyqvi._core.linalg.krylov cimport GMRES, ConjugateGradients, LinearMap, MatrixMap
from pyqvi._core.linalg.multigrid cimport Multigrid
from pyqvi._core.linalg.static_solver cimport StaticSolver


cdef enum Means:
    MULTIGRID, JACOBI, FACTORS


cdef class Jacobi(LinearMap):
    cdef Py_ssize_t n
    cdef double* inverse

    cdef bint build(self, Matrix A) noexcept nogil


cdef class LargeSolver(LinearSolver):
    cdef Py_ssize_t capacity
    cdef Clock clock
    cdef Matrix A
    cdef MatrixMap map
    cdef Multigrid multigrid
    cdef Jacobi jacobi
    cdef ConjugateGradients cg
    cdef GMRES gmres
    cdef StaticSolver direct
    cdef Means means  # for the present matrix
    cdef int failures[2]  # of the first two
    cdef double direct_cost  # the last one that was predicted, in products with the matrix, or 0
    cdef double* solution
    cdef int* cursors

    cdef bint take_up(self, Means means) except -1 nogil
    cdef bint iterate(self, const double* b, double rtol) except -1 nogil
    cdef double make_round(
        self, LinearMap preconditioner, bint use_cg, const double* b, double goal, long long limit
    ) except -1 nogil
    cdef bint is_affordable(self, double products) except -1 nogil
    cdef bint is_symmetric(self) noexcept nogil

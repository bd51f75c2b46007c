from pyqvi._core.linalg.direct cimport DenseSolver
from pyqvi._core.linalg.krylov cimport LinearMap
from pyqvi._core.base.matrix cimport Matrix


cdef extern from "linalg/multigrid.h" nogil:
    ctypedef struct Level:
        Py_ssize_t n
        int* indptr
        int* indices
        int* middle
        double* values
        double* inverse_diagonal
        int* group
        Py_ssize_t coarse
        double* work


cdef enum:
    MOST_LEVELS = 24  # each is less than half the size of the last


cdef class Multigrid(LinearMap):
    cdef Level levels[MOST_LEVELS]
    cdef readonly int depth  # the number of levels
    cdef bint symmetric, has_bottom
    cdef double work  # of one application, in products with the matrix
    cdef Matrix bottom
    cdef DenseSolver bottom_solver
    cdef char* pool
    cdef size_t pool_size, used

    cdef bint build(self, Matrix A, bint symmetric) except -1 nogil
    cdef void* take(self, Py_ssize_t count, size_t item_size) except NULL nogil
    cdef bint finish_level(self, Level* level) except -1 nogil
    cdef bint coarsen(self, Level* fine, Level* coarse) except -1 nogil
    cdef bint sum_groups(self, Level* fine, Level* coarse) except -1 nogil
    cdef int cycle(self, int depth, const double* b, double* x) except -1 nogil
    cdef int solve_coarse(self, int depth) except -1 nogil

from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.linalg.direct cimport LinearSolver, PivotingSolver
from pyqvi._core.linalg.refined_factor cimport RefinedFactor
from pyqvi._core.sparse.analysis cimport Analysis


cdef class SharedAnalysis:
    cdef bint is_handed_on
    cdef Analysis analysis
    cdef readonly long long analyses

    cdef Analysis of(self, Matrix J, Clock clock)


cdef class StaticSolver(LinearSolver):
    cdef Clock clock
    cdef SharedAnalysis shared
    cdef Matrix A  # the block that is solved with, ...
    cdef Matrix J  # ... which is that of J + diag(shift), unless J is None, ...
    cdef const int* rows  # ... in these rows and columns
    cdef const double* shift
    cdef Analysis analysis  # of J, of A, or None while the choice is open
    cdef RefinedFactor static
    cdef PivotingSolver pivoting
    cdef readonly bint has_pivoted  # for the present block
    cdef int failures
    cdef bint is_regularized  # by the last solve
    cdef Py_ssize_t capacity
    cdef double* b
    cdef double* x

    cdef int embed(self, Matrix J, const int* rows, const double* shift) except -1 nogil
    cdef double cost(self, Matrix A) except -1 nogil
    cdef int analyze(self, Matrix A) except -1
    cdef bint factor_statically(self, bint regularizes) except -1 nogil
    cdef bint pivot(self) except -1 nogil
    cdef int prepare(self) except -1
    cdef bint solve_either(self, double* b, bint transposed) except -1 nogil
    cdef bint solve_statically(self, double* b, bint transposed) except -1 nogil

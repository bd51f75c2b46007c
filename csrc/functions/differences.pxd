from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.base.workspace cimport Workspace


cdef class Colouring(Workspace):
    cdef readonly Matrix pattern
    cdef readonly int colours
    cdef int* colour  # of each column
    cdef int* starts  # the entries of colour c are listed from starts[c] to starts[c + 1], ...
    cdef int* places  # ... by their place in the pattern ...
    cdef int* rows  # ... and their row


cdef class DifferencedOperator(Operator):
    cdef Colouring colouring
    cdef object bounds
    cdef public Clock clock  # if there is one, it may cut a Jacobian short
    cdef double relative_step  # the square root of the precision of F
    cdef double* lower
    cdef double* upper
    cdef double* trial
    cdef double* shifted
    cdef double* base

    cdef int prepare(self, Py_ssize_t n, Py_ssize_t m, str name, bounds, Colouring colouring) except -1
    cdef double neighbour(self, const double* x, Py_ssize_t j, double side) noexcept nogil
    cdef bint difference_columns(self, const double* x, const double* F) except -1 nogil
    cdef bint difference_colours(self, const double* x, const double* F) except -1 nogil

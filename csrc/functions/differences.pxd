from pyqvi._core.functions.colouring cimport Colouring
from pyqvi._core.functions.operator cimport Operator


cdef class DifferencedOperator(Operator):
    cdef Colouring colouring
    cdef object bounds
    cdef double relative_step  # the square root of the precision of F
    cdef object search  # the `PatternSearch` that has found the colouring, or None
    cdef Colouring looked_at  # the last colouring that was searched for long rows, ...
    cdef Colouring short_colouring  # ... its counterpart without them, or None if it has none, ...
    cdef object long_rows  # ... and their `LongRows`
    cdef const double* floors  # those of `typical`, or NULL
    cdef double* lower
    cdef double* upper
    cdef double* trial
    cdef double* shifted
    cdef double* base

    cdef int prepare(self, Py_ssize_t n, Py_ssize_t m, str name, bounds, Colouring colouring) except -1
    cdef int read_floors(self) except -1 nogil
    cdef double size_of(self, const double* x, Py_ssize_t j) noexcept nogil
    cdef double neighbour(self, const double* x, Py_ssize_t j, double side) noexcept nogil
    cdef bint difference_found_pattern(self, const double* x, const double* F) except -1 with gil
    cdef bint difference_anyhow(self, const double* x, const double* F) except -1 nogil
    cdef bint shift(self, const double* x, Py_ssize_t j, double factor) except -1 nogil
    cdef bint difference_columns(self, const double* x, const double* F) except -1 nogil
    cdef bint difference_colours(self, Colouring colouring, const double* x, const double* F) except -1 nogil
    cdef bint difference_short_rows(self, const double* x, const double* F) except -1 with gil
    cdef steps_from(self, const double* x, double multiple)

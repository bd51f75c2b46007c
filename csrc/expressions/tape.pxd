cdef class Tape:
    cdef readonly Py_ssize_t n, m
    cdef readonly tuple parts  # the arrays below, as `lay_out` and `find_patterns` return them
    cdef const double[::1] constants
    cdef const int[::1] operations
    cdef const int[::1] starts
    cdef const int[::1] slots
    cdef const double[::1] weights
    cdef const int[::1] ends
    cdef const int[::1] chain_starts
    cdef const int[::1] chains
    cdef const int[::1] pattern_starts
    cdef const int[::1] patterns
    cdef Py_ssize_t first  # the slot of the first operation
    cdef Py_ssize_t shared  # how many trees come before the rows

    cdef void forward(self, const double* x, double* values) noexcept nogil
    cdef void reverse(
        self, const double* values, double* adjoints, double* slopes, double* out) noexcept nogil

from pyqvi._core.base.workspace cimport Workspace


cdef class Line(Workspace):
    cdef double value(self, double step_length) except? -1 nogil


# A step t passes if value(t) <= reference + sufficiency * t * slope. One that fails is cut by quadratic
# interpolation, to between `least_cut` and `most_cut` times itself; equal cuts give plain backtracking.
cdef struct Backtracking:
    double sufficiency, least_cut, most_cut, shortest


cdef double backtrack(
    Line line, Backtracking rule, double first, double current, double slope, double reference
) except -1 nogil


cdef class Window(Workspace):
    cdef double* values
    cdef Py_ssize_t length, pushed

    cdef void clear(self) noexcept nogil
    cdef void push(self, double value) noexcept nogil
    cdef double largest(self) noexcept nogil

"""Backtracking along a line, monotone or not."""

from libc.math cimport INFINITY

from pyqvi._core.base cimport vectors


cdef class Line(Workspace):
    """A function of the step length. It keeps the point that it last tried."""

    cdef double value(self, double step_length) except? -1 nogil:
        """Return the value, or inf where it is undefined."""
        with gil:
            raise NotImplementedError


cdef double backtrack(
    Line line, Backtracking rule, double first, double current, double slope, double reference
) except -1 nogil:
    """Return the first step length that passes, which is the one last tried, or 0 if none does.

    `current` and `slope` are the value and derivative at 0. `reference` is `current` for Armijo's rule,
    and something larger for a nonmonotone one.
    """
    cdef double value, curvature, cut, step_length = first
    while step_length >= rule.shortest and step_length > 0:
        value = line.value(step_length)
        if value <= reference + rule.sufficiency * step_length * slope and value < INFINITY:
            return step_length
        curvature = value - current - step_length * slope
        cut = -0.5 * step_length * slope / curvature if 0 < curvature < INFINITY else rule.most_cut
        step_length *= vectors.clamp(cut, rule.least_cut, rule.most_cut)
    return 0


cdef class Window(Workspace):
    """The last few merit values, whose largest is the reference of Grippo, Lampariello and Lucidi."""

    def __init__(self, Py_ssize_t length):
        self.length = max(length, 1)
        self.values = self.doubles(self.length)

    cdef void clear(self) noexcept nogil:
        self.pushed = 0

    cdef void push(self, double value) noexcept nogil:
        self.values[self.pushed % self.length] = value
        self.pushed += 1

    cdef double largest(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double largest = -INFINITY
        for i in range(min(self.pushed, self.length)):
            largest = max(largest, self.values[i])
        return largest

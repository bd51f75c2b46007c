"""The filter of Fletcher and Leyffer, with the rules and constants of Wächter and Biegler (2006, 2.3).

A point passes if it has a lower violation or a lower objective than the present one, and than each in the
filter. Where the violation is small, the objective must fall by Armijo's rule.
"""

from libc.math cimport pow

cdef double VIOLATION_MARGIN = 1e-5, OBJECTIVE_MARGIN = 1e-8, SUFFICIENCY = 1e-8
cdef double SLOPE_POWER = 2.3, VIOLATION_POWER = 1.1  # of the test whether the objective matters more
cdef double SPAN = 1e4  # the violation is small so far below the first, and may not rise so far above it
cdef Py_ssize_t ROOM = 500  # entries; then the oldest give way


cdef class Filter(Workspace):
    def __init__(self):
        self.entries = <Merits*>self.allocate(ROOM, sizeof(Merits))

    cdef void begin(self, double violation) noexcept nogil:
        self.count, self.small, self.most = 0, max(violation, 1) / SPAN, max(violation, 1) * SPAN

    cdef Passing judge(
        self, Merits here, Merits trial, double length, double slope, double noise
    ) noexcept nogil:
        """`slope` is that of the objective along the step, and `noise` its rounding error."""
        cdef Py_ssize_t k
        if not trial.violation <= self.most:
            return FAILS
        for k in range(min(self.count, ROOM)):
            if trial.violation >= self.entries[k].violation and trial.objective >= self.entries[k].objective:
                return FAILS
        cdef double change = trial.objective - here.objective - noise
        if here.violation <= self.small and slope < 0:
            if length * pow(-slope, SLOPE_POWER) > pow(here.violation, VIOLATION_POWER):
                return BY_OBJECTIVE if change <= SUFFICIENCY * length * slope else FAILS
        if trial.violation <= (1 - VIOLATION_MARGIN) * here.violation:
            return BY_EITHER
        return BY_EITHER if change <= -OBJECTIVE_MARGIN * here.violation else FAILS

    cdef void add(self, Merits here) noexcept nogil:
        self.entries[self.count % ROOM] = Merits(
            (1 - VIOLATION_MARGIN) * here.violation, here.objective - OBJECTIVE_MARGIN * here.violation)
        self.count += 1

"""Nonsmooth block Gauss-Seidel for Coulomb friction (Jean, 1999). An iteration is a few sweeps."""

from libc.math cimport INFINITY, log

from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, Outcome
from pyqvi._core.contact.system cimport ContactStepper, ContactSystem

# All of these were found by trial.
cdef Py_ssize_t FIRST_SWEEPS = 3, MOST_SWEEPS = 16  # between two looks at the residual
cdef double LEAST_WORTH = 100  # sweeps; an analysis and a few factorisations cost at least this many
cdef double FACTORIZATIONS = 8  # that Newton's method may be expected to take
cdef double LEAST_TOL = 1e-16  # stands in for a smaller tolerance when the sweeps left are predicted


cdef class GaussSeidel(ContactStepper):
    """If it `gives_way`, it ends once its rate promises more work than Newton's method would take."""

    cdef bint gives_way
    cdef Py_ssize_t count, sweeps
    cdef Py_ssize_t marked_at  # the rate is measured from the sweep at which ...
    cdef double marked  # ... this was the residual

    def __init__(self, ContactSystem system not None, start, bint gives_way=False):
        ContactStepper.__init__(self, system, start)
        self.gives_way, self.count, self.marked = gives_way, FIRST_SWEEPS, INFINITY

    cdef Outcome step(self) except RAISED nogil:
        if self.sweeps >= 2 * self.marked_at > 0 or self.sweeps == FIRST_SWEEPS:
            if self.gives_way and self.is_slow():
                return self.give_up(STALLED, "progress was too slow")
            self.marked, self.marked_at = self.residual, self.sweeps
        self.system.sweep(self.count, 0, self.z, self.z)
        self.sweeps, self.count = self.sweeps + self.count, min(self.count + 1, MOST_SWEEPS)
        self.measure()
        return RUNNING if self.residual < INFINITY else self.give_up(STALLED, "the sweeps diverge")

    cdef bint is_slow(self) except -1 nogil:
        """A poor rate is believed only once the sweeps have cost a fair share of what would replace them."""
        cdef double rate = log(self.marked / self.residual) / (self.sweeps - self.marked_at)
        cdef double needed = log(self.residual / max(self.tol, LEAST_TOL)) / rate if rate > 0 else INFINITY
        if needed <= LEAST_WORTH or self.sweeps < LEAST_WORTH / 4:
            return False
        cdef double worth = LEAST_WORTH + FACTORIZATIONS * self.system.factor_cost()
        return needed > worth and self.sweeps >= worth / 8

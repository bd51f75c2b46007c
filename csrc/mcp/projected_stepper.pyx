"""What the nonlinear methods of "auto" share: they stay in the box, notice stalls, and polish x."""

from libc.math cimport INFINITY, fabs

from pyqvi._core.base cimport headway, vectors
from pyqvi._core.box.merit cimport Point
from pyqvi._core.box.reformulation cimport Minimum
from pyqvi._core.base.stepper cimport RAISED, RUNNING, Outcome
from pyqvi._core.box.box_system cimport BoxSystem

# All of these were found by trial.
cdef Py_ssize_t MOST_POLISHING = 30  # steps below the tolerance
cdef double POLISHING_GAIN = 0.8  # they end with one that leaves more of the residual, or ...
cdef double POLISHED = 1e-12  # ... at this share of the tolerance
cdef double FIRST_SHIFT = 1e-10  # from a point with no Jacobian, relative to x ...
cdef double SHIFT_GROWTH = 1e4  # ... and its growth from one attempt to the next
cdef double MOST_SHIFT = 0.25  # of the width of the box, so that one side has room for it


cdef class NaturalLine(MeritLine):
    """The projected line whose merit is that of the natural residual. It leaves phi, da and db unset."""

    def __init__(self, BoxSystem system not None):
        MeritLine.__init__(self, Minimum(system), True)

    cdef void reformulate(self, Point* point) noexcept nogil:
        point.merit = vectors.box_squares(self.n, point.x, point.F, self.system.lower, self.system.upper) / 2


cdef class ProjectedStepper(MeritStepper):
    cdef Outcome begin(self) except RAISED nogil:
        vectors.clip(self.size, self.x, self.system.lower, self.system.upper, self.x)
        cdef Outcome outcome = MeritStepper.begin(self)
        self.previous_residual, self.polished = INFINITY, 0
        headway.restart(&self.watch)
        if outcome == RUNNING and 0 < self.residual <= self.tol:
            self.linearize()  # for `may_stop`
        return outcome

    cdef void accept(self) noexcept nogil:
        self.previous_residual = self.residual
        MeritStepper.accept(self)

    cdef bint converged(self) noexcept nogil:
        """Go on below `tol`, while the residual falls fast, until equations with small terms hold as well."""
        if not self.residual <= self.tol:
            return False
        self.polished += 1
        return (
            self.polished > MOST_POLISHING
            or self.residual > POLISHING_GAIN * self.previous_residual
            or (self.polished > 1 and self.residual < POLISHED * self.tol)
            or self.system.may_stop(self.x, self.line.here.F, self.tol)
        )

    cdef bint linearize(self) except -1 nogil:
        """Find the Jacobian at x or, where a slope is infinite, nearby. Return whether there is one."""
        if self.system.claim_jacobian(self.x):
            self.line.map.use_diagonals(self.line.here.da, self.line.here.db)
            return True
        return self.line.linearize() or self.linearize_nearby()

    cdef bint linearize_nearby(self) except -1 nogil:
        """Try points ever further inside the box."""
        cdef Py_ssize_t i
        cdef double shift, reach = FIRST_SHIFT
        cdef double* nearby = self.line.trial.x
        while reach < 1:
            for i in range(self.size):
                shift = reach * max(fabs(self.x[i]), 1.0)
                shift = min(shift, MOST_SHIFT * (self.system.upper[i] - self.system.lower[i]))
                nearby[i] = self.x[i] + (shift if self.x[i] + 2 * shift <= self.system.upper[i] else -shift)
            if self.system.operator.linearize(nearby, NULL):
                return True
            reach *= SHIFT_GROWTH
        return False

    cdef bint is_idle(self, double merit, double gain, Py_ssize_t patience) noexcept nogil:
        """Return whether the merit has stayed above `gain` times its low for `patience` calls."""
        return headway.note(&self.watch, merit, gain) >= patience

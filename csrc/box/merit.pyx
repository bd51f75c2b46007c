"""The ground that Newton-type steppers share: a point, its reformulation, and a line through it."""

from libc.math cimport INFINITY

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.base.stepper cimport RAISED, RUNNING, UNDEFINED, Outcome


cdef class MeritLine(Line):
    """The merit |Phi|^2 / 2 from `here` along `direction`, bent onto the box if `projected`."""

    def __init__(self, Reformulation reformulation not None, bint projected=False):
        self.reformulation, self.system, self.projected = reformulation, reformulation.system, projected
        self.n = self.system.n
        cdef Py_ssize_t n = self.n
        cdef double* a = <double*>self.allocate(11 * n, sizeof(double))
        self.here = Point(a, a + n, a + 2 * n, a + 3 * n, a + 4 * n, INFINITY)
        self.trial = Point(a + 5 * n, a + 6 * n, a + 7 * n, a + 8 * n, a + 9 * n, INFINITY)
        self.direction = a + 10 * n
        vectors.fill(n, 0, self.direction)
        self.map = NewtonMap(self.system.operator.J, n)

    cdef double value(self, double step_length) except? -1 nogil:
        vectors.combine(self.n, 1, self.here.x, step_length, self.direction, self.trial.x)
        if self.projected:
            vectors.clip(self.n, self.trial.x, self.system.lower, self.system.upper, self.trial.x)
        self.evaluate(&self.trial)
        return self.trial.merit

    cdef bint evaluate(self, Point* point) except -1 nogil:
        """Fill in all that follows from ``point.x``, and return whether F is defined there."""
        point.merit = INFINITY
        if not vectors.all_finite(self.n, point.x) or not self.system.operator.evaluate(point.x, point.F):
            return False
        self.reformulate(point)
        return True

    cdef void reformulate(self, Point* point) noexcept nogil:
        """Fill in all that follows from x and F, as is needed again when the reformulation changes."""
        self.reformulation.evaluate(point.x, point.F, point.phi, point.da, point.db)
        point.merit = 0.5 * vectors.dot(self.n, point.phi, point.phi)
        if not point.merit < INFINITY:
            point.merit = INFINITY

    cdef bint linearize(self) except -1 nogil:
        """Make the operator's J, and `map`, the Jacobians at `here`. Return whether they are defined."""
        self.map.use_diagonals(self.here.da, self.here.db)
        if not self.system.operator.linearize(self.here.x, self.here.F):
            return False
        self.system.operator.note(self.here.x)
        return True

    cdef bint gradient(self, double* out) except -1 nogil:
        """Find the merit's gradient at `here`, after `linearize`. Return False if J has no transpose."""
        return self.map.apply_transposed(self.here.phi, out)

    cdef void advance(self) noexcept nogil:
        """Exchange `here` and `trial`."""
        cdef Point left = self.here
        self.here = self.trial
        self.trial = left


cdef class MeritStepper(Stepper):
    """A stepper whose iterate is its line's `here`. A subclass's `step` tries points, then calls `accept`."""

    def __init__(self, MeritLine line not None, start):
        self.line, self.system = line, line.system
        self.size, self.x = line.n, line.here.x
        self.calls_python = self.system.operator.calls_python
        vectors.copy(self.size, data(start, self.size), self.x)

    cdef Outcome begin(self) except RAISED nogil:
        if not self.line.evaluate(&self.line.here):
            return self.give_up(UNDEFINED, "F is undefined at the start")
        self.residual = self.system.residual(self.x, self.line.here.F)
        return RUNNING

    cdef void accept(self) noexcept nogil:
        """Move to the trial point. The point left behind becomes `trial`."""
        self.line.advance()
        self.x = self.line.here.x
        self.residual = self.system.residual(self.x, self.line.here.F)

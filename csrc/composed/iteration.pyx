"""The one iteration behind the named Newton-type methods, which differ only in their parts.

    smoothing    sets mu in the reformulation (optional; smoothing.pyx)
    direction    fills ``iterate.direction`` (newton_directions.pyx, brown.pyx)
    step rule    leaves the next point in ``iterate.trial`` (step_rules.pyx)
"""

from libc.math cimport INFINITY
from libc.string cimport memcmp

from pyqvi._core.base cimport vectors
from pyqvi._core.box.merit cimport MeritStepper
from pyqvi._core.box.reformulation cimport Reformulation
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNDEFINED, Outcome


cdef class Iterate(MeritLine):
    """What the parts of a method share. Under smoothing, `here` holds Phi_mu and its Jacobian."""

    def __init__(self, Reformulation reformulation not None, Clock clock not None):
        MeritLine.__init__(self, reformulation)
        self.clock = clock
        self.target, self.scratch = self.doubles(self.n), self.doubles(2 * self.n)

    cdef double value(self, double step_length) except? -1 nogil:
        self.clock.poll()
        self.linearized = False
        return MeritLine.value(self, step_length)

    cdef bint linearize(self) except -1 nogil:
        """Evaluate the Jacobian, unless another part just has."""
        if not self.linearized:
            self.linearized = MeritLine.linearize(self)
        return self.linearized

    cdef void measure(self) noexcept nogil:
        """Find `target` and `size` at a new point."""
        cdef double mu = self.reformulation.form.mu
        cdef double* phi = self.here.phi
        if mu > 0:
            phi = self.target
            self.reformulation.set_mu(0)
            self.reformulation.evaluate(self.here.x, self.here.F, phi, self.scratch, self.scratch + self.n)
            self.reformulation.set_mu(mu)
        vectors.scale(self.n, -1, phi, self.target)
        self.size = vectors.norm(self.n, self.target)

    cdef void smooth(self, double mu) noexcept nogil:
        self.reformulation.set_mu(mu)
        self.reformulate(&self.here)

    cdef int find_slope(self) except -1 nogil:
        """Set `slope` from the true Jacobian, after `linearize`."""
        self.map.apply(self.direction, self.scratch)
        self.slope = vectors.dot(self.n, self.here.phi, self.scratch)
        return 0

    cdef void assume_newton_slope(self) noexcept nogil:
        """Set `slope` to that of a direction that solves Newton's equation."""
        self.slope = vectors.dot(self.n, self.here.phi, self.target)

    cdef void take_steepest_descent(self, const double* gradient) noexcept nogil:
        vectors.scale(self.n, -1, gradient, self.direction)
        self.slope = -vectors.dot(self.n, gradient, gradient)

    cdef void note_forcing(self, double forcing, bint missed) noexcept nogil:
        self.forcing, self.missed = forcing, missed

    cdef void advance(self) noexcept nogil:
        MeritLine.advance(self)
        self.k += 1

    cdef Outcome fail(self, Outcome outcome, const char* why) noexcept nogil:
        self.why = why
        return outcome

    cdef Outcome lacks_jacobian(self) noexcept nogil:
        return self.fail(UNDEFINED, "the Jacobian is undefined at an iterate")


cdef class Part(Workspace):
    """A smoothing, a direction or a step rule."""

    def __init__(self, Iterate iterate not None):
        self.iterate = iterate

    cdef Outcome run(self) except RAISED nogil:
        with gil:
            raise NotImplementedError


cdef class SchemeStepper(MeritStepper):
    """Runs the parts in turn. The start is taken as it is, and no point is clipped to the bounds."""

    cdef Iterate iterate
    cdef Part smoothing, direction, step_rule

    def __init__(self, Part smoothing, Part direction not None, Part step_rule not None, start):
        MeritStepper.__init__(self, direction.iterate, start)
        self.iterate = direction.iterate
        self.smoothing, self.direction, self.step_rule = smoothing, direction, step_rule

    cdef Outcome step(self) except RAISED nogil:
        cdef Outcome outcome = RUNNING
        self.iterate.measure()
        if self.smoothing is not None:
            outcome = self.smoothing.run()
        self.iterate.assume_newton_slope()
        if outcome == RUNNING:
            outcome = self.direction.run()
        if outcome == RUNNING:
            outcome = self.step_rule.run()
        if outcome != RUNNING:
            return self.give_up(<Outcome>outcome, self.iterate.why)
        if memcmp(self.line.trial.x, self.x, self.size * sizeof(double)) == 0:
            return self.give_up(STALLED, "the step is too short to change x")
        self.accept()
        return RUNNING


cdef double read_term(object value, str name, long long k) except -1:
    """Check what the user's function gave as term k of a sequence."""
    cdef double term
    try:
        term = value
    except TypeError:
        raise TypeError(f"{name} must return a real number, but returned {value!r} at k = {k}") from None
    if not 0 <= term < INFINITY:
        raise ValueError(f"{name} must return a finite number of at least 0, but returned {term} at k = {k}")
    return term

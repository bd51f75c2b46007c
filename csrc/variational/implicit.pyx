"""The methods whose next point solves an equation, each with an inner iteration of its own.

They are Mijajlović's implicit projection method (4.13) and proximal method (section 4.3.1). Each writes its
equation with a map G, and the inner iteration is the projection method for G, with an adaptive step.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from pyqvi._core.base cimport headway, vectors
from pyqvi._core.base.arrays cimport data, to_array
from pyqvi._core.variational.explicit cimport (
    ATTEMPT_RAISED, FAILED, MADE, UNSOLVED, Attempt, FixedPointStepper, Parameter,
)
from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.variational.projectors cimport Projector
from pyqvi._core.base.stepper cimport Progress
from pyqvi._core.variational.adaptive_alpha cimport StepSize

# All of these were found by trial.
# The error left by the inner iteration, relative to the step: for a given alpha, and for one that adapts.
cdef double TIGHT = 1e-11, LOOSE = 1e-3
cdef double ROUNDING = 2 * DBL_EPSILON  # a move of this share of the point is rounding error
cdef double STALLED_ROUNDING = 1e3  # an inner iteration that stalls is forgiven this many times as much
cdef int INNER_LIMIT = 100000  # only a guard, as patience ends a hopeless iteration far sooner
cdef int INNER_PATIENCE = 200  # iterations without a smaller error
cdef double LEAST_FIRST_LENGTH = 1e-3  # so that one hard inner problem does not slow the next
cdef double LEAST_LENGTH = 1e-12  # if G is undefined even this near, the attempt fails
cdef double PROXIMAL_TARGET = 2, PROXIMAL_CEILING = 20  # for alpha L; more would slow the inner iteration


cdef class ImplicitStepper(FixedPointStepper):
    """Finds the trial point u by steps against G(u), which `follow` makes, with lengths that adapt to G."""

    cdef StepSize inner
    cdef double* G
    cdef double* ahead
    cdef double* ahead_F
    cdef double* ahead_G

    cdef int reserve(self) except -1:
        self.inner, self.G, self.ahead = StepSize(), self.doubles(self.n), self.doubles(self.size)
        self.ahead_F, self.ahead_G = self.doubles(self.n), self.doubles(self.n)
        return 0

    cdef bint field(self, const double* u, const double* Fu, double* G) except -1 nogil:
        """Fill G(u), and return whether it is defined."""
        with gil:
            raise NotImplementedError

    cdef bint follow(self, double length) except -1 nogil:
        """Step from the trial point against G into `ahead`, and evaluate F there."""
        with gil:
            raise NotImplementedError

    cdef Attempt propose(self) except ATTEMPT_RAISED nogil:
        cdef Attempt verdict = self.solve(LOOSE if self.given is None else TIGHT)
        if verdict != MADE:
            return verdict
        return self.judge() if self.projector.move(self.trial) else FAILED

    cdef Attempt solve(self, double accuracy) except ATTEMPT_RAISED nogil:
        cdef Py_ssize_t n = self.n
        cdef int _
        cdef double length, error, goal
        cdef headway.Watch watch
        headway.restart(&watch)
        vectors.copy(n, self.x, self.trial)
        vectors.copy(n, self.F, self.trial_F)
        if not self.field(self.trial, self.trial_F, self.G):
            return FAILED
        self.inner.set_value(max(self.inner.value, LEAST_FIRST_LENGTH))
        for _ in range(INNER_LIMIT):
            self.progress.poll()
            if watch.idle >= INNER_PATIENCE:
                break
            length = min(self.inner.value, 1.0)
            self.inner.set_value(length)
            if not (self.follow(length) and self.field(self.ahead, self.ahead_F, self.ahead_G)):
                if length < LEAST_LENGTH:
                    return FAILED
                self.inner.retreat(length)
                watch.idle += 1
                continue
            if not self.inner.observe(n, self.trial, self.G, self.ahead, self.ahead_G):
                watch.idle += 1
                continue
            error = distance(n, self.trial, self.ahead)
            self.trial, self.ahead, self.G, self.ahead_G = self.ahead, self.trial, self.ahead_G, self.G
            self.trial_F, self.ahead_F = self.ahead_F, self.trial_F
            goal = accuracy * distance(n, self.x, self.trial)
            if error <= length * goal + ROUNDING * vectors.max_norm(n, self.trial):
                return MADE
            headway.note(&watch, error / length, 1)
        goal = LOOSE * distance(n, self.x, self.trial)
        goal += STALLED_ROUNDING * ROUNDING * vectors.max_norm(n, self.trial)
        return MADE if watch.low <= goal else UNSOLVED


cdef class ImplicitProjectionStepper(ImplicitStepper):
    """The next point u solves (u - x) / tau + u = T(u)."""

    cdef Parameter tau

    def __init__(self, Operator operator, Projector projector, start, alpha, tau):
        self.prepare(operator, projector, start, alpha, StepSize())
        self.reserve()
        self.tau = self.parameter(tau)

    cdef bint field(self, const double* u, const double* Fu, double* G) except -1 nogil:
        cdef Py_ssize_t i
        cdef double tau = self.tau.value
        if not self.descend(u, self.alpha, Fu, G):
            return False
        for i in range(self.n):
            G[i] = (u[i] - self.x[i] + tau * (u[i] - G[i])) / (1 + tau)
        return True

    cdef bint follow(self, double length) except -1 nogil:
        vectors.combine(self.n, 1, self.trial, -length, self.G, self.ahead)
        return self.visit(self.ahead, self.ahead_F)


cdef class ProximalStepper(ImplicitStepper):
    """The next point p solves p = P(x - alpha F(p)): the VI of alpha F(p) + p - x on C(x)."""

    def __init__(self, Operator operator, Projector projector, start, alpha):
        self.prepare(operator, projector, start, alpha, StepSize(PROXIMAL_TARGET, PROXIMAL_CEILING))
        self.reserve()

    def resolvent(self, Progress progress not None, x, F, double alpha):
        """Return p for any x and F(x), or None if it was not found."""
        self.progress, self.alpha = progress, alpha
        vectors.copy(self.n, data(x, self.n), self.x)
        vectors.copy(self.n, data(F, self.n), self.F)
        if self.projector.move(self.x) and self.solve(TIGHT) == MADE:
            return to_array(self.n, self.trial)
        return None

    cdef bint field(self, const double* u, const double* Fu, double* G) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            G[i] = self.alpha * Fu[i] + (u[i] - self.x[i])
        return True

    cdef bint follow(self, double length) except -1 nogil:
        return self.descend(self.trial, length, self.G, self.ahead) and self.operator.evaluate(
            self.ahead, self.ahead_F
        )


cdef double distance(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    """abs(x - y).max()"""
    cdef Py_ssize_t i
    cdef double largest = 0
    for i in range(n):
        largest = max(largest, fabs(x[i] - y[i]))
    return largest

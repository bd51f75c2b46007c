"""The objective along x + t d: all that a line search and a direction share.

Near a minimum f changes by the square of the gradient, so its differences drown in rounding while the
gradient still has half of its digits. The ray then gives the change by the trapezoid rule,
t (slope + trial slope) / 2. That turns Armijo's condition into the approximate one of Đorđević's (1.3.12),
and lets every search go on to the last digits.
"""

from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.string cimport memcmp

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.minimization.objective cimport GRADIENT, NOTHING, Known

# How noise is measured. These were found by trial.
cdef enum:
    NOISE_SAMPLES = 12  # values of f along the ray ...
    NOISE_ORDER = 6  # ... whose differences of this order are taken
cdef double NOISE_SPACING = 1e-5  # relative to x; so near, the smooth part of such differences is lost
cdef double NOISE_GROWTH = 2  # less than this times the noise already allowed for is no news


cdef class Ray(Line):
    """The iterate, a direction from it, and the latest trial point. Its value is the change of f."""

    def __init__(self, Objective objective not None, start, double relative_noise):
        cdef Py_ssize_t n = objective.n
        self.objective, self.n, self.relative_noise = objective, n, relative_noise
        self.x = <double*>self.allocate(5 * n, sizeof(double))
        self.g, self.d = self.x + n, self.x + 2 * n
        self.trial_x, self.trial_g = self.x + 3 * n, self.x + 4 * n
        vectors.copy(n, data(start, n), self.x)

    cdef bint begin(self, Clock clock) except -1 nogil:
        """Find f and g at the start, and return whether they are defined. Every trial will poll `clock`."""
        with gil:
            self.clock = clock
        cdef Known known = self.objective.sample(self.x, &self.f, self.g)
        return known == GRADIENT or (known != NOTHING and self.objective.evaluate(self.x, self.g))

    cdef void set_bottom(self, double bottom) noexcept nogil:
        self.bottom = bottom

    cdef void begin_search(self) noexcept nogil:
        """Get ready for trials along a new d."""
        self.slope, self.met_undefined = vectors.dot(self.n, self.g, self.d), False

    cdef double noise(self) noexcept nogil:
        """The largest change of f that may be nothing but rounding."""
        return max(self.relative_noise * fabs(self.f), self.measured_noise)

    cdef double reach(self) noexcept nogil:
        """The size of x, which sets the scale of a move when nothing else does."""
        return max(vectors.max_norm(self.n, self.x), 1.0)

    cdef double value(self, double step_length) except? -1 nogil:
        self.move(step_length)
        return self.change

    cdef bint move(self, double t) except -1 nogil:
        """Put the trial point at t, and return whether f is defined there."""
        self.clock.poll()
        vectors.combine(self.n, 1, self.x, t, self.d, self.trial_x)
        cdef Known known = self.objective.sample(self.trial_x, &self.trial_f, self.trial_g)
        self.t, self.trial_slope, self.has_gradient = t, NAN, known == GRADIENT
        self.change = INFINITY if known == NOTHING else self.trial_f - self.f
        self.met_undefined |= known == NOTHING
        self.is_in_noise = fabs(self.change) <= self.noise()
        if (self.is_in_noise or self.has_gradient) and self.differentiate() and self.is_in_noise:
            self.change = t * (self.slope + self.trial_slope) / 2
        return self.change < INFINITY

    cdef bint differentiate(self) except -1 nogil:
        """Get the gradient and the slope at the trial point, and return whether they are defined."""
        if isfinite(self.trial_slope):
            return True
        if self.has_gradient or self.objective.evaluate(self.trial_x, self.trial_g):
            self.has_gradient = True
            self.trial_slope = vectors.dot(self.n, self.trial_g, self.d)
            if isfinite(self.trial_slope):
                return True
        self.change, self.trial_slope, self.met_undefined = INFINITY, NAN, True
        return False

    cdef bint stands_still(self) noexcept nogil:
        """Return whether the step is too short to change x."""
        return memcmp(self.x, self.trial_x, self.n * sizeof(double)) == 0

    cdef void accept(self) noexcept nogil:
        self.x, self.trial_x = self.trial_x, self.x
        self.g, self.trial_g = self.trial_g, self.g
        self.f = self.trial_f

    cdef bint measure_noise(self) except -1 nogil:
        """Return whether f has more noise than its size suggests, as cancellation leaves, and note it.

        High differences of closely spaced values lose the smooth part of f and keep the rough one.
        """
        cdef double[NOISE_SAMPLES] f
        cdef int k, order
        cdef double spacing = NOISE_SPACING * self.reach() / vectors.max_norm(self.n, self.d)
        for k in range(NOISE_SAMPLES):
            vectors.combine(self.n, 1, self.x, k * spacing, self.d, self.trial_x)
            if self.objective.sample(self.trial_x, &f[k], self.trial_g) == NOTHING:
                return False
        for order in range(1, NOISE_ORDER + 1):
            for k in range(NOISE_SAMPLES - order):
                f[k] = f[k + 1] - f[k]
        # The differences magnify noise about thirty times, which leaves a margin.
        cdef double found = vectors.max_norm(NOISE_SAMPLES - NOISE_ORDER, f)
        if not NOISE_GROWTH * self.noise() < found < INFINITY:
            return False
        self.measured_noise = found
        return True

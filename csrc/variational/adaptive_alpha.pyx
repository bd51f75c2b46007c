"""The default step alpha of the methods built on T(x) = P(x - alpha F(x)).

If F is strongly monotone with modulus mu and Lipschitz with constant L, then x - alpha F(x) contracts by
sqrt(1 - 2 alpha mu + alpha^2 L^2), which is least at alpha = mu / L^2 (Mijajlović, chapter 3). Neither
constant is known, so both are measured along the last move, with its changes dx and dF:

    L = |dF| / |dx|,    mu = dF . dx / |dx|^2,    cosine = mu / L.

The rule that follows is a heuristic, with no proof of convergence.

1. The aim is alpha = damping * cosine / L. A method that needs no strong monotonicity gives a `target` to
   take the place of the cosine. The step falls to its aim at once, and at most doubles towards it.
2. A move with alpha L above `ceiling` is refused, and is made again with the shorter step.
3. Each move should shrink the error by about exp(-alpha mu). These exponents are summed since the last new
   low of the residual or of the speed |dx| / alpha. When the sum reaches a limit, the estimates have been too
   hopeful: the damping is halved and the limit doubled.
4. After many iterations with no new low it gives up, unless they were too slow for one to be expected.
"""

from libc.math cimport INFINITY, sqrt

from pyqvi._core.base.arrays cimport data

# All of these were found by trial.
cdef double GROWTH = 2  # the most that the step grows at a time
cdef double DEEPEST_CUT = 16  # the most that a refusal divides it by, as L may be far larger out there
cdef double RETREAT = 4  # what it is divided by when a move fails and so measures nothing
cdef double LEAST_COSINE = 1e-3  # F counts as strongly monotone along a move from this cosine ...
cdef double DEFAULT_COSINE = 0.2  # ... and below it, this one stands in
cdef double UNCHANGED = 1e-30  # |dF|^2 up to this share of |F|^2 is rounding
cdef double LONGEST_MOVE = 1e3  # relative to x; beyond it x - alpha F would lose x to rounding
cdef double SPEED_GAIN = 0.99  # the speed has a new low once it falls by this factor
cdef double MOST_DECAY = 0.2  # expected of one move, so that a few long ones do not bring on damping
cdef double FIRST_DECAY_LIMIT = 4  # e-foldings, which should have brought a new low
cdef long long PATIENCE = 2500  # iterations without a new low, after which it goes on only if undamped ...
cdef double HOPELESS_DECAY = 10  # ... and while fewer e-foldings than this were expected


cdef class StepSize:
    """The rule and its state. `value` is the next alpha."""

    def __init__(self, double reach=0, double ceiling=2):
        """`reach` is the target for alpha L. Beyond the default ceiling no monotone F gives a contraction."""
        self.value, self.target, self.ceiling = 1, reach, ceiling
        self.damping, self.decay_limit = 1, FIRST_DECAY_LIMIT
        self.least_residual = self.least_speed = INFINITY

    def update(self, x, F, y, Fy):
        """Learn from F at two points, and return whether the step that led from x to y was short enough."""
        cdef Py_ssize_t n = len(x)
        return self.observe(n, data(x, n), data(F, n), data(y, n), data(Fy, n))

    def is_hopeful(self, double residual):
        """Learn the latest residual, and return whether it is worth going on."""
        return self.note_residual(residual)

    cdef bint observe(
        self, Py_ssize_t n, const double* x, const double* F, const double* y, const double* Fy
    ) noexcept nogil:
        """Set the next step from a move from x to y. Return False if that move is refused."""
        cdef Py_ssize_t i
        cdef double dx_dx = 0, dF_dF = 0, dx_dF = 0, y_y = 1, F_F = 0  # inner products; y counts as 1 or more
        for i in range(n):
            dx_dx += (y[i] - x[i]) * (y[i] - x[i])
            dF_dF += (Fy[i] - F[i]) * (Fy[i] - F[i])
            dx_dF += (y[i] - x[i]) * (Fy[i] - F[i])
            y_y += y[i] * y[i]
            F_F += Fy[i] * Fy[i]
        cdef double alpha = self.value
        if not dF_dF + dx_dx < INFINITY:
            self.value = alpha / DEEPEST_CUT
            return False
        if dx_dx == 0 or dF_dF <= UNCHANGED * F_F:
            self.value = min(GROWTH * alpha, max(alpha, LONGEST_MOVE * sqrt(y_y / F_F)))
            return True
        cdef double inverse_L = sqrt(dx_dx / dF_dF)
        cdef double cosine = dx_dF * inverse_L / dx_dx
        if not cosine >= LEAST_COSINE:
            cosine = DEFAULT_COSINE
        cdef double aim = self.damping * (cosine if self.target == 0 else self.target) * inverse_L
        if alpha > self.ceiling * inverse_L:
            self.value = max(aim, alpha / DEEPEST_CUT)
            return False
        self.value = min(aim, GROWTH * alpha)
        if sqrt(dx_dx) < SPEED_GAIN * self.least_speed * alpha:  # a small set hides gains from the residual
            self.least_speed, self.idle, self.expected_decay = sqrt(dx_dx) / alpha, 0, 0
        self.expected_decay += min(alpha / inverse_L * cosine, MOST_DECAY)
        return True

    cdef bint note_residual(self, double residual) noexcept nogil:
        """Apply rules 3 and 4, and return whether it is worth going on."""
        self.idle += 1
        if residual < self.least_residual:
            self.least_residual, self.idle, self.expected_decay = residual, 0, 0
        elif self.expected_decay >= self.decay_limit:
            self.damping /= 2
            self.decay_limit *= 2
        if self.idle < PATIENCE:
            return True
        return self.damping == 1 and 0 < self.expected_decay < HOPELESS_DECAY

    cdef void set_value(self, double alpha) noexcept nogil:
        """Overrule the next step."""
        self.value = alpha

    cdef void retreat(self, double failed) noexcept nogil:
        """Go on with a shorter step than one that has failed."""
        self.value = failed / RETREAT

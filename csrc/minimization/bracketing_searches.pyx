"""Line searches whose conditions bound the step from both sides. All bracket and interpolate.

The conditions are Goldstein's and Wolfe's (Đorđević, section 1.3). The step grows until one is too long. Each
further trial is the minimum of a cubic or a parabola through the ends of the bracket, or their geometric mean
if the bracket shrinks slowly.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.minimization.gradient_directions cimport Direction
from pyqvi._core.minimization.ray cimport Ray
from pyqvi._core.minimization.backtracking_searches cimport StepRule

# All of these were found by trial.
cdef int MAX_TRIALS = 100  # only a guard, as a bracket reaches rounding sooner
cdef double MAX_GROWTH = 100  # of the step, from one trial to the next
cdef double BLIND_GROWTH = 5  # where no model has a minimum ahead
cdef double CREEPING = 1.1, FORCED_GROWTH = 2  # a growth below the first is followed by at least the second
cdef double BLIND_CUT = 10  # of a first trial, where no model can be had
cdef double RELIABLE_CHANGE = 100  # times the noise; a smaller change of f leaves the model to the slopes
cdef double MARGIN = 1e-3  # the part of the bracket at each end where no trial falls
# The conditions may hold nowhere before the boundary of the domain of f, and it is no place to stop.
cdef int TRIALS_NEAR_BOUNDARY = 4

# The two further conditions of ThoroughWolfeRule.
cdef double FIRST_SLOPE_SHARE = 0.1  # the most of the slope that the first step may leave
cdef double FLAT_SLOPE_SHARE = 0.25  # a later step is too short if it leaves more, while a parabola ...
cdef double FLAT_EXCESS = 1.02  # ... with its two slopes would have fallen this many times as far as f

cdef enum Verdict:
    VERDICT_RAISED = -1  # an exception is set
    TOO_SHORT
    ACCEPTABLE
    TOO_LONG

cdef struct Point:
    double t, change, slope  # the slope is NaN where it was not needed


cdef double model_minimum(Point a, Point b, double noise) noexcept nogil:
    """Return the minimum of the polynomial that fits what is known at a and b: NaN or inf if it has none."""
    cdef double width = b.t - a.t, mean = (b.change - a.change) / width
    cdef double excess = a.slope + b.slope - 3 * mean, root
    if not isfinite(b.slope):
        return a.t + width * a.slope / (2 * (a.slope - mean))
    if fabs(b.change - a.change) <= RELIABLE_CHANGE * noise:
        return a.t + width * a.slope / (a.slope - b.slope) if b.slope > a.slope else NAN
    root = sqrt(excess * excess - a.slope * b.slope)
    return a.t + width * (root - a.slope + excess) / (b.slope - a.slope + 2 * root)


cdef double extrapolate(Point before, Point low, double noise) noexcept nogil:
    cdef double t = model_minimum(before, low, noise)
    cdef double least = FORCED_GROWTH if low.t < CREEPING * before.t else 1 + MARGIN
    return vectors.clamp(t, least * low.t, MAX_GROWTH * low.t) if t > low.t else BLIND_GROWTH * low.t


cdef double interpolate(Point low, Point high, double noise, bint bisect) noexcept nogil:
    cdef double width = high.t - low.t, t = model_minimum(low, high, noise)
    if high.change == INFINITY and low.t == 0:
        return high.t / BLIND_CUT
    if bisect or high.change == INFINITY or not isfinite(t):
        return sqrt(low.t) * sqrt(high.t) if low.t > 0 else high.t / BLIND_CUT
    return vectors.clamp(t, low.t + MARGIN * width, high.t - MARGIN * width)


cdef double resolution(Ray ray, double t) noexcept nogil:
    """Return about the least change of the step t that moves the trial point."""
    return DBL_EPSILON * (t + vectors.max_norm(ray.n, ray.x) / vectors.max_norm(ray.n, ray.d))


cdef class Bracketing(StepRule):
    """A subclass says whether a trial step is too short or too long. Acceptable ones lie between two such."""

    cdef Verdict judge(self, Ray ray) except VERDICT_RAISED nogil:
        return ACCEPTABLE

    cdef bint find(self, Ray ray, Direction direction, double guess) except -1 nogil:
        cdef Point low = Point(0, 0, ray.slope), high = Point(INFINITY, INFINITY, NAN), before = low
        cdef double t = guess, width = INFINITY, last_width = INFINITY
        cdef Verdict verdict
        cdef int near_boundary = 0
        cdef bint is_far_enough, low_is_visible = False
        for _ in range(MAX_TRIALS):
            verdict = self.judge(ray) if ray.move(t) else TOO_LONG
            if verdict == ACCEPTABLE and ray.differentiate():
                return True
            if verdict == TOO_SHORT:
                near_boundary += high.t < INFINITY and high.change == INFINITY
                is_far_enough = near_boundary == TRIALS_NEAR_BOUNDARY or ray.trial_f < ray.bottom
                if is_far_enough and ray.differentiate():
                    return True
                before, low = low, Point(t, ray.change, ray.trial_slope)
                low_is_visible = ray.change < 0 and not ray.is_in_noise
            else:
                high = Point(t, ray.change, ray.trial_slope)
            if high.t == INFINITY:
                t = extrapolate(before, low, ray.noise())
            elif ray.stands_still() or (low.t > 0 and high.t - low.t <= resolution(ray, high.t)):
                break
            else:
                t = interpolate(low, high, ray.noise(), high.t - low.t > last_width / 2)
                last_width, width = width, high.t - low.t
        # Rounding or a kink hides the acceptable steps. The next best visibly lowers f, or halves the slope.
        if not (low_is_visible or low.slope > ray.slope / 2):
            return False
        return (ray.t == low.t or ray.move(low.t)) and ray.differentiate()


cdef class GoldsteinRule(Bracketing):
    """(1 - delta) t slope <= change <= delta t slope"""

    cdef double delta

    def __init__(self, double delta):
        self.delta = delta

    cdef Verdict judge(self, Ray ray) except VERDICT_RAISED nogil:
        if ray.change > self.delta * ray.t * ray.slope:
            return TOO_LONG
        return TOO_SHORT if ray.change < (1 - self.delta) * ray.t * ray.slope else ACCEPTABLE


cdef class WolfeRule(Bracketing):
    """change <= allowance + delta t slope, and sigma1 slope <= trial slope <= -sigma2 slope.

    The allowance is how far Zhang and Hager's average of past values, which decays by `eta`, lies above f.
    """

    cdef double delta, sigma1, sigma2, eta, weight

    def __init__(self, double delta, double sigma1, double sigma2, double eta=0, double relative_noise=0):
        self.delta, self.sigma1, self.sigma2, self.eta, self.weight = delta, sigma1, sigma2, eta, 1
        self.relative_noise = max(self.relative_noise, relative_noise)

    cdef Verdict judge(self, Ray ray) except VERDICT_RAISED nogil:
        if ray.change > self.allowance + self.delta * ray.t * ray.slope or not ray.differentiate():
            return TOO_LONG
        if ray.trial_slope < self.sigma1 * ray.slope:
            return TOO_SHORT
        return TOO_LONG if ray.trial_slope > -self.sigma2 * ray.slope else ACCEPTABLE

    cdef int learn(self, Ray ray) except -1 nogil:
        cdef double past = self.eta * self.weight
        self.weight = past + 1
        self.allowance = past * (self.allowance - ray.change) / self.weight
        return 0


cdef class ThoroughWolfeRule(WolfeRule):
    """Wolfe's rule, but stricter in the two cases where another trial saves more than one iteration.

    The first step sets the scale of all later ones, so it is made accurate. And where f flattens out like a
    high power or an exponential, the quadratic model of the direction falls short, so the search goes on.
    """

    cdef bint has_stepped

    cdef Verdict judge(self, Ray ray) except VERDICT_RAISED nogil:
        cdef Verdict verdict = WolfeRule.judge(self, ray)
        if verdict != ACCEPTABLE:
            return verdict
        cdef double slope_left = ray.trial_slope / ray.slope
        if not self.has_stepped and fabs(slope_left) > FIRST_SLOPE_SHARE:
            return TOO_SHORT if slope_left > 0 else TOO_LONG
        cdef double parabola = ray.t * (ray.slope + ray.trial_slope) / 2
        cdef bint flattens = slope_left > FLAT_SLOPE_SHARE and parabola < FLAT_EXCESS * ray.change
        return TOO_SHORT if flattens else ACCEPTABLE

    cdef int learn(self, Ray ray) except -1 nogil:
        self.has_stepped = True
        return WolfeRule.learn(self, ray)

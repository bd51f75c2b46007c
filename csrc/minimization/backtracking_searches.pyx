"""What a line search of a minimisation is, and those that only shorten the step.

These are Armijo's rule, its nonmonotone forms, and the rule of Grippo and Lucidi (Đorđević, section 1.3 and
(4.2.28)). Each class states its condition, in which change = f(x + t d) - f(x) and slope = g . d.
"""

from libc.math cimport fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.backtracking cimport Backtracking, Window, backtrack

cdef double HUGE = 1e300  # stands in for a first trial that has overflowed

# These were found by trial.
cdef double SHORTEST = 1e-30  # of a move, relative to the first trial or to the size of x
cdef double RELATIVE_NOISE = 1e-14  # the rounding error taken to be in f
cdef double LEAST_BEND = 1e-3  # a slope that rises by less than this share, times the cut, shows no curvature
cdef double LEAST_CHANGE = 1e-13  # a smaller share of the sum of the changes would be lost in it


cdef class StepRule(Workspace):
    """The full step, and the base of the line searches."""

    def __cinit__(self):
        self.relative_noise = RELATIVE_NOISE

    cdef bint find(self, Ray ray, Direction direction, double guess) except -1 nogil:
        return ray.move(1) and ray.differentiate()

    cdef int learn(self, Ray ray) except -1 nogil:
        """Take note of the step to the ray's trial point, which is about to become the iterate."""
        return 0


cdef class BacktrackingRule(StepRule):
    """The first of t = 1, shrink, shrink^2, ... with change <= allowance + delta t slope.

    The allowance is how far the largest of the last `memory` + 1 values lies above f, plus `epsilon`, which
    shrinks by `decay` at each step.
    """

    cdef Backtracking rule
    cdef Window levels
    cdef double level, epsilon, decay

    def __init__(self, double delta, double shrink, Py_ssize_t memory=0, double epsilon=0, double decay=0):
        self.rule = Backtracking(delta, shrink, shrink, 0)
        self.levels, self.epsilon, self.decay = Window(memory + 1), epsilon, decay
        self.levels.push(0)
        self.allowance = epsilon

    cdef double first_step(self, Ray ray) noexcept nogil:
        return 1

    cdef bint admits(self, Ray ray, Direction direction) except -1 nogil:
        """Return whether a step that lowers f enough meets any further condition.

        Only curvature can explain that the step before it failed. If the slope shows none, the gradient
        contradicts f, and must not stand in for it.
        """
        cdef double least_slope = (1 - LEAST_BEND * self.rule.most_cut) * ray.slope
        if ray.is_in_noise and ray.t < 1 and ray.trial_slope < least_slope:
            return False
        return ray.differentiate()

    cdef bint find(self, Ray ray, Direction direction, double guess) except -1 nogil:
        cdef double t = self.first_step(ray)
        self.rule.shortest = SHORTEST * min(t, ray.reach() / vectors.max_norm(ray.n, ray.d))
        while True:
            t = backtrack(ray, self.rule, t, 0, ray.slope, self.allowance)
            if t == 0 or ray.stands_still():
                return False
            if self.admits(ray, direction):
                return True
            t *= self.rule.most_cut

    cdef int learn(self, Ray ray) except -1 nogil:
        self.level += ray.change
        if fabs(ray.change) < LEAST_CHANGE * fabs(self.level):  # count from here
            self.levels.clear()
            self.level = 0
        self.levels.push(self.level)
        self.epsilon *= self.decay
        self.allowance = self.levels.largest() - self.level + self.epsilon
        return 0


cdef class GrippoLucidiRule(BacktrackingRule):
    """From t = tau |slope| / d . d, until change <= -delta t^2 d . d and the next direction descends."""

    cdef double delta, tau, c1, c2, length_squared

    def __init__(self, double delta, double shrink, double tau, double c1, double c2):
        BacktrackingRule.__init__(self, 0, shrink)
        self.delta, self.tau, self.c1, self.c2 = delta, tau, c1, c2

    cdef double first_step(self, Ray ray) noexcept nogil:
        self.length_squared = vectors.dot(ray.n, ray.d, ray.d)
        return min(self.tau * -ray.slope / self.length_squared, HUGE)

    cdef bint admits(self, Ray ray, Direction direction) except -1 nogil:
        return (
            ray.change <= -self.delta * ray.t * ray.t * self.length_squared
            and ray.differentiate()
            and self.c2 <= direction.next_descent(ray) <= self.c1
        )

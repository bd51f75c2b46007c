"""The projection method with Anderson mixing.

The next point mixes the latest values of T(x) = P(x - alpha F(x)) (Anderson, 1965; see linalg/anderson.pyx).
Mixing needs one fixed T, so alpha is held until the adaptive rule has moved far from it.
"""

from libc.math cimport INFINITY, log

from pyqvi._core.base cimport vectors
from pyqvi._core.linalg.anderson cimport AndersonMixer
from pyqvi._core.base.arrays cimport data
from pyqvi._core.variational.explicit cimport ATTEMPT_RAISED, FAILED, MADE, Attempt, FixedPointStepper
from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.variational.projectors cimport Projector
from pyqvi._core.base.stepper cimport RAISED, STALLED, Outcome
from pyqvi._core.variational.adaptive_alpha cimport StepSize

# All of these were found by trial.
cdef int WINDOW = 15  # iterations over which the rate is measured
cdef double LEAST_TOL = 1e-16  # stands in for a smaller tolerance when the iterations left are predicted
cdef double OVERRUN = 3  # times `worth`: the most iterations, whatever the rate promises
cdef Py_ssize_t MEMORY = 6  # of the mixer
cdef double TARGET = 1, CEILING = 2  # for alpha L; mixing does not need T to contract
cdef double LEAST_HELD = 0.25, MOST_HELD = 2  # the held alpha stays between these multiples of the rule's
cdef double GAP_GROWTH = 2  # the mixer starts afresh when |T(x) - x| is this many times its least


cdef class AcceleratedStepper(FixedPointStepper):
    """The projection method with Anderson mixing. F is evaluated only within `bounds`.

    It gives up once its rate promises more than `worth` further iterations.
    """

    cdef AndersonMixer mixer
    cdef tuple bounds
    cdef double* lower
    cdef double* upper
    cdef readonly double length  # alpha, which stays as it is while the mixer remembers
    cdef double worth, least_gap, best, earlier_best

    def __init__(self, Operator operator, Projector projector, start, bounds, double worth):
        self.prepare(operator, projector, start, None, StepSize(TARGET, CEILING))
        self.mixer = AndersonMixer(self.n, min(self.n + 1, MEMORY))
        self.worth, self.bounds = worth, tuple(bounds)
        self.lower, self.upper = data(self.bounds[0], self.n), data(self.bounds[1], self.n)
        self.least_gap = self.best = self.earlier_best = INFINITY

    cdef Outcome begin(self) except RAISED nogil:
        if not self.confine(self.x):
            return self.undefined()
        return FixedPointStepper.begin(self)

    cdef bint confine(self, double* x) except -1 nogil:
        """Move x into the set where that is cheap, and else into the bounds."""
        if self.projector.moves or self.projector.remembers:
            vectors.clip(self.n, x, self.lower, self.upper, x)
            return True
        vectors.copy(self.n, x, self.work)
        return self.projector.project(self.work, x)

    cdef Outcome step(self) except RAISED nogil:
        cdef double needed
        self.best = min(self.best, self.residual)
        if self.k % WINDOW == 0:
            needed = WINDOW * log(self.best / max(self.tol, LEAST_TOL)) / log(self.earlier_best / self.best)
            if not needed <= self.worth or self.k > OVERRUN * self.worth:
                return self.give_up(STALLED, "progress was too slow")
            self.earlier_best = self.best
        return FixedPointStepper.step(self)

    cdef Attempt propose(self) except ATTEMPT_RAISED nogil:
        if not LEAST_HELD * self.alpha < self.length < MOST_HELD * self.alpha:
            self.length, self.least_gap = self.alpha, INFINITY
            self.mixer.forget()
        if not self.descend(self.x, self.length, self.F, self.trial):
            return FAILED
        vectors.combine(self.n, 1, self.trial, -1, self.x, self.work)
        cdef double gap = vectors.norm(self.n, self.work)
        if gap > GAP_GROWTH * self.least_gap:
            self.mixer.forget()
        self.least_gap = min(self.least_gap, gap)
        self.mixer.mix(self.x, self.trial, self.trial)
        cdef Attempt verdict = FAILED
        if vectors.all_finite(self.n, self.trial) and (self.mixer.seen == 1 or self.confine(self.trial)):
            if self.visit(self.trial, self.trial_F):
                verdict = self.judge()
        if verdict != MADE:
            self.length = 0
        return verdict

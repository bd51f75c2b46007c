"""The iteration of every minimisation method: a direction, then a step along it.

    x+ = x + t d,    with g . d < 0 and t from a line search (Đorđević, section 1.3).
"""

from libc.math cimport INFINITY, fabs, nextafter

from pyqvi._core.base cimport vectors
from pyqvi._core.minimization.gradient_directions cimport Direction
from pyqvi._core.minimization.objective cimport Objective
from pyqvi._core.minimization.ray cimport Ray
from pyqvi._core.minimization.backtracking_searches cimport StepRule
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNBOUNDED, UNDEFINED, Outcome, Stepper

# All of these were found by trial.
# The first trial of a direction with no length of its own moves x by at most this part of its size. The whole
# would often land on the origin, where many functions have a pole, a saddle or a maximum.
cdef double FIRST_MOVE = 0.3
# f counts as unbounded this many times lower than its value and gradient at the start suggest.
cdef double DEPTH = 1e20
# A solve stalls after this many steps, plus half of those before them, that lower neither f nor the gradient.
cdef long long PATIENCE = 100
cdef long long NONMONOTONE_PATIENCE = 2000  # under a rule that lets f rise
cdef double GRADIENT_GAIN = 0.999  # the gradient counts as lower once it falls by this factor


cdef class Descent(Stepper):
    """Any direction with any rule for the step."""

    cdef Ray ray
    cdef Direction direction
    cdef StepRule rule
    cdef double last_gain  # -t slope of the last step
    cdef double best_f, best_residual, rank
    cdef long long steps, last_progress

    def __init__(
        self, Objective objective not None, start, Direction direction not None, StepRule rule not None
    ):
        if direction.n != objective.n:
            raise ValueError(f"the direction has {direction.n} unknowns, but the objective has {objective.n}")
        self.ray, self.direction, self.rule = Ray(objective, start, rule.relative_noise), direction, rule
        objective.forget()
        self.x, self.size, self.calls_python = self.ray.x, objective.n, objective.calls_python
        self.best_f = self.rank = INFINITY

    @property
    def bottom(self):
        """The value below which f counts as unbounded."""
        return self.ray.bottom

    cdef Outcome begin(self) except RAISED nogil:
        if not self.ray.begin(self.progress):
            return self.give_up(UNDEFINED, "f or its gradient is undefined at the start")
        self.arrive()
        self.ray.set_bottom(-DEPTH * max(1.0, fabs(self.ray.f), self.residual * self.ray.reach()))
        return RUNNING

    cdef Outcome step(self) except RAISED nogil:
        cdef Outcome outcome
        cdef long long patience = NONMONOTONE_PATIENCE if self.rule.allowance > 0 else PATIENCE
        if self.ray.f < self.ray.bottom:
            return self.give_up(UNBOUNDED, "f falls without end")
        if self.steps - self.last_progress > patience + self.last_progress // 2:
            return self.give_up(STALLED, "neither f nor its gradient falls any more")
        if self.residual == self.ray.objective.uncertainty:
            return self.give_up(STALLED, "rounding hides the gradient from differences of f, so pass grad")
        outcome = self.search()
        if outcome != RUNNING:
            return outcome
        self.relax()
        self.direction.learn(self.ray)
        self.rule.learn(self.ray)
        self.last_gain = -self.ray.t * self.ray.slope
        self.ray.accept()
        self.steps += 1
        self.arrive()
        return RUNNING

    cdef Outcome search(self) except RAISED nogil:
        """Find a step. After a failure, allow for the noise in f, then drop what the direction has learnt."""
        cdef bint measured = False
        while True:
            if not self.direction.choose(self.ray):
                return self.give_up(UNDEFINED, "the Hessian is undefined")
            self.ray.begin_search()
            if self.ray.slope == -INFINITY and not self.direction.informed:
                vectors.scale(self.size, -1 / self.residual, self.ray.g, self.ray.d)
                self.ray.begin_search()
            if -INFINITY < self.ray.slope < 0:
                if self.try_rule():
                    return RUNNING
                if not measured and self.ray.measure_noise() and self.try_rule():
                    return RUNNING
                measured = True
            if not self.direction.informed:
                break
            self.direction.forget()
        if self.ray.met_undefined:
            return self.give_up(UNDEFINED, "f or its gradient is undefined just beyond this point")
        return self.give_up(STALLED, "the line search found no acceptable step")

    cdef bint try_rule(self) except -1 nogil:
        cdef double guess = 1
        if not self.direction.scaled:
            guess = FIRST_MOVE * self.ray.reach() / vectors.max_norm(self.size, self.ray.d)
            if self.last_gain > 0:
                guess = min(guess, self.last_gain / -self.ray.slope)
        return self.rule.find(self.ray, self.direction, guess) and not self.ray.stands_still()

    cdef int relax(self) except -1 nogil:
        """Scale the step by the direction's factor, unless f is undefined there."""
        cdef double t = self.ray.t, factor = self.direction.relaxation()
        if factor != 1 and not (self.ray.move(factor * t) and self.ray.differentiate()):
            self.ray.move(t)
            self.ray.differentiate()
        return 0

    cdef int arrive(self) except -1 nogil:
        """Measure a new iterate, and rank it by f, or by the gradient where f differs only by noise."""
        cdef double f = self.ray.f, noise = self.ray.noise()
        self.x = self.ray.x
        self.residual = max(vectors.max_norm(self.size, self.ray.g), self.ray.objective.uncertainty)
        self.rank = INFINITY
        cdef bint flatter = self.residual < GRADIENT_GAIN * self.best_residual
        if f < self.best_f - noise or (f <= self.best_f + noise and flatter):
            self.best_f, self.best_residual = min(f, self.best_f), self.residual
            self.last_progress = self.steps
            if f <= self.progress.best_score + noise:
                self.rank = min(f, nextafter(self.progress.best_score, -INFINITY))
        if self.converged():
            self.ray.objective.keep(self.x, f, self.ray.g)
        return 0

    cdef double score(self) noexcept nogil:
        return self.rank

"""The iteration of every minimisation method: a direction, then a step along it."""

from libc.math cimport INFINITY, fabs, nextafter

from pyqvi._core.base cimport vectors
from pyqvi._core.minimization.gradient_directions cimport Direction
from pyqvi._core.minimization.objective cimport GRADIENT, NOTHING, Objective
from pyqvi._core.minimization.ray cimport Ray
from pyqvi._core.minimization.backtracking_searches cimport StepRule
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNBOUNDED, UNDEFINED, Outcome, Stepper

# The first trial of a direction with no length of its own moves x by at most this part of its size. The whole
# would often land on the origin, where many functions have a pole, a saddle or a maximum.
cdef double FIRST_MOVE = 0.3
# f counts as unbounded this many times lower than its value and gradient at the start suggest.
cdef double DEPTH = 1e20
# A solve stalls after this many steps, plus half of those before them, that lower neither f nor the gradient.
cdef long long PATIENCE = 100
cdef long long NONMONOTONE_PATIENCE = 2000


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
        self.ray, self.direction, self.rule = Ray(objective, start), direction, rule
        objective.kept = None
        self.ray.relative_noise = rule.relative_noise
        self.x, self.size, self.calls_python = self.ray.x, objective.n, objective.calls_python
        self.best_f = self.rank = INFINITY

    @property
    def bottom(self):
        """The value below which f counts as unbounded."""
        return self.ray.bottom

    cdef Outcome begin(self) except RAISED nogil:
        with gil:
            self.ray.clock = self.progress
        cdef int known = self.ray.objective.sample(self.x, &self.ray.f, self.ray.g)
        if known == NOTHING or not (known == GRADIENT or self.ray.objective.evaluate(self.x, self.ray.g)):
            return self.give_up(UNDEFINED, "f or its gradient is undefined at the start")
        self.arrive()
        self.ray.bottom = -DEPTH * max(1.0, fabs(self.ray.f), self.residual * self.ray.reach())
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
            self.ray.slope = vectors.dot(self.size, self.ray.g, self.ray.d)
            if self.ray.slope == -INFINITY and not self.direction.informed:
                vectors.scale(self.size, -1 / self.residual, self.ray.g, self.ray.d)
                self.ray.slope = vectors.dot(self.size, self.ray.g, self.ray.d)
            self.ray.met_undefined = False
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

    cdef bint relax(self) except -1 nogil:
        cdef double t = self.ray.t, fraction = self.direction.relaxation()
        if fraction != 1 and not (self.ray.move(fraction * t) and self.ray.differentiate()):
            self.ray.move(t)
            self.ray.differentiate()
        return False

    cdef int arrive(self) except -1 nogil:
        """Measure a new iterate, and rank it by f, or by the gradient where f differs only by noise."""
        cdef double f = self.ray.f, noise = self.ray.noise()
        self.x = self.ray.x
        self.residual = max(vectors.max_norm(self.size, self.ray.g), self.ray.objective.uncertainty)
        self.rank = INFINITY
        cdef bint flatter = self.residual < 0.999 * self.best_residual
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

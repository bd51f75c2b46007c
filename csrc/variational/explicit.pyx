"""The explicit methods built on T(x) = P(x - alpha F(x)), where P projects onto C(x).

The solutions of the quasi-variational inequality are the fixed points of T. The methods are Mijajlović's:
projection (3.2), relaxed (3.9), in two steps (section 3.2.2) and in three (3.11)-(3.13), inertial (4.29) and
extragradient (4.64). Each class states its iteration.
"""

from libc.string cimport memcmp

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNDEFINED, Outcome

# All of these were found by trial.
cdef int ATTEMPTS = 60  # at one step, each with a shorter alpha
cdef int INNER_RETRIES = 8  # fewer where each runs an inner iteration to its end
cdef double DIVERGED = 1e100  # an iterate this large is lost, though its square is still finite
cdef double EXTRAGRADIENT_TARGET = 0.6, EXTRAGRADIENT_CEILING = 0.9  # for alpha L, which must stay below 1


cdef class Parameter:
    """A number, or a function of the iteration count."""

    def __init__(self, value):
        if callable(value):
            self.schedule = value
        else:
            self.value = value

    cdef int update(self, long long k) except -1 nogil:
        if self.schedule is not None:
            with gil:
                self.value = self.schedule(k)
        return 0


cdef class FixedPointStepper(Stepper):
    """The loop that the family shares. A subclass defines `propose`.

    Between steps `F` holds F(x) and the projector stands at C(x). With `alpha` None the step adapts, and
    shrinks where a trial point is undefined.
    """

    cdef int prepare(self, Operator operator, Projector projector, start, alpha, StepSize rule) except -1:
        if operator is None or projector is None or not operator.n == operator.m == projector.n:
            raise ValueError("the operator and the set must have the same size")
        self.operator, self.projector, self.rule, self.n = operator, projector, rule, operator.n
        self.size = self.n + projector.multiplier_count
        self.x, self.trial = self.doubles(self.size), self.doubles(self.size)
        self.F, self.trial_F, self.work = self.doubles(self.n), self.doubles(self.n), self.doubles(self.n)
        vectors.copy(self.n, data(start, self.n), self.x)
        self.calls_python = operator.calls_python or projector.calls_python
        self.parameters = []
        self.given = None if alpha is None else self.parameter(alpha)
        return 0

    cdef Parameter parameter(self, value):
        """Return a parameter that is brought up to date before each step."""
        cdef Parameter parameter = Parameter(value)
        self.parameters.append(parameter)
        if parameter.schedule is not None:
            self.scheduled = self.calls_python = True
        return parameter

    cdef Outcome begin(self) except RAISED nogil:
        if not self.projector.move(self.x):
            return self.undefined()
        if not self.operator.evaluate(self.x, self.F):  # F may be defined on the set alone
            if not (self.projector.project(self.x, self.trial) and self.visit(self.trial, self.F)):
                return self.undefined()
            vectors.copy(self.n, self.trial, self.x)
        return RUNNING if self.measure() else self.undefined()

    cdef Outcome step(self) except RAISED nogil:
        cdef int attempt
        cdef Attempt verdict = FAILED
        if self.scheduled:
            with gil:
                for parameter in self.parameters:
                    (<Parameter>parameter).update(self.k)
        for attempt in range(ATTEMPTS if self.given is None else 1):
            self.alpha = self.rule.value if self.given is None else self.given.value
            if attempt and not self.projector.move(self.x):
                break
            verdict = self.propose()
            if verdict == MADE:
                return self.accept()
            if verdict != REFUSED:
                self.rule.retreat(self.alpha)
            if verdict == UNSOLVED and attempt >= INNER_RETRIES:
                break
        if verdict == UNSOLVED:
            return self.give_up(STALLED, "the inner iteration did not converge, so alpha may be too large")
        if verdict == REFUSED:
            return self.give_up(STALLED, "no step is short enough, so F may not be continuous")
        return self.undefined()

    cdef Attempt propose(self) except ATTEMPT_RAISED nogil:
        """Fill `trial` and `trial_F`, and leave the projector at the trial point."""
        with gil:
            raise NotImplementedError

    cdef Outcome accept(self) except RAISED nogil:
        if vectors.max_norm(self.n, self.trial) > DIVERGED:
            return self.give_up(STALLED, "the iterates diverge")
        if self.given is not None and not self.scheduled and self.k > 0:
            if memcmp(self.x, self.trial, self.n * sizeof(double)) == 0:
                return self.give_up(STALLED, "the iterates no longer move")
        self.x, self.trial, self.F, self.trial_F = self.trial, self.x, self.trial_F, self.F
        self.k += 1
        if not self.measure():
            return self.undefined()
        if self.given is None and not self.rule.note_residual(self.residual):
            return self.give_up(STALLED, "the residual no longer falls")
        return RUNNING

    cdef bint visit(self, const double* x, double* F) except -1 nogil:
        """Evaluate F and the set at a point, and return whether both are defined."""
        return self.projector.move(x) and self.operator.evaluate(x, F)

    cdef bint descend(self, const double* x, double alpha, const double* F, double* out) except -1 nogil:
        """out = P(x - alpha * F)"""
        vectors.combine(self.n, 1, x, -alpha, F, self.work)
        return self.projector.project(self.work, out)

    cdef Attempt judge(self) except ATTEMPT_RAISED nogil:
        """Let the step rule see the move from x to the trial point."""
        if self.given is not None or self.rule.observe(self.n, self.x, self.F, self.trial, self.trial_F):
            return MADE
        return REFUSED

    cdef bint measure(self) except -1 nogil:
        if not self.projector.get_errors(self.x, self.F, self.work):
            return False
        self.residual = vectors.max_norm(self.n, self.work)
        if self.size > self.n:
            vectors.copy(self.size - self.n, self.projector.multipliers, self.x + self.n)
        return True

    cdef Outcome undefined(self) except RAISED with gil:
        self.last_words = (self.projector.complaint or "F is not finite where the method needs it").encode()
        return self.give_up(UNDEFINED, self.last_words)


cdef class StagedStepper(FixedPointStepper):
    """Start from u = x, and for each of one to three weights w let u = (1 - w) x + w T(u)."""

    cdef Parameter first, second, third

    def __init__(self, Operator operator, Projector projector, start, alpha, weights):
        self.prepare(operator, projector, start, alpha, StepSize())
        self.first, self.second, self.third = ([self.parameter(w) for w in weights] + [None] * 2)[:3]

    cdef Attempt propose(self) except ATTEMPT_RAISED nogil:
        if not self.stage(self.x, self.F, self.first.value):
            return FAILED
        if self.judge() == REFUSED:  # later stages can undo a step that is too long, and so hide it
            return REFUSED
        if self.second is not None and not self.stage(self.trial, self.trial_F, self.second.value):
            return FAILED
        if self.third is not None and not self.stage(self.trial, self.trial_F, self.third.value):
            return FAILED
        return MADE

    cdef bint stage(self, const double* u, const double* Fu, double weight) except -1 nogil:
        if not self.descend(u, self.alpha, Fu, self.trial):
            return False
        if weight != 1:
            vectors.combine(self.n, 1 - weight, self.x, weight, self.trial, self.trial)
        return self.visit(self.trial, self.trial_F)


cdef class InertialStepper(FixedPointStepper):
    """The next point is P(x - alpha F(x) + beta (x - previous))."""

    cdef Parameter beta
    cdef double* previous

    def __init__(self, Operator operator, Projector projector, start, alpha, beta):
        self.prepare(operator, projector, start, alpha, StepSize())
        self.beta, self.previous = self.parameter(beta), self.doubles(self.n)

    cdef Attempt propose(self) except ATTEMPT_RAISED nogil:
        cdef double beta = self.beta.value if self.k > 0 else 0
        vectors.combine(self.n, 1 + beta, self.x, -beta, self.previous, self.work)
        if not (
            self.descend(self.work, self.alpha, self.F, self.trial) and self.visit(self.trial, self.trial_F)
        ):
            vectors.combine(self.n, 0.5, self.x, 0.5, self.previous, self.previous)  # halve the momentum too
            return FAILED
        cdef Attempt verdict = self.judge()
        if verdict == MADE:
            vectors.copy(self.n, self.x, self.previous)
        return verdict


cdef class ExtragradientStepper(FixedPointStepper):
    """With y = T(x), the next point is P(x - alpha F(y)). Both project onto C(x)."""

    def __init__(self, Operator operator, Projector projector, start, alpha):
        self.prepare(operator, projector, start, alpha, StepSize(EXTRAGRADIENT_TARGET, EXTRAGRADIENT_CEILING))

    cdef Attempt propose(self) except ATTEMPT_RAISED nogil:
        if not self.descend(self.x, self.alpha, self.F, self.trial):
            return FAILED
        if not self.operator.evaluate(self.trial, self.trial_F):
            return FAILED
        if self.judge() == REFUSED:
            return REFUSED
        if not self.descend(self.x, self.alpha, self.trial_F, self.trial):
            return FAILED
        return MADE if self.visit(self.trial, self.trial_F) else FAILED

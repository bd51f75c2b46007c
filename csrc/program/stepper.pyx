"""The interior-point method for a nonlinear program, after Wächter and Biegler (2006).

    conditions   reads the program from F and its Jacobian
    barrier      states the barrier problem, and moves along a step
    convexified  finds Newton steps that lead to a minimum
    filter       accepts or refuses a point

The barrier parameter falls whenever its problem is solved well enough. Where the steps get stuck at a point
that is not feasible, the constraints become elastic until the violation has fallen. That takes the place of
their phase of restoration, and needs no other matrix.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from pyqvi._core.base cimport headway, vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNDEFINED, Clock, Outcome, Stepper
from pyqvi._core.program.barrier cimport Barrier, Direction
from pyqvi._core.program.conditions cimport STEEPEST, Program
from pyqvi._core.program.convexified cimport ConvexifiedSystem
from pyqvi._core.program.filter cimport BY_EITHER, FAILS, Filter, Merits, Passing

# All of these were found by trial, from Wächter and Biegler's where they have one.
cdef double SOLVED = 20  # times mu; a barrier problem with no larger error is done
cdef double LEAST_FALL = 0.2, MOST_FALL = 1e-3, LEAST_MU = 1e-26  # of mu; in between, it falls by its root
cdef double NOISY = 1e-7  # a smaller error that no longer halves is taken for rounding
cdef double DIFFERENCED_NOISE = 100  # times that, if the Jacobian comes from differences
cdef double FINAL_MU = 1e-13  # below this, the residual must halve ...
cdef int PATIENCE = 15  # ... within so many steps
cdef double NEARLY = 100  # times the tolerance; from there exact bounds may meet it
cdef double DUST = 100  # times mu; a smaller multiplier may be all the barrier's
cdef double RIGID = 1e-8  # sigma, for mu = 1 and multipliers of size 1
cdef double REACH = 1e4  # times its size; no step moves a variable further, unless the violation is as large
cdef double FARTHEST = 1e15  # times the start; a variable that gets there shows that f has no minimum

# The search.
cdef double SHORTEST = 1e-7, SHORTEST_ELASTIC = 1e-12
cdef int CORRECTIONS = 2  # of the second order, against the curvature of the constraints
cdef double SUFFICIENCY = 1e-4  # of Armijo's rule, while they are elastic
cdef double NOISE = 500 * DBL_EPSILON  # of the objective, relative to its terms
cdef double LEAK = 10  # times what sigma and the regularisation, of at most ...
cdef double REGULARIZATION = 1e-9  # ... this, let a step leave of the violation; so much counts as none
cdef double MOST_DAMPING = 100, DAMPING_FALL = 4  # after a search that has cut the step twice, and after none

# Elastic constraints.
cdef double SHORT = 1e-3  # a step length ...
cdef int SHORT_STEPS = 5  # ... that makes them so, this many times in a row
cdef double HUGE = 1e6, VIOLATED = 1e-3  # so do multipliers of this size, at such a violation
cdef double PENALTY = 1e3  # the size that the multipliers then get
cdef double RESTORED = 0.3  # the share of the violation at which they are rigid again
cdef double HARDENING = 0.2, HARDEST = 1e-14  # of sigma, once its problem is solved ...
cdef int ROUND = 30  # ... or after so many steps


cdef class BarrierStepper(Stepper):
    """The stepper. It begins the share `push` of their size inside the bounds."""

    cdef Program program
    cdef Barrier barrier
    cdef ConvexifiedSystem system
    cdef Filter filter
    cdef Direction newton, corrected
    cdef double* diagonal
    cdef double* rhs
    cdef double* work
    cdef double push, first_size, last_error, elastic_violation
    cdef double length, slope  # of the last step, and of the merit along the Newton step
    cdef int short_steps, round_steps, trials
    cdef headway.Watch watch

    def __init__(self, Program program not None, start, Clock clock not None, double push):
        cdef Py_ssize_t n = program.n
        self.program, self.size, self.push = program, n, push
        self.calls_python = program.system.operator.calls_python
        self.barrier, self.system, self.filter = Barrier(program), ConvexifiedSystem(program, clock), Filter()
        self.newton, self.corrected = self.barrier.new_direction(), self.barrier.new_direction()
        self.x, self.diagonal = self.doubles(n), self.doubles(n)
        self.rhs, self.work = self.doubles(n), self.doubles(n)
        vectors.copy(n, data(start, n), self.x)

    cdef Outcome begin(self) except RAISED nogil:
        if not self.barrier.start(self.x, self.push):
            return self.give_up(UNDEFINED, "F or its Jacobian is undefined inside the bounds")
        self.filter.begin(self.barrier.here.merits.violation)
        self.first_size, self.last_error = max(self.barrier.largest(self.barrier.here.x, 1), 1), INFINITY
        headway.restart(&self.watch)
        self.show()
        return RUNNING

    cdef int show(self) except -1 nogil:
        """Put the point and its residual into the user's units."""
        cdef Py_ssize_t i
        for i in range(self.size):
            self.x[i] = self.barrier.here.x[i] * self.program.unit[i]
            self.work[i] = self.barrier.F[i] / self.program.weight[i]
        self.residual = self.program.system.residual(self.x, self.work)
        if self.residual <= NEARLY * self.tol:
            self.purify()
        return 0

    cdef int purify(self) except -1 nogil:
        """Show exact bounds and zeros where the barrier alone keeps the point off, if that is as good."""
        cdef Py_ssize_t i, k, n = self.size
        cdef const double* inside = self.barrier.here.x
        cdef double* x = self.rhs
        cdef double* move = self.diagonal
        cdef const double* lower = self.program.system.lower
        cdef const double* upper = self.program.system.upper
        for i in range(n):
            x[i] = 0 if self.program.side[i] < 0 and fabs(inside[i]) <= DUST * self.barrier.mu else inside[i]
        for k in range(self.barrier.count):
            i = self.barrier.index[k]
            if self.program.side[i] * (self.barrier.price[k] - self.barrier.here.slack[k]) > 0:
                x[i] = (lower if self.barrier.sign[k] > 0 else upper)[i]
        vectors.combine(n, 1, x, -1, inside, move)
        self.program.K.multiply(move, self.work)
        for i in range(n):
            x[i] *= self.program.unit[i]
            self.work[i] = (self.barrier.F[i] + self.work[i]) / self.program.weight[i]
        cdef double residual = self.program.system.residual(x, self.work)
        if residual <= max(self.residual, self.tol):
            self.residual = residual
            vectors.copy(n, x, self.x)
        return 0

    cdef Outcome step(self) except RAISED nogil:
        if not (self.adapt_penalty() if self.barrier.is_elastic else self.adapt_barrier()):
            return self.give_up(STALLED, "the interior path gains no more")
        if self.barrier.largest(self.barrier.here.x, 1) > FARTHEST * self.first_size:
            return self.give_up(STALLED, "the interior path leads to infinity")
        self.barrier.measure(&self.barrier.here)
        self.barrier.pose(self.diagonal, self.rhs)
        cdef double violation = self.barrier.largest(self.barrier.errors, -1)
        if not self.system.first_step(
            self.barrier.here.x, self.diagonal, self.rhs, REACH * max(violation, 1), self.newton.x
        ):
            return self.give_up(STALLED, "no interior step leads to a minimum")
        self.barrier.complete(&self.newton)
        cdef Direction* taken = self.search()
        self.short_steps = self.short_steps + 1 if taken == NULL or self.length < SHORT else 0
        if self.is_stuck(violation, taken == NULL):
            self.elastic_violation, self.round_steps = self.barrier.here.merits.violation, 0
            self.barrier.make_elastic(PENALTY * self.steepness())
        elif taken != NULL:
            self.adapt_damping(taken)
            self.barrier.accept(taken)
        elif self.barrier.is_elastic:
            self.round_steps = ROUND
        elif self.filter.count > 0:
            self.filter.count = 0
        else:
            return self.give_up(STALLED, "no interior step lowers the objective or the violation")
        if not self.barrier.linearize():
            return self.give_up(UNDEFINED, "the Jacobian is undefined")
        self.show()
        return RUNNING

    cdef double error(self) noexcept nogil:
        return max(self.barrier.dual_error(), self.barrier.largest(self.barrier.errors, -1))

    cdef double steepness(self) noexcept nogil:
        """Return by how much the slope of f has outgrown its scaling, as the multipliers then must."""
        return max(self.barrier.largest(self.barrier.here.G, 1) / STEEPEST, 1)

    cdef bint adapt_barrier(self) noexcept nogil:
        """Lower mu for as long as the point solves its problem. Return False if nothing is left to gain."""
        cdef double error = self.error()
        cdef double noisy = NOISY * (DIFFERENCED_NOISE if self.program.system.operator.is_differenced else 1)
        cdef bint is_noise = self.last_error / 2 < error < noisy
        while (is_noise or error <= SOLVED * self.barrier.mu) and self.barrier.mu > LEAST_MU:
            self.barrier.mu *= vectors.clamp(sqrt(self.barrier.mu), MOST_FALL, LEAST_FALL)
            self.filter.count, is_noise, error = 0, False, self.error()
        self.last_error = error
        self.barrier.sigma = RIGID * sqrt(sqrt(self.barrier.mu))
        self.barrier.sigma /= max(self.barrier.largest(self.barrier.here.x, -1), 1)
        return self.barrier.mu >= FINAL_MU or headway.note(&self.watch, self.residual, 0.5) < PATIENCE

    cdef bint is_stuck(self, double violation, bint has_failed) noexcept nogil:
        if self.barrier.is_elastic or self.barrier.here.merits.violation <= NOISY:
            return False
        return has_failed or self.short_steps >= SHORT_STEPS or (
            violation > VIOLATED and self.barrier.largest(self.barrier.here.x, -1) > HUGE * self.steepness())

    cdef bint adapt_penalty(self) noexcept nogil:
        """Make the constraints rigid again, or harder when due. Return False if they seem to conflict."""
        cdef Py_ssize_t i
        cdef const double* x = self.barrier.here.x
        if self.barrier.here.merits.violation < RESTORED * self.elastic_violation:
            self.barrier.is_elastic, self.filter.count, self.short_steps = False, 0, 0
            return self.adapt_barrier()
        for i in range(self.size):
            self.work[i] = self.barrier.errors[i] + self.barrier.sigma * (x[i] - self.barrier.anchor[i])
        cdef double violation = self.barrier.largest(self.barrier.errors, -1)
        if self.round_steps >= ROUND or (
            self.barrier.dual_error() <= max(SOLVED * self.barrier.mu, violation)
            and self.barrier.largest(self.work, -1) <= violation / 2
        ):
            vectors.copy(self.size, x, self.barrier.anchor)
            self.barrier.sigma, self.round_steps = HARDENING * self.barrier.sigma, 0
        self.round_steps += 1
        return self.barrier.sigma >= HARDEST

    cdef Direction* search(self) except? NULL nogil:
        """Find a trial point that passes, and return the direction that has led there, or NULL."""
        cdef bint is_defined
        self.length, self.slope = self.newton.primal_length, self.barrier.slope(&self.newton)
        self.trials = 0
        while self.length > (SHORTEST_ELASTIC if self.barrier.is_elastic else SHORTEST):
            self.trials += 1
            is_defined = self.barrier.try_point(&self.newton, self.length)
            if is_defined and self.passes():
                return &self.newton
            if is_defined and self.trials == 1 and self.correct():
                return &self.corrected
            self.length /= 2
        return NULL

    cdef bint correct(self) except -1 nogil:
        """Try steps that allow for the curvature seen in the first trial. Return whether one passes."""
        cdef Py_ssize_t i
        cdef const Direction* last = &self.newton
        cdef double before = self.barrier.here.merits.violation
        if self.program.constraints == 0 or self.barrier.trial.merits.violation < before:
            return False
        for _ in range(CORRECTIONS):
            self.barrier.change_of_constraints(last, self.work)
            for i in range(self.size):
                self.work[i] -= (self.barrier.trial.G[i] - self.barrier.here.G[i]) / last.primal_length
                self.work[i] = self.rhs[i] + (self.work[i] if self.program.side[i] < 0 else 0)
            self.system.solve(self.work, self.corrected.x)
            self.barrier.complete(&self.corrected)
            last, before = &self.corrected, self.barrier.trial.merits.violation
            if not self.barrier.try_point(last, last.primal_length):
                return False
            if self.passes():
                self.length = last.primal_length
                return True
            if self.barrier.trial.merits.violation >= before:
                return False
        return False

    cdef bint passes(self) noexcept nogil:
        """Judge the trial point. The filter takes in the present one if that is what the trial has beaten."""
        cdef Py_ssize_t i
        cdef Merits here = self.barrier.here.merits, trial = self.barrier.trial.merits
        cdef const double* x = self.barrier.here.x
        cdef double noise = fabs(here.objective), leak = 0, longest = 0
        for i in range(self.size):
            if self.program.side[i] > 0:
                noise += fabs(self.barrier.here.G[i] * x[i])
                longest = max(longest, fabs(self.newton.x[i]) / (1 + fabs(x[i])))
            else:
                leak += LEAK * (self.barrier.sigma + REGULARIZATION) * fabs(self.newton.x[i])
        cdef double change = trial.objective - here.objective - NOISE * noise
        if longest < NOISE:
            return True
        if self.barrier.is_elastic:
            change += self.barrier.trial.penalty - self.barrier.here.penalty
            return change <= SUFFICIENCY * self.length * self.slope
        if max(here.violation, trial.violation) <= leak:
            return change <= self.barrier.largest(x, -1) * here.violation
        cdef Passing passing = self.filter.judge(here, trial, self.length, self.slope, NOISE * noise)
        if passing == BY_EITHER:
            self.filter.add(here)
        return passing != FAILS

    cdef void adapt_damping(self, const Direction* taken) noexcept nogil:
        """After a step that had to be cut, add the curvature that would have made it so short."""
        cdef Py_ssize_t i
        cdef double squares = 0
        if self.trials == 1:
            self.system.damping /= DAMPING_FALL
        elif self.trials > 2:
            for i in range(self.size):
                squares += taken.x[i] * taken.x[i] if self.program.side[i] > 0 else 0
            self.system.damping = self.system.added + max(-self.slope, 0) / squares * min(
                taken.primal_length / self.length - 1, MOST_DAMPING)

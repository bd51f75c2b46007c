"""A primal-dual interior-point method for F(x) = push_up - push_down, with each gap times its push near mu.

It follows Mehrotra's predictor and corrector. Eliminating the pushes leaves F'(x) plus a positive diagonal,
so symmetry and sparsity are kept. The number of steps hardly depends on the active set or on the size.
"""

from libc.math cimport INFINITY, fabs, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.box.newton_system cimport NewtonSystem
from pyqvi._core.mcp.projected_stepper cimport NaturalLine, Rung
from pyqvi._core.base.stepper cimport PAUSED, RAISED, RUNNING, STALLED, UNDEFINED, Clock, Outcome
from pyqvi._core.box.box_system cimport BoxSystem

cdef double TO_BOUNDARY = 0.995
cdef int RESTARTS = 3


cdef struct Bound:
    Py_ssize_t index
    double sign  # 1 for a lower bound, -1 for an upper one
    double gap, push, gap_step, push_step
    double target  # for gap * push
    bint binds


cdef class InteriorPointStepper(Rung):
    """With `crossover`, it pauses by giving up whenever its guess of the active set has become steady."""

    cdef NewtonSystem linear
    cdef Bound* bounds
    cdef Py_ssize_t count
    cdef double* da
    cdef double* db
    cdef double* rhs
    cdef double mu, crossover_mu, depth, kept
    cdef double infeasibility  # the share of the first imbalance that is left, if F is affine
    cdef int short_steps, restarts
    cdef bint crossover

    def __init__(self, BoxSystem system not None, start, Clock clock not None, bint crossover=False):
        if system.x_scale == NULL:
            raise ValueError("the system's scales must be set first")
        Rung.__init__(self, NaturalLine(system), start)
        cdef Py_ssize_t i, n = self.size
        cdef int sign
        self.linear, self.crossover = NewtonSystem(system, clock), crossover
        self.da, self.db, self.rhs = self.doubles(n), self.doubles(n), self.doubles(n)
        self.bounds = <Bound*>self.allocate(2 * n, sizeof(Bound))
        for i in range(n):
            self.db[i] = system.lower[i] < system.upper[i]
            for sign in range(1, -2, -2):
                if self.db[i] and fabs(system.lower[i] if sign > 0 else system.upper[i]) < INFINITY:
                    self.bounds[self.count] = Bound(i, sign, 0, 0, 0, 0, 0, False)
                    self.count += 1

    cdef Outcome begin(self) except RAISED nogil:
        self.depth = 1
        if self.center() != RUNNING:
            return UNDEFINED
        if self.system.operator.affine:  # the path is direct from beyond the solution, as F suggests it
            self.depth = 3 * self.largest(self.line.here.F, self.system.F_scale)
            return self.center()
        return RUNNING

    cdef Outcome center(self) except RAISED nogil:
        """Move `depth` inside, in the system's scales, and give every bound a push of the size of F."""
        cdef Py_ssize_t i, k
        cdef Bound* bound
        cdef double margin, force
        cdef const double* lower = self.system.lower
        cdef const double* upper = self.system.upper
        for i in range(self.size):
            margin = min(self.depth / self.system.x_scale[i], (upper[i] - lower[i]) / 4)
            self.x[i] = vectors.clamp(self.x[i], lower[i] + margin, upper[i] - margin)
        if Rung.begin(self) != RUNNING:
            return UNDEFINED
        force = self.largest(self.line.here.F, self.system.F_scale)
        for k in range(self.count):
            bound, i = self.bounds + k, self.bounds[k].index
            bound.gap = self.x[i] - lower[i] if bound.sign > 0 else upper[i] - self.x[i]
            bound.gap = max(bound.gap, 1e-8 / self.system.x_scale[i])
            bound.push = force / self.system.F_scale[i]
            bound.push /= max(bound.gap * self.system.x_scale[i] / self.depth, 1.0)
        self.mu = self.mean_product(0)
        self.crossover_mu, self.short_steps, self.infeasibility = 1e-7 * self.mu, 0, 1
        return RUNNING

    cdef double largest(self, const double* values, const double* scale) noexcept nogil:
        cdef Py_ssize_t i
        cdef double largest = 1e-8
        for i in range(self.size):
            largest = max(largest, self.db[i] * fabs(values[i]) * scale[i])
        return largest

    cdef inline double weight(self, Py_ssize_t i) noexcept nogil:
        return self.system.x_scale[i] * self.system.F_scale[i]

    cdef double mean_product(self, double length) noexcept nogil:
        """Return the mean of gap * push after a step of this length."""
        cdef Py_ssize_t k
        cdef Bound* b
        cdef double total = 0
        for k in range(self.count):
            b = self.bounds + k
            total += (b.gap + length * b.gap_step) * (b.push + length * b.push_step) * self.weight(b.index)
        return total / max(self.count, 1)

    cdef double imbalance(self, const double* F, double length) noexcept nogil:
        """Return the scaled norm of F less the pushes, after a step of this length."""
        cdef Py_ssize_t i, k
        cdef Bound* bound
        vectors.copy(self.size, F, self.rhs)
        for k in range(self.count):
            bound = self.bounds + k
            self.rhs[bound.index] -= bound.sign * (bound.push + length * bound.push_step)
        for i in range(self.size):
            self.rhs[i] *= self.db[i] * self.system.F_scale[i]
        return vectors.norm(self.size, self.rhs)

    cdef bint factor(self) except -1 nogil:
        """Factorise, adding as little to the diagonal as makes that possible."""
        cdef Py_ssize_t i, k
        cdef double shift = 1e-14
        while shift < 1:
            for i in range(self.size):
                self.da[i] = shift * self.system.x_scale[i] / self.system.F_scale[i] if self.db[i] else 1
            for k in range(self.count):
                self.da[self.bounds[k].index] += self.bounds[k].push / self.bounds[k].gap
            if self.linear.factor(self.system.operator.J, self.da, self.db):
                return 1
            shift *= 1e4
        return 0

    cdef double aim(self, double kept) except -1 nogil:
        """Find the step towards the bounds' targets that leaves the share `kept` of the imbalance.

        Return how far it may go, or 0 if there is none.
        """
        cdef Py_ssize_t i, k
        cdef Bound* bound
        cdef double steepest = 1e-300
        for i in range(self.size):
            self.rhs[i] = (kept - 1) * self.db[i] * self.line.here.F[i]
        for k in range(self.count):
            bound = self.bounds + k
            self.rhs[bound.index] += bound.sign * (bound.target / bound.gap - kept * bound.push)
        if not self.linear.solve(self.rhs, self.line.direction, 1e-6):
            return 0
        for k in range(self.count):
            bound = self.bounds + k
            bound.gap_step = bound.sign * self.line.direction[bound.index]
            bound.push_step = (bound.target - bound.push * bound.gap_step) / bound.gap - bound.push
            steepest = max(steepest, -bound.gap_step / bound.gap, -bound.push_step / bound.push)
        return 1 / steepest

    cdef double retarget(self, double goal, double curvature) except -1 nogil:
        """Aim every product at `goal`, less a share of the last step's second-order error."""
        cdef Py_ssize_t k
        cdef Bound* bound
        for k in range(self.count):
            bound = self.bounds + k
            bound.target = goal / self.weight(bound.index) - curvature * bound.gap_step * bound.push_step
        # If the imbalance fell faster than mu, x would run off wherever the solutions are unbounded.
        self.kept = goal / self.mu if self.system.operator.affine and goal else 0
        return min(TO_BOUNDARY * self.aim(self.kept), 1.0)

    cdef Outcome step(self) except RAISED nogil:
        cdef double length, centering, reach, error = self.imbalance(self.line.here.F, 0)
        cdef double spread = sqrt(<double>self.count)
        if self.crossover and self.is_steady() and self.mu < self.crossover_mu:
            self.crossover_mu = 1e-3 * self.mu
            return self.give_up(PAUSED, "the active set is steady")
        if self.is_idle(error + spread * self.mu, 0.9, 12):
            return self.give_up(STALLED, "the interior path makes no headway")
        if not self.linearize():
            return self.give_up(UNDEFINED, "the Jacobian is undefined")
        length = self.retarget(0, 0) if self.factor() else 0
        if self.system.operator.affine and self.short_steps >= 2 and self.infeasibility > 1e-4:
            reach = self.largest(self.line.direction, self.system.x_scale)
            if self.restarts < RESTARTS and reach > self.depth:  # the solution lies further out still
                self.depth, self.restarts = 30 * min(reach, 30 * self.depth), self.restarts + 1
                return self.center()
        if length > 0 and self.count > 0:
            centering = min(self.mean_product(length) / self.mu, 0.9) ** 2
            centering = max(centering, 1e-4 if self.system.operator.affine else 0.05)
            length = self.retarget(centering * self.mu, length)
            if not self.search(length, 0.1, error + spread * self.mu):
                length = self.retarget(max(centering, 0.3) * self.mu, 0)
            else:
                return RUNNING
        if not self.search(length, 1e-8, error + spread * self.mu):
            return self.give_up(STALLED, "no interior step lowers the error")
        return RUNNING

    cdef bint search(self, double length, double shortest, double error) except -1 nogil:
        """Take the longest step that keeps the error within bounds, and return whether there was one."""
        cdef Py_ssize_t k
        cdef double mu, gain, allowed = INFINITY if self.system.operator.affine else 2 * error
        while length >= shortest:
            mu = self.mean_product(length)
            if self.line.value(length) < INFINITY:
                if self.imbalance(self.line.trial.F, length) + sqrt(<double>self.count) * mu < allowed:
                    for k in range(self.count):
                        self.bounds[k].gap += length * self.bounds[k].gap_step
                        self.bounds[k].push += length * self.bounds[k].push_step
                    gain = length * (1 - self.kept)
                    self.mu, self.infeasibility = mu, self.infeasibility * (1 - gain)
                    self.short_steps = self.short_steps + 1 if gain < 0.15 else 0
                    self.accept()
                    return 1
            length /= 2
        return 0

    cdef bint is_steady(self) noexcept nogil:
        """Guess that a bound binds where its push exceeds its gap. Return whether few guesses changed."""
        cdef Py_ssize_t i, k, changes = 0
        cdef Bound* bound
        cdef bint binds
        for k in range(self.count):
            bound, i = self.bounds + k, self.bounds[k].index
            binds = bound.gap * self.system.x_scale[i] < bound.push * self.system.F_scale[i]
            changes += binds != bound.binds
            bound.binds = binds
        return changes <= 2

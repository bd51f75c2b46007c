"""The primal-dual interior-point iteration on one block of a monotone LCP.

Each finite bound has a slack s > 0 and a multiplier z > 0. With E the matrix of their signs, so that
ds = E dx, the central path is

    r = M x + q - E.T z = 0,    s z = mu for each bound,    mu -> 0.

A Newton step that aims at theta r and at the products `target` is

    (M + E.T diag(z / s) E + R) dx = theta r - F(x) + E.T (target / s),    dz = (target - z ds) / s - z.

One factorisation serves the predictor (target = 0), the corrector of Mehrotra (1992), and the centrality
correctors of Gondzio (1996), which pull in the products that would block a longer step. The positive diagonal
R is a proximal term about x (Friedlander and Orban, 2012). It makes static pivots safe where M is singular,
and refinement takes it out again as far as the step needs.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from pyqvi._core.base cimport vectors
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.interior.block cimport DUAL, PRIMAL
from pyqvi._core.sparse.analysis cimport Analysis

cdef double TINY = 1e-100  # keeps a divisor positive, and its inverse far from overflow

# The start lies at a depth inside the bounds. These and all below were found by trial, in the block's units.
cdef double BEYOND_VIOLATION = 1.5  # times the worst violation of a least-squares point, as in Mehrotra's ...
cdef double LEAST_DEPTH = 0.1  # ... or this share of its mean size, ...
cdef double MOST_LOPSIDED = 1e-8  # ... or this share of the other side's depth

# From a start that is small beside the solution, steps are short. It is then moved further in.
cdef double SHORT = 0.2  # a step length
cdef int SHORT_STEPS = 2  # in a row
cdef double FEASIBLE_SHARE = 1e-9  # of the first infeasibility; below it the start was deep enough
cdef double BEYOND_PREDICTOR = 30, MOST_DEEPENING = 1e5  # the new depth, beside the predictor and the old one
cdef int MOST_RESTARTS = 4  # an infeasible problem would restart for ever

# R_i covers the rounding errors that a pivot on row i makes, and is no larger.
cdef double MOST_REGULARIZATION = 1e-9  # where the terms are unbounded, as in a linear program
cdef double LEAST_REGULARIZATION = 1e-16
cdef double CAUTIOUS_REGULARIZATION = 1e-7  # for all rows; it keeps x from running along null vectors
cdef double BALANCE_POWER = 0.25, MOST_IMBALANCE = 1e8  # R follows the ratio of the sides' norms halfway

# The step.
cdef double RUNNING_AHEAD = 0.3  # if r has fallen by this much more than mu, it waits: else x would run off
cdef double LONG = 0.9  # a step of this length needs no centrality corrector
cdef double COSTLY_FACTORS = 100  # flops for each entry of L, from which a second such corrector pays
cdef double AMBITION = 1.5, EXTRA_LENGTH = 0.3  # it aims at the first times the length, plus the second, ...
cdef double SPREAD = 10  # ... with products within this factor of their goal
cdef double LEAST_GAIN = 1.01, GOOD_SHARE = 0.1  # it is kept from this gain, and repeated from this share
cdef double MOST_GAP = 1e-2, LEAST_GAP = 1e-6  # the share of the way to the boundary that a step leaves
cdef double FORCING = 0.1  # the error of a solve may be this share of r, or ...
cdef double FEASIBLE_FORCING = 1e-3  # ... this times the square of the relative error, relative to the terms
cdef long long MOST_REFINEMENTS = 6  # the next step goes on with what is left


cdef class CentralPath(Workspace):
    """One that `is_cautious` stays near its start, and so is slow to reach a solution that lies far out."""

    def __init__(self, Block block not None, Clock clock not None, bint is_cautious):
        cdef Analysis analysis = Analysis(block.M, clock)
        cdef Py_ssize_t i, m = 0, n = block.n
        self.block, self.n, self.linear = block, n, RefinedFactor(analysis, clock)
        for i in range(n):
            m += (block.lower[i] > -INFINITY) + (block.upper[i] < INFINITY)
        # Arrays of their own fit into the memory that the analysis has freed.
        self.x, self.F, self.terms = self.doubles(n), self.doubles(n), self.doubles(n)
        self.infeasibility, self.rhs = self.doubles(n), self.doubles(n)
        self.shift, self.regularization = self.doubles(n), self.doubles(n)
        self.s, self.z, self.inverse_s = self.doubles(m), self.doubles(m), self.doubles(m)
        self.ds, self.dz, self.index = self.doubles(m), self.doubles(m), self.ints(m)
        self.step = Direction(self.doubles(n), self.doubles(m), 0)
        self.trial = Direction(self.doubles(n), self.doubles(m), 0)
        self.sign = <signed char*>memset(self.allocate(2 * m, 1), 0, 2 * m)
        self.looks_active = self.sign + m
        for i in range(n):
            if block.lower[i] > -INFINITY:
                self.index[self.count], self.sign[self.count], self.count = i, 1, self.count + 1
            if block.upper[i] < INFINITY:
                self.index[self.count], self.sign[self.count], self.count = i, -1, self.count + 1
        self.correctors = 1 + (analysis.flops > COSTLY_FACTORS * analysis.entries)
        self.balance[PRIMAL] = self.balance[DUAL] = 1
        self.is_cautious, self.least_regularization = is_cautious, MOST_REGULARIZATION

    cdef bint start(self) except -1 nogil:
        """Solve F(x) = c - x for the bounded unknowns, with c the point of the box nearest 0. Move inside."""
        cdef Py_ssize_t k
        vectors.clip(self.n, self.x, self.block.lower, self.block.upper, self.x)
        self.block.evaluate(self.x, self.F, self.terms)
        for k in range(self.count):
            self.shift[self.index[k]] = 1
        self.least_regularization = CAUTIOUS_REGULARIZATION if self.is_cautious else MOST_REGULARIZATION
        if not self.factor():
            return False
        if not self.is_cautious:
            self.least_regularization = LEAST_REGULARIZATION
        self.linear.solve(self.F, self.step.x)
        vectors.axpy(self.n, -1, self.step.x, self.x)
        self.block.evaluate(self.x, self.F, self.terms)
        self.choose_depth()
        self.move_inside()
        return self.errors.residual < INFINITY

    cdef void choose_depth(self) noexcept nogil:
        """An unknown's F, and so its z, has the size of the unknowns on the other side."""
        cdef Py_ssize_t i
        cdef const double* lower = self.block.lower
        cdef const double* upper = self.block.upper
        cdef double* depth = self.depth
        cdef double size[2]
        cdef int side
        size[PRIMAL] = size[DUAL] = 0
        for i in range(self.n):
            side = self.block.side[i]
            depth[side] = max(depth[side], lower[i] - self.x[i], self.x[i] - upper[i])
            depth[1 - side] = max(
                depth[1 - side], ((upper[i] < INFINITY) - (lower[i] > -INFINITY)) * self.F[i])
            size[side] += fabs(self.x[i])
            size[1 - side] += fabs(self.F[i])
        for side in range(2):
            depth[side] = max(BEYOND_VIOLATION * depth[side], LEAST_DEPTH * size[side] / self.n)
        for side in range(2):
            depth[side] = max(depth[side], MOST_LOPSIDED * depth[1 - side], TINY)

    cdef bint deepen(self) noexcept nogil:
        """Start anew if short steps and the predictor point to a solution further in. Return whether so."""
        cdef Py_ssize_t i
        cdef double reach[2]
        cdef int side
        if self.is_cautious or self.short_steps < SHORT_STEPS or self.restarts == MOST_RESTARTS:
            return False
        if self.infeasibility_norm <= FEASIBLE_SHARE * self.first_infeasibility:
            return False
        reach[PRIMAL] = 0
        reach[DUAL] = 0 if self.block.has_sides else vectors.max_norm(self.count, self.dz)
        for i in range(self.n):
            side = self.block.side[i]
            reach[side] = max(reach[side], fabs(self.x[i]), fabs(self.x[i] + self.step.x[i]))
        if not (reach[PRIMAL] > self.depth[PRIMAL] or reach[DUAL] > self.depth[DUAL]):
            return False
        for side in range(2):
            self.depth[side] *= vectors.clamp(
                BEYOND_PREDICTOR * reach[side] / self.depth[side], 1, MOST_DEEPENING)
        self.restarts += 1
        self.move_inside()
        return True

    cdef void move_inside(self) noexcept nogil:
        """Put x at the depth, or in the middle of a narrower box, and make all products s z equal."""
        cdef Py_ssize_t i, k
        cdef const double* lower = self.block.lower
        cdef const double* upper = self.block.upper
        cdef double* margin = self.trial.x
        for i in range(self.n):
            margin[i] = min(self.depth[self.block.side[i]], (upper[i] - lower[i]) / 2)
            self.x[i] = vectors.clamp(self.x[i], lower[i] + margin[i], upper[i] - margin[i])
        for k in range(self.count):
            i = self.index[k]
            self.s[k] = max(self.x[i] - lower[i] if self.sign[k] > 0 else upper[i] - self.x[i], margin[i])
            self.z[k] = self.depth[PRIMAL] * self.depth[DUAL] / self.s[k]
        self.measure()
        self.short_steps, self.first_mu, self.first_infeasibility = 0, self.mu, self.infeasibility_norm

    cdef bint advance(self) except -1 nogil:
        """Make one iteration. Return False if something has overflowed."""
        cdef Py_ssize_t k, _corrector
        cdef double sigma = 0, theta = 0
        vectors.fill(self.n, 0, self.shift)
        for k in range(self.count):
            self.inverse_s[k] = 1 / self.s[k]
        for k in range(self.count):
            self.shift[self.index[k]] += self.z[k] * self.inverse_s[k]
        if not self.factor():
            return False
        if self.count > 0:
            sigma = self.predict()
            if self.deepen():
                return self.errors.residual < INFINITY
        if self.infeasibility_norm * self.first_mu < RUNNING_AHEAD * self.first_infeasibility * self.mu:
            theta = sigma
        for k in range(self.count):
            self.step.target[k] = sigma * self.mu - self.ds[k] * self.dz[k]
        self.solve_for(&self.step, theta)
        for _corrector in range(self.correctors):
            if self.step.length >= LONG or not self.recenter(sigma * self.mu, theta):
                break
        if not self.refine(theta):
            return False
        self.take_step()
        return self.errors.residual < INFINITY

    cdef bint factor(self) except -1 nogil:
        self.regularize(self.shift, self.regularization)
        return self.linear.factor(self.shift, self.regularization, True)

    cdef void regularize(self, const double* shift, double* out) noexcept nogil:
        """Find R for the matrix with this shift."""
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = MOST_REGULARIZATION * self.balance[self.block.side[i]]
        self.linear.limit_to_rounding(shift, out)
        for i in range(self.n):
            out[i] += self.least_regularization * self.balance[self.block.side[i]]

    cdef double predict(self) noexcept nogil:
        """Find the predictor, guess the active set from it (Tapia's indicator), and return the centring."""
        cdef Py_ssize_t k, changes = 0
        cdef bint is_active
        vectors.fill(self.count, 0, self.step.target)
        self.solve_for(&self.step, 0)
        for k in range(self.count):
            is_active = self.ds[k] * self.z[k] < self.dz[k] * self.s[k]
            changes += is_active != self.looks_active[k]
            self.looks_active[k] = is_active
        self.changes = changes
        return min(self.mu_after(min(self.step.length, 1.0)) / self.mu, 1.0) ** 3

    cdef bint recenter(self, double goal, double theta) noexcept nogil:
        """Try a centrality corrector. Return whether it has gained enough to try another."""
        cdef Py_ssize_t k
        cdef Direction old = self.step
        cdef double product, wanted = min(AMBITION * old.length + EXTRA_LENGTH, 1.0)
        cdef double low = goal / SPREAD, high = goal * SPREAD
        for k in range(self.count):
            product = (self.s[k] + wanted * self.ds[k]) * (self.z[k] + wanted * self.dz[k])
            self.trial.target[k] = old.target[k] + max(vectors.clamp(product, low, high) - product, -high)
        self.solve_for(&self.trial, theta)
        if not self.trial.length > LEAST_GAIN * old.length:
            self.complete(&self.step)
            return False
        self.step = self.trial
        self.trial = old
        return self.step.length >= old.length + GOOD_SHARE * (wanted - old.length)

    cdef bint refine(self, double theta) except -1 nogil:
        """Refine the step if need be, as its error would go into r. Return whether it is finite."""
        cdef double share = max(DBL_EPSILON, FEASIBLE_FORCING * self.errors.relative * self.errors.relative)
        cdef double goal = max(FORCING * self.infeasibility_norm, share * vectors.norm(self.n, self.terms))
        self.set_rhs(self.step.target, theta)
        cdef double error = self.linear.find_residual(self.rhs, self.step.x)
        if goal < error < INFINITY:
            error = self.linear.refine(self.rhs, self.step.x, goal, MOST_REFINEMENTS)
            self.complete(&self.step)
        return error < INFINITY

    cdef void take_step(self) noexcept nogil:
        """Go the nearer to the boundary the more mu falls, which makes the last steps superlinear."""
        cdef double length = 1, gain
        if self.count > 0:
            gain = self.mu_after(min(self.step.length, 1.0)) / self.mu
            length = min(self.step.length * (1 - vectors.clamp(gain, LEAST_GAP, MOST_GAP)), 1.0)
        self.short_steps = self.short_steps + 1 if length < SHORT else 0
        vectors.axpy(self.n, length, self.step.x, self.x)
        vectors.clip(self.n, self.x, self.block.lower, self.block.upper, self.x)
        vectors.axpy(self.count, length, self.ds, self.s)
        vectors.axpy(self.count, length, self.dz, self.z)
        self.measure()

    cdef void set_rhs(self, const double* target, double theta) noexcept nogil:
        cdef Py_ssize_t k
        vectors.combine(self.n, -1, self.F, theta, self.infeasibility, self.rhs)
        for k in range(self.count):
            self.rhs[self.index[k]] += self.sign[k] * target[k] * self.inverse_s[k]

    cdef void solve_for(self, Direction* direction, double theta) noexcept nogil:
        """Find the direction for its targets."""
        self.set_rhs(direction.target, theta)
        self.linear.solve(self.rhs, direction.x)
        self.complete(direction)

    cdef void complete(self, Direction* direction) noexcept nogil:
        """Find ds, dz and the length from dx."""
        cdef Py_ssize_t k
        cdef double ds, dz, steepest = TINY
        for k in range(self.count):
            ds = self.sign[k] * direction.x[self.index[k]]
            dz = (direction.target[k] - self.z[k] * ds) * self.inverse_s[k] - self.z[k]
            self.ds[k], self.dz[k], steepest = ds, dz, max(steepest, -ds * self.inverse_s[k])
            if -dz > steepest * self.z[k]:
                steepest = -dz / self.z[k]
        direction.length = 1 / steepest

    cdef double mu_after(self, double length) noexcept nogil:
        """Return the mean of s z after the step has gone this far."""
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.count):
            total += (self.s[k] + length * self.ds[k]) * (self.z[k] + length * self.dz[k])
        return total / self.count

    cdef void measure(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double primal = TINY, dual = TINY, square
        self.errors = self.block.evaluate(self.x, self.F, self.terms)
        vectors.copy(self.n, self.F, self.infeasibility)
        for k in range(self.count):
            self.infeasibility[self.index[k]] -= self.sign[k] * self.z[k]
        self.infeasibility_norm = vectors.norm(self.n, self.infeasibility)
        self.mu = vectors.dot(self.count, self.s, self.z) / max(self.count, 1)
        if self.block.has_sides:
            for i in range(self.n):
                square = self.x[i] * self.x[i]
                primal += square * (self.block.side[i] == PRIMAL)
                dual += square * (self.block.side[i] == DUAL)
            self.balance[PRIMAL] = vectors.clamp(
                (dual / primal) ** BALANCE_POWER, 1 / MOST_IMBALANCE, MOST_IMBALANCE)
            self.balance[DUAL] = 1 / self.balance[PRIMAL]

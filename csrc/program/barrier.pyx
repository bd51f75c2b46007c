"""The barrier problem of a program, at one point and along a step from it.

Each bound on a variable and each inequality has a slack s > 0 and a price z > 0. The price of an inequality
is its multiplier y. For a barrier parameter mu the problem is to minimise

    f(x) - mu sum(log(s / (1 + kappa s)))    where c(x) - s = 0.

The term with kappa levels the barrier off, so that it pushes no slack to infinity. A primal-dual Newton step
aims at the products s z = mu / (1 + kappa s). Once the slacks and the prices are eliminated, its matrix is
the Jacobian plus a diagonal: z / s for a variable, and s / z + sigma for a multiplier.

As a rule sigma is tiny, and only keeps that matrix regular. While the constraints are *elastic* it is large,
and they become c(x) - s + sigma (y - anchor) = 0. The step is then one on the augmented Lagrangian, which
needs no feasible linearisation (Armand and Omheni, 2017).
"""

from libc.math cimport INFINITY, fabs, log

from pyqvi._core.base cimport vectors

# These three are Wächter and Biegler's (2006).
cdef double FIRST_MU = 0.1
cdef double TO_BOUNDARY = 0.99  # the least share of the way to s = 0 or z = 0 that a step may go
cdef double MODERATE = 100  # a larger mean of the multipliers and prices makes the dual errors count less
# These were found by trial.
cdef double KAPPA = 1e-4
cdef double LEAST_GAP = 1e-8  # the share of the way to the boundary that a step leaves in any case
cdef double MOST_SPREAD = 1e10  # of a product s z from mu
cdef double RESET = 0.5  # a slack takes the value of its constraint, unless that is below this share of it
cdef double CURVED = 1e-3  # a slope of f that changes by more along a step calls for Simpson's rule


cdef class Barrier(Workspace):
    def __init__(self, Program program not None):
        cdef Py_ssize_t i, n = program.n
        self.program, self.n, self.index, self.sign = program, n, self.ints(2 * n), self.doubles(2 * n)
        for i in range(n):
            if program.side[i] != 0 and program.system.lower[i] > -INFINITY:
                self.index[self.count], self.sign[self.count], self.count = i, 1, self.count + 1
            if program.side[i] != 0 and program.system.upper[i] < INFINITY:
                self.index[self.count], self.sign[self.count], self.count = i, -1, self.count + 1
        self.here.x, self.here.G, self.here.slack = self.doubles(n), self.doubles(n), self.doubles(self.count)
        self.trial.x, self.trial.G = self.doubles(n), self.doubles(n)
        self.trial.slack, self.price = self.doubles(self.count), self.doubles(self.count)
        self.F, self.errors = self.doubles(n), self.doubles(n)
        self.anchor, self.work = self.doubles(n), self.doubles(2 * n)

    cdef Direction new_direction(self) except *:
        return Direction(self.doubles(self.n), self.doubles(self.count), self.doubles(self.count), 0, 0)

    cdef bint start(self, const double* x, double push) except -1 nogil:
        """Move x inside its bounds by the share `push` of their size. Return whether all is defined there."""
        cdef Py_ssize_t i, k
        cdef const double* lower = self.program.system.lower
        cdef const double* upper = self.program.system.upper
        cdef double* point = self.here.x
        cdef double bound, margin
        vectors.clip(self.n, x, lower, upper, point)
        for k in range(self.count):
            i, bound = self.index[k], (lower if self.sign[k] > 0 else upper)[self.index[k]]
            margin = push * min(max(fabs(bound), 1), upper[i] - lower[i])
            if self.program.side[i] > 0 and self.sign[k] * (point[i] - bound) < margin:
                point[i] = bound + self.sign[k] * margin
        if not self.program.scale(point, self.here.G):
            return False
        for i in range(self.n):
            point[i] /= self.program.unit[i]
        for k in range(self.count):
            i, self.price[k] = self.index[k], 1
            if self.program.side[i] > 0:
                self.here.slack[k] = point[i] - lower[i] if self.sign[k] > 0 else upper[i] - point[i]
            else:
                self.here.slack[k] = max(fabs(self.here.G[i]), push)
        self.mu, self.here.f, self.is_elastic = FIRST_MU, 0, False
        self.share_prices()
        self.measure(&self.here)
        return self.linearize()

    cdef bint linearize(self) except -1 nogil:
        """Find the Jacobian, F, and the `errors` of the equations that slacks and prices must meet."""
        cdef Py_ssize_t i, k
        cdef const double* side = self.program.side
        if not self.program.linearize(self.here.x):
            return False
        for i in range(self.n):
            self.work[i] = self.here.x[i] if side[i] < 0 else 0
        self.program.K.multiply(self.work, self.F)
        for i in range(self.n):
            self.F[i] = self.here.G[i] + (self.F[i] if side[i] >= 0 else 0)
            self.errors[i] = fabs(side[i]) * self.F[i]
        for k in range(self.count):
            i = self.index[k]
            self.errors[i] -= self.sign[k] * (self.price[k] if side[i] > 0 else self.here.slack[k])
        return vectors.all_finite(self.n, self.F)

    cdef double largest(self, const double* values, double side) noexcept nogil:
        """Return the largest size among the values of the variables, for side 1, or of the multipliers."""
        cdef Py_ssize_t i
        cdef double largest = 0
        for i in range(self.n):
            largest = max(largest, side * self.program.side[i] * fabs(values[i]))
        return largest

    cdef double dual_error(self) noexcept nogil:
        """Return the largest error of the barrier problem, other than those of the constraints."""
        cdef Py_ssize_t i, k
        cdef double total = 0, error = self.largest(self.errors, 1)
        for i in range(self.n):
            total += fabs(self.here.x[i]) if self.program.side[i] < 0 else 0
        for k in range(self.count):
            total += self.price[k]
            error = max(error, fabs(self.here.slack[k] * self.price[k] - target(self.mu, self.here.slack[k])))
        return error / max(total / max(self.program.constraints + self.count, 1) / MODERATE, 1)

    cdef void measure(self, Primal* point) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double* violations = self.work
        cdef double barrier = 0
        vectors.copy(self.n, point.G, violations)
        for k in range(self.count):
            violations[self.index[k]] -= point.slack[k]
            barrier += log(1 / point.slack[k] + KAPPA)
        point.merits, point.penalty = Merits(0, point.f + self.mu * barrier), 0
        for i in range(self.n):
            if self.program.side[i] < 0:
                point.merits.violation += fabs(violations[i])
                if self.is_elastic:
                    point.penalty += violations[i] * (violations[i] / (2 * self.sigma) - self.anchor[i])

    cdef void pose(self, double* diagonal, double* rhs) noexcept nogil:
        """Find what the Newton matrix adds to the Jacobian, and its right side."""
        cdef Py_ssize_t i, k
        cdef const double* side = self.program.side
        cdef double s, z
        for i in range(self.n):
            diagonal[i], rhs[i] = self.sigma * (side[i] < 0), -fabs(side[i]) * self.F[i]
            if self.is_elastic:
                rhs[i] -= diagonal[i] * (self.here.x[i] - self.anchor[i])
        for k in range(self.count):
            i, s, z = self.index[k], self.here.slack[k], self.price[k]
            diagonal[i] += z / s if side[i] > 0 else s / z
            rhs[i] += self.sign[k] * target(self.mu, s) / (s if side[i] > 0 else z)

    cdef void complete(self, Direction* direction) noexcept nogil:
        """Find the rest of a direction from its x."""
        cdef Py_ssize_t k
        cdef double s, z, move, reach = 1 - vectors.clamp(self.mu, LEAST_GAP, 1 - TO_BOUNDARY)
        cdef double primal = reach, dual = reach
        for k in range(self.count):
            s, z, move = self.here.slack[k], self.price[k], self.sign[k] * direction.x[self.index[k]]
            if self.program.side[self.index[k]] > 0:
                direction.slack[k], direction.price[k] = move, (target(self.mu, s) - z * move) / s - z
            else:
                direction.slack[k], direction.price[k] = (target(self.mu, s) - s * move) / z - s, move
            primal, dual = max(primal, -direction.slack[k] / s), max(dual, -direction.price[k] / z)
        direction.primal_length, direction.dual_length = reach / primal, reach / dual

    cdef double slope(self, const Direction* direction) except? -1 nogil:
        """Return that of the objective with its barrier, and with the penalty while there is one."""
        cdef Py_ssize_t i, k
        cdef double* change = self.work + self.n
        cdef double slope = along(self.program, self.here.G, direction.x)
        for k in range(self.count):
            slope -= target(self.mu, self.here.slack[k]) * direction.slack[k] / self.here.slack[k]
        if self.is_elastic:
            self.change_of_constraints(direction, change)
            for k in range(self.count):
                change[self.index[k]] -= direction.slack[k]
            for i in range(self.n):
                if self.program.side[i] < 0:
                    slope += (self.errors[i] / self.sigma - self.anchor[i]) * change[i]
        return slope

    cdef int change_of_constraints(self, const Direction* direction, double* out) except -1 nogil:
        """Put A dx into the multipliers' entries of `out`."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self.work[i] = direction.x[i] if self.program.side[i] > 0 else 0
        return self.program.K.multiply(self.work, out)

    cdef bint try_point(self, const Direction* direction, double length) except -1 nogil:
        """Make `trial` the point that far along. Return whether all is defined there."""
        cdef Py_ssize_t i, k
        cdef Primal* trial = &self.trial
        cdef const double* lower = self.program.system.lower
        cdef const double* upper = self.program.system.upper
        cdef double* middle = self.work
        for i in range(self.n):
            trial.x[i] = self.here.x[i]
            if self.program.side[i] > 0:
                trial.x[i] = vectors.clamp(trial.x[i] + length * direction.x[i], lower[i], upper[i])
        if not self.program.evaluate(trial.x, trial.G):
            return False
        cdef double first = along(self.program, self.here.G, direction.x)
        cdef double last = along(self.program, trial.G, direction.x), mean = (first + last) / 2
        if fabs(last - first) > CURVED * fabs(first):
            vectors.combine(self.n, 0.5, self.here.x, 0.5, trial.x, middle)
            if not self.program.evaluate(middle, middle + self.n):
                return False
            mean = (mean + 2 * along(self.program, middle + self.n, direction.x)) / 3
        trial.f = self.here.f + length * mean
        for k in range(self.count):
            i, trial.slack[k] = self.index[k], self.here.slack[k] + length * direction.slack[k]
            if self.program.side[i] < 0 and trial.G[i] > RESET * trial.slack[k]:
                trial.slack[k] = trial.G[i]
        self.measure(trial)
        return fabs(trial.merits.objective) < INFINITY

    cdef void accept(self, const Direction* direction) noexcept nogil:
        """Move to the trial point, and let the multipliers and the prices take their own step."""
        cdef Py_ssize_t i, k
        cdef double central
        self.here, self.trial = self.trial, self.here
        for i in range(self.n):
            self.here.x[i] += direction.dual_length * direction.x[i] if self.program.side[i] < 0 else 0
        for k in range(self.count):
            central = self.mu / self.here.slack[k]
            self.price[k] = vectors.clamp(
                self.price[k] + direction.dual_length * direction.price[k], central / MOST_SPREAD,
                central * MOST_SPREAD)
        self.share_prices()

    cdef void make_elastic(self, double most) noexcept nogil:
        """Choose the penalty at which the present violations call for multipliers of size `most`."""
        cdef Py_ssize_t i, k
        cdef double violation = self.largest(self.errors, -1)
        self.is_elastic, self.sigma = True, violation / most
        self.mu = max(self.mu, min(violation, FIRST_MU))
        vectors.fill(self.n, 0, self.anchor)
        for i in range(self.n):
            if self.program.side[i] < 0:
                self.here.x[i] = vectors.clamp(self.here.x[i], -most, most)
        for k in range(self.count):
            self.price[k] = min(self.price[k], most)
            if self.program.side[self.index[k]] < 0:
                self.here.slack[k] = max(self.here.slack[k], self.mu / most)
        self.share_prices()

    cdef void share_prices(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            if self.program.side[self.index[k]] < 0:
                self.here.x[self.index[k]] = self.price[k]


cdef inline double target(double mu, double slack) noexcept nogil:
    return mu / (1 + KAPPA * slack)


cdef double along(Program program, const double* gradient, const double* step) noexcept nogil:
    """Return the slope of f along a step."""
    cdef Py_ssize_t i
    cdef double slope = 0
    for i in range(program.n):
        slope += gradient[i] * step[i] if program.side[i] > 0 else 0
    return slope

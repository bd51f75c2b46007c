"""A primal-dual interior-point method, with the predictor and corrector of Mehrotra (1992).

Each finite bound has a slack s > 0, which is x - lower or upper - x, and a multiplier z > 0. With E the
matrix of their signs, so that ds = E dx, the central path is

    F(x) - E.T z = 0,    s z = mu for each bound,    mu -> 0.

The first left side is the infeasibility r. A Newton step that aims at theta r and at the products `target` is

    (F'(x) + E.T diag(z / s) E) dx = (theta - 1) F(x) + E.T (target / s - theta z),
    dz = (target - z ds) / s - z.

The matrix is F'(x) plus a positive diagonal, so it keeps its symmetry and its sparsity, and one factorisation
serves two solves. The predictor has target = 0, and after its longest step t the mean product would be
mu_aff. The corrector has

    target = sigma mu - t ds dz,    with the centring sigma = (mu_aff / mu)^2.

Mehrotra has the cube there, and no t. Also theta = sigma for an affine F, and else 0. Products and norms are
taken in the system's scales. The number of steps hardly depends on the active set or on the size. For a
nonlinear F that takes bent steps: of many bounds, some block nearly every straight one.
"""

from libc.math cimport INFINITY, fabs, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.box.newton_system cimport NewtonSystem
from pyqvi._core.mcp.projected_stepper cimport NaturalLine, ProjectedStepper
from pyqvi._core.base.stepper cimport PAUSED, RAISED, RUNNING, STALLED, UNDEFINED, Clock, Outcome
from pyqvi._core.box.box_system cimport BoxSystem

cdef double TINY = 1e-300  # keeps the longest step finite where no bound limits it

# The start, in the system's scales. These and all below were found by trial.
cdef double FIRST_DISTANCE = 1  # of x from its bounds; for an affine F it is then ...
cdef double AFFINE_DISTANCE = 3  # ... this times the size of F, as the path is direct from beyond a solution
cdef double MOST_MARGIN = 0.25  # of the width of the box, where that is less
cdef double LEAST_SIZE = 1e-8  # of a first slack, and of F, so that mu is positive

# The step.
cdef double TO_BOUNDARY = 0.995  # the share of the way to s = 0 or z = 0 that a step may go
cdef double MOST_MU_RATIO = 0.9  # mu_aff / mu counts up to this, so that every step aims at a lower mu
cdef double LEAST_AFFINE_SIGMA = 1e-4, LEAST_SIGMA = 0.05  # a nonlinear F needs more centring
cdef double SHORTEST_CORRECTED = 0.1  # a shorter step gives way to one with no second-order term ...
cdef double FALLBACK_SIGMA = 0.3, SHORTEST = 1e-8  # ... and at least this centring, which may be this short
cdef double ERROR_GROWTH = 2  # the most that one step may raise the error of a nonlinear F
cdef double FIRST_SHIFT = 1e-14, SHIFT_GROWTH = 1e4  # of the diagonal, until the matrix can be factorised
cdef double LINEAR_RTOL = 1e-6  # all that an iterative solver need reach
cdef double LEAST_GAIN = 0.9  # the error must fall by this factor ...
cdef Py_ssize_t PATIENCE = 12  # ... within this many steps

# A nonlinear problem with many bounds does not wait for the few that block a step, but bends it at those.
cdef Py_ssize_t BENDING_FROM = 100  # bounds
cdef double BLOCKED = 0.7  # a shorter predictor is
cdef double BENT_SIGMA = 0.1  # the most centring of a bent step
cdef double LEAST_KEPT = 0.05  # the share of each s and z that it leaves


# The pauses for a crossover to pivoting.
cdef double FIRST_CROSSOVER = 1e-7, NEXT_CROSSOVER = 1e-3  # the fall of mu before the first, and between two
cdef Py_ssize_t STEADY_CHANGES = 2  # pivots soon mend a guess of the active set that changes no more


cdef struct Bound:
    Py_ssize_t index
    double sign  # 1 for a lower bound, -1 for an upper one
    double s, z, ds, dz, unbent_dz
    double target  # for s z
    bint is_active  # by the last guess


cdef class InteriorPointStepper(ProjectedStepper):
    """With `crossover`, it returns PAUSED whenever mu is low and its guess of the active set is steady."""

    cdef NewtonSystem linear
    cdef Bound* bounds
    cdef Py_ssize_t count
    cdef double* da
    cdef double* db
    cdef double* rhs
    cdef double* unbent  # the direction
    cdef double mu, crossover_mu, theta
    cdef double distance  # of the start from its bounds
    cdef bint crossover

    def __init__(self, BoxSystem system not None, start, Clock clock not None, bint crossover=False):
        if system.x_scale == NULL:
            raise ValueError("the system's scales must be set first")
        ProjectedStepper.__init__(self, NaturalLine(system), start)
        cdef Py_ssize_t i, n = self.size
        cdef int sign
        self.linear, self.crossover = NewtonSystem(system, clock), crossover
        self.da, self.db, self.rhs = self.doubles(n), self.doubles(n), self.doubles(n)
        self.unbent = <double*>self.allocate(n, sizeof(double))
        self.bounds = <Bound*>self.allocate(2 * n, sizeof(Bound))
        for i in range(n):
            self.db[i] = system.lower[i] < system.upper[i]
            for sign in range(1, -2, -2):
                if self.db[i] and fabs(system.lower[i] if sign > 0 else system.upper[i]) < INFINITY:
                    self.bounds[self.count] = Bound(i, sign, 0, 0, 0, 0, 0, 0, False)
                    self.count += 1

    cdef Outcome begin(self) except RAISED nogil:
        self.distance = FIRST_DISTANCE
        if self.start_inside() != RUNNING:
            return UNDEFINED
        if self.system.operator.affine:
            self.distance = AFFINE_DISTANCE * self.largest(self.line.here.F, self.system.F_scale)
            return self.start_inside()
        return RUNNING

    cdef Outcome start_inside(self) except RAISED nogil:
        """Move x `distance` inside the box. Each z gets the size of F, or less if its bound is far."""
        cdef Py_ssize_t i, k
        cdef Bound* bound
        cdef double margin, F_size
        cdef const double* lower = self.system.lower
        cdef const double* upper = self.system.upper
        for i in range(self.size):
            margin = min(self.distance / self.system.x_scale[i], MOST_MARGIN * (upper[i] - lower[i]))
            self.x[i] = vectors.clamp(self.x[i], lower[i] + margin, upper[i] - margin)
        if ProjectedStepper.begin(self) != RUNNING:
            return UNDEFINED
        F_size = self.largest(self.line.here.F, self.system.F_scale)
        for k in range(self.count):
            bound, i = self.bounds + k, self.bounds[k].index
            bound.s = self.x[i] - lower[i] if bound.sign > 0 else upper[i] - self.x[i]
            bound.s = max(bound.s, LEAST_SIZE / self.system.x_scale[i])
            bound.z = F_size / self.system.F_scale[i]
            bound.z /= max(bound.s * self.system.x_scale[i] / self.distance, 1.0)
        self.mu = self.mu_after(0)
        self.crossover_mu = FIRST_CROSSOVER * self.mu
        return RUNNING

    cdef double largest(self, const double* values, const double* scale) noexcept nogil:
        cdef Py_ssize_t i
        cdef double largest = LEAST_SIZE
        for i in range(self.size):
            largest = max(largest, self.db[i] * fabs(values[i]) * scale[i])
        return largest

    cdef inline double weight(self, Py_ssize_t i) noexcept nogil:
        return self.system.x_scale[i] * self.system.F_scale[i]

    cdef double mu_after(self, double length) noexcept nogil:
        """Return the mean of s z after a step of this length."""
        cdef Py_ssize_t k
        cdef Bound* b
        cdef double total = 0
        for k in range(self.count):
            b = self.bounds + k
            total += (b.s + length * b.ds) * (b.z + length * b.dz) * self.weight(b.index)
        return total / max(self.count, 1)

    cdef double infeasibility(self, const double* F, double length) noexcept nogil:
        """Return the scaled norm of F - E.T z, after a step of this length."""
        cdef Py_ssize_t i, k
        cdef Bound* bound
        vectors.copy(self.size, F, self.rhs)
        for k in range(self.count):
            bound = self.bounds + k
            self.rhs[bound.index] -= bound.sign * (bound.z + length * bound.dz)
        for i in range(self.size):
            self.rhs[i] *= self.db[i] * self.system.F_scale[i]
        return vectors.norm(self.size, self.rhs)

    cdef double error(self, const double* F, double length, double mu) noexcept nogil:
        """Return the measure of progress: the infeasibility, plus the norm of products that all equal mu."""
        return self.infeasibility(F, length) + sqrt(<double>self.count) * mu

    cdef bint factor(self) except -1 nogil:
        """Factorise, adding as little to the diagonal as makes that possible."""
        cdef Py_ssize_t i, k
        cdef double shift = FIRST_SHIFT
        while shift < 1:
            for i in range(self.size):
                self.da[i] = shift * self.system.x_scale[i] / self.system.F_scale[i] if self.db[i] else 1
            for k in range(self.count):
                self.da[self.bounds[k].index] += self.bounds[k].z / self.bounds[k].s
            if self.linear.factor(self.system.operator.J, self.da, self.db):
                return True
            shift *= SHIFT_GROWTH
        return False

    cdef double find_direction(self, double theta) except -1 nogil:
        """Find dx, ds and dz for the bounds' targets and this theta.

        Return the step length at which an s or a z reaches zero, or 0 if the solve failed.
        """
        cdef Py_ssize_t i, k
        cdef Bound* bound
        cdef double steepest = TINY
        for i in range(self.size):
            self.rhs[i] = (theta - 1) * self.db[i] * self.line.here.F[i]
        for k in range(self.count):
            bound = self.bounds + k
            self.rhs[bound.index] += bound.sign * (bound.target / bound.s - theta * bound.z)
        if not self.linear.solve(self.rhs, self.line.direction, LINEAR_RTOL):
            return 0
        for k in range(self.count):
            bound = self.bounds + k
            bound.ds = bound.sign * self.line.direction[bound.index]
            bound.dz = (bound.target - bound.z * bound.ds) / bound.s - bound.z
            steepest = max(steepest, -bound.ds / bound.s, -bound.dz / bound.z)
        return 1 / steepest

    cdef double newton_step(self, double goal, double correction) except -1 nogil:
        """Aim each s z at `goal`, less `correction` times the last ds dz. Return the length to try."""
        cdef Py_ssize_t k
        cdef Bound* bound
        for k in range(self.count):
            bound = self.bounds + k
            bound.target = goal / self.weight(bound.index) - correction * bound.ds * bound.dz
        # If the infeasibility fell faster than mu, x would run off wherever the solutions are unbounded.
        self.theta = goal / self.mu if self.system.operator.affine and goal else 0
        return min(TO_BOUNDARY * self.find_direction(self.theta), 1.0)

    cdef Outcome step(self) except RAISED nogil:
        cdef double length, sigma, error = self.error(self.line.here.F, 0, self.mu)
        cdef double allowed = INFINITY if self.system.operator.affine else ERROR_GROWTH * error
        if self.crossover and self.is_steady() and self.mu < self.crossover_mu:
            self.crossover_mu = NEXT_CROSSOVER * self.mu
            return self.give_up(PAUSED, "the active set is steady")
        if self.is_idle(error, LEAST_GAIN, PATIENCE):
            return self.give_up(STALLED, "the interior path makes no headway")
        if not self.linearize():
            return self.give_up(UNDEFINED, "the Jacobian is undefined")
        length = self.newton_step(0, 0) if self.factor() else 0  # the predictor
        if length > 0 and self.count > 0:
            sigma = min(self.mu_after(length) / self.mu, MOST_MU_RATIO) ** 2
            sigma = max(sigma, LEAST_AFFINE_SIGMA if self.system.operator.affine else LEAST_SIGMA)
            if length < BLOCKED and self.count >= BENDING_FROM and not self.system.operator.affine:
                if self.bent_step(min(sigma, BENT_SIGMA), error):
                    return RUNNING
                length = 0
            length = self.newton_step(sigma * self.mu, length)  # the corrector
            if self.search(length, SHORTEST_CORRECTED, allowed):
                return RUNNING
            length = self.newton_step(max(sigma, FALLBACK_SIGMA) * self.mu, 0)
        if not self.search(length, SHORTEST, allowed):
            return self.give_up(STALLED, "no interior step lowers the error")
        return RUNNING

    cdef bint bent_step(self, double sigma, double error) except -1 nogil:
        """Try steps beyond the first bound, with each s and z kept positive. Return whether one was taken."""
        cdef Py_ssize_t k
        cdef Bound* bound
        cdef double* direction = self.line.direction
        cdef double length = 1, straight = self.newton_step(sigma * self.mu, 0)
        vectors.copy(self.size, direction, self.unbent)
        for k in range(self.count):
            self.bounds[k].unbent_dz = self.bounds[k].dz
        while straight > 0 and length >= max(straight, SHORTEST_CORRECTED):
            vectors.scale(self.size, length, self.unbent, direction)
            for k in range(self.count):
                bound = self.bounds + k
                if bound.sign * direction[bound.index] < (LEAST_KEPT - 1) * bound.s:
                    direction[bound.index] = bound.sign * (LEAST_KEPT - 1) * bound.s
            for k in range(self.count):
                bound = self.bounds + k
                bound.ds = bound.sign * direction[bound.index]
                bound.dz = max(length * bound.unbent_dz, (LEAST_KEPT - 1) * bound.z)
            if self.search(1, 1, error):
                return True
            length /= 2
        return False

    cdef bint search(self, double length, double shortest, double allowed) except -1 nogil:
        """Halve the step until F is defined and the error is allowed. Return whether one was taken."""
        cdef Py_ssize_t k
        cdef double mu
        while length >= shortest:
            mu = self.mu_after(length)
            if self.line.value(length) < INFINITY:
                if self.error(self.line.trial.F, length, mu) < allowed:
                    for k in range(self.count):
                        self.bounds[k].s += length * self.bounds[k].ds
                        self.bounds[k].z += length * self.bounds[k].dz
                    self.mu = mu
                    self.accept()
                    return True
            length /= 2
        return False

    cdef bint is_steady(self) noexcept nogil:
        """Guess that a bound is active where z exceeds s. Return whether few guesses changed."""
        cdef Py_ssize_t i, k, changes = 0
        cdef Bound* bound
        cdef bint is_active
        for k in range(self.count):
            bound, i = self.bounds + k, self.bounds[k].index
            is_active = bound.s * self.system.x_scale[i] < bound.z * self.system.F_scale[i]
            changes += is_active != bound.is_active
            bound.is_active = is_active
        return changes <= STEADY_CHANGES

"""Projected semismooth Newton on the penalised Fischer function, plain and with proximal perturbation.

The problem is written as Phi(x) = 0 with the function of Chen, Chen and Kanzow (2000), in box form:

    phi(a, b) = weight (a + b - sqrt(a^2 + b^2)) + (1 - weight) max(a, 0) max(b, 0).

A step solves H d = -Phi for a generalised Jacobian H, and searches along the projection of x + t d onto the
box, by the nonmonotone rule of Grippo, Lampariello and Lucidi (1986) on the merit |Phi|^2 / 2. Proximal
perturbation (Billups and Ferris, 1997) leads out of that merit's local minima.
"""

from libc.math cimport INFINITY, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.box.newton_system cimport NewtonSystem
from pyqvi._core.box.merit cimport MeritLine, Point
from pyqvi._core.box.reformulation cimport Fischer
from pyqvi._core.mcp.projected_stepper cimport ProjectedStepper
from pyqvi._core.base.backtracking cimport Backtracking, Window, backtrack
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNDEFINED, Clock, Outcome
from pyqvi._core.box.box_system cimport BoxSystem

# All of these were found by trial. Newton's search ends early, since other directions are in reserve.
cdef Backtracking NEWTON_SEARCH = Backtracking(sufficiency=1e-4, least_cut=0.2, most_cut=0.5, shortest=1e-4)
cdef Backtracking RESERVE_SEARCH = Backtracking(sufficiency=1e-4, least_cut=0.1, most_cut=0.5, shortest=1e-10)
cdef Py_ssize_t MOST_PRODUCTS = 200  # for one Levenberg-Marquardt step, and ...
cdef Py_ssize_t PRODUCTS_PER_UNKNOWN = 4  # ... for each unknown, as rounding delays conjugate gradients
cdef double SQUARED_RTOL = 1e-20  # at which they end sooner
cdef double DAMPING = 1e-2  # of that step, times the least of 1, |Phi| and the gradient's norm
cdef double LEAST_SLOPE = 1e-12  # relative to the merit; a flatter direction is no descent
cdef double FORCING_FACTOR = 1e-2  # the forcing term is this times the root of the residual ...
cdef double LARGEST_ROOT = 0.1  # ... which counts up to this
cdef double LEAST_GAIN = 0.8  # the merit must fall by this factor ...
cdef Py_ssize_t PATIENCE = 15  # ... within this many steps

# Proximal perturbation. These too were found by trial.
cdef double FIRST_SHIFT = 1  # in the system's scales, about the size of the Jacobian
cdef double INNER_GAIN = 1e-2  # a perturbed problem is solved once its merit falls by this factor ...
cdef Py_ssize_t MOST_INNER_STEPS = 10  # ... within this many steps
cdef Py_ssize_t EASY_STEPS = 2  # if it took no more, the shift shrinks fast
cdef double FAST_SHRINKING = 0.3, SLOW_SHRINKING = 0.8
cdef double SHIFT_GROWTH = 10, LEAST_RAISED_SHIFT = 1e-3  # after a failure
cdef double MOST_SHIFT = 1e10  # here F is lost beside the perturbation
cdef double OUTER_GAIN = 0.9  # the merit at the centres must fall by this factor ...
cdef Py_ssize_t OUTER_PATIENCE = 60  # ... within this many, which is long since it may have to rise first


cdef class PerturbedLine(MeritLine):
    """The merit of F(x) + shift (x - center), with the shift taken in the system's scales."""

    cdef double shift
    cdef double* center
    cdef double* perturbed

    def __init__(self, BoxSystem system not None, double weight):
        if system.x_scale == NULL:
            raise ValueError("the system's scales must be set first")
        MeritLine.__init__(self, Fischer(system, 0, weight), True)
        self.reformulation.use_scales()
        self.center, self.perturbed = self.doubles(self.n), self.doubles(self.n)

    cdef void perturb(self, double shift) noexcept nogil:
        """Take a new shift, with `here` as the center."""
        self.shift = shift
        vectors.copy(self.n, self.here.x, self.center)
        self.reformulate(&self.here)

    cdef void reformulate(self, Point* point) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* F = point.F
        cdef const double* x_scale = self.system.x_scale
        cdef const double* F_scale = self.system.F_scale
        for i in range(self.n):
            self.perturbed[i] = F[i] + self.shift * x_scale[i] / F_scale[i] * (point.x[i] - self.center[i])
        point.F = self.perturbed
        MeritLine.reformulate(self, point)
        point.F = F
        for i in range(self.n):
            point.da[i] += point.db[i] * self.shift * x_scale[i] / F_scale[i]


cdef class SemismoothNewton(ProjectedStepper):
    """Nonmonotone Newton steps, with Levenberg-Marquardt and gradient steps in reserve."""

    cdef NewtonSystem linear
    cdef Window merits
    cdef double* gradient
    cdef double* metric
    cdef double* work

    def __init__(
        self, BoxSystem system not None, start, Clock clock not None, double weight=0.8, Py_ssize_t memory=5
    ):
        ProjectedStepper.__init__(self, PerturbedLine(system, weight), start)
        self.linear, self.merits = NewtonSystem(system, clock), Window(memory)
        self.gradient, self.metric = self.doubles(self.size), self.doubles(self.size)
        self.work = self.doubles(4 * self.size)

    cdef Outcome step(self) except RAISED nogil:
        if self.is_idle(self.line.here.merit, LEAST_GAIN, PATIENCE):
            return self.give_up(STALLED, "the merit function has stopped falling")
        return self.descend()

    cdef Outcome descend(self) except RAISED nogil:
        if not self.linearize():
            return self.give_up(UNDEFINED, "the Jacobian is undefined")
        self.merits.push(self.line.here.merit)
        if not (self.newton_step() or self.reserve_step()):
            return self.give_up(STALLED, "x is a local minimum of the merit function, but no solution")
        self.accept()
        return RUNNING

    cdef bint newton_step(self) except -1 nogil:
        cdef Point here = self.line.here
        cdef double forcing = min(sqrt(self.residual), LARGEST_ROOT) * FORCING_FACTOR
        vectors.scale(self.size, -1, here.phi, self.work)
        return (
            self.linear.factor(self.system.operator.J, here.da, here.db)
            and self.linear.solve(self.work, self.line.direction, forcing)
            and backtrack(self.line, NEWTON_SEARCH, 1, here.merit, -2 * here.merit, self.merits.largest()) > 0
            and self.line.trial.merit != here.merit
        )

    cdef bint reserve_step(self) except -1 nogil:
        """Try a damped least-squares step in the unknowns that no bound holds, then the gradient's."""
        cdef Py_ssize_t i
        cdef bint held
        cdef double slope, merit = self.line.here.merit
        if not self.line.gradient(self.gradient):
            return False
        for i in range(self.size):
            held = self.x[i] == (self.system.lower if self.gradient[i] > 0 else self.system.upper)[i]
            self.metric[i] = 0 if held else 1 / (self.system.x_scale[i] * self.system.x_scale[i])
        for i in range(2):
            self.least_squares(min(PRODUCTS_PER_UNKNOWN * self.size, MOST_PRODUCTS) if i == 0 else 1)
            slope = vectors.dot(self.size, self.gradient, self.line.direction)
            if slope < -LEAST_SLOPE * merit and backtrack(self.line, RESERVE_SEARCH, 1, merit, slope, merit):
                return True
        return False

    cdef int least_squares(self, Py_ssize_t iterations) except -1 nogil:
        """Minimise |Phi + H d|^2 + damping |d|^2 by conjugate gradients, preconditioned by `metric`.

        One iteration gives the gradient step to the model's minimum.
        """
        cdef Py_ssize_t i, _, n = self.size
        cdef double* remainder = self.work
        cdef double* search = self.work + n
        cdef double* image = self.work + 2 * n
        cdef double* product = self.work + 3 * n
        cdef double size, first = 0, previous = INFINITY, curvature, damping = 0
        vectors.fill(n, 0, self.line.direction)
        vectors.fill(n, 0, search)
        vectors.scale(n, -1, self.gradient, remainder)
        for _ in range(iterations):
            self.progress.poll()
            size = 0
            for i in range(n):
                size += self.metric[i] * remainder[i] * remainder[i]
            if first == 0:
                first, damping = size, DAMPING * min(sqrt(size), sqrt(2 * self.line.here.merit), 1.0)
            if not SQUARED_RTOL * first < size < INFINITY:
                break
            for i in range(n):
                search[i] = self.metric[i] * remainder[i] + size / previous * search[i]
            self.line.map.apply(search, image)
            self.line.map.apply_transposed(image, product)
            for i in range(n):
                product[i] += damping * self.system.x_scale[i] * self.system.x_scale[i] * search[i]
            curvature = vectors.dot(n, search, product)
            if not 0 < curvature < INFINITY:
                break
            vectors.axpy(n, size / curvature, search, self.line.direction)
            vectors.axpy(n, -size / curvature, product, remainder)
            previous = size
        return 0


cdef class PerturbationStepper(SemismoothNewton):
    """Solves F(x) + shift (x - center) roughly, moves the center there, and so walks out of false minima.

    The shift shrinks after each success and grows after each failure.
    """

    cdef double goal
    cdef Py_ssize_t inner_steps

    cdef Outcome begin(self) except RAISED nogil:
        cdef Outcome outcome = SemismoothNewton.begin(self)
        if outcome == RUNNING:
            self.recenter(FIRST_SHIFT)
        return outcome

    cdef void recenter(self, double shift) noexcept nogil:
        (<PerturbedLine>self.line).perturb(shift)
        self.goal, self.inner_steps = INNER_GAIN * self.line.here.merit, 0
        self.merits.clear()

    cdef Outcome step(self) except RAISED nogil:
        cdef double shift = (<PerturbedLine>self.line).shift
        if self.line.here.merit <= self.goal:
            self.recenter(shift * (FAST_SHRINKING if self.inner_steps <= EASY_STEPS else SLOW_SHRINKING))
            if self.is_idle(self.line.here.merit, OUTER_GAIN, OUTER_PATIENCE):
                return self.give_up(STALLED, "the perturbed problems lead to no solution")
        while self.inner_steps >= MOST_INNER_STEPS or self.descend() != RUNNING:
            shift = max(SHIFT_GROWTH * (<PerturbedLine>self.line).shift, LEAST_RAISED_SHIFT)
            vectors.copy(self.size, (<PerturbedLine>self.line).center, self.line.trial.x)
            if shift > MOST_SHIFT or not self.line.evaluate(&self.line.trial):
                return self.give_up(STALLED, "even a strongly perturbed problem was not solved")
            self.accept()
            self.recenter(shift)
        self.inner_steps += 1
        return RUNNING

"""Anderson mixing of projected Jacobi steps, a cheap first attempt at a nonlinear problem.

The solutions are the fixed points of T(x) = clip(x - D F(x), lower, upper), for any positive diagonal D.
Each step mixes the latest values of T (Anderson, 1965; see linalg/anderson.pyx) and clips the mixture.
"""

from libc.math cimport INFINITY, log, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.linalg.anderson cimport AndersonMixer
from pyqvi._core.mcp.projected_stepper cimport NaturalLine, ProjectedStepper
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNDEFINED, Outcome
from pyqvi._core.box.box_system cimport BoxSystem

# All of these were found by trial.
cdef Py_ssize_t REVIEW = 6  # steps between looks at the rate
cdef double JACOBI_DAMPING = 0.6  # D is this over the diagonal of the Jacobian, or ...
cdef double SECANT_FACTOR = 1.2  # ... this times dx . dF / |dF|^2 along a probe ...
cdef double PROBE = 1e-4  # ... of this length, relative to x
cdef double LEAST_GAIN = 0.999  # with no allowance, the residual must fall by this factor ...
cdef Py_ssize_t PATIENCE = 50  # ... within this many looks


cdef class AndersonJacobi(ProjectedStepper):
    """It gives up once it expects to need more than `allowance` further evaluations of F.

    With `diagonal` the steps are scaled by the diagonal of the first Jacobian. Without it they need no
    Jacobian, and one probe along F sets their length.
    """

    cdef bint diagonal
    cdef double allowance, reviewed
    cdef Py_ssize_t steps
    cdef double* lengths
    cdef double* move
    cdef double* change
    cdef AndersonMixer mixer

    def __init__(
        self, BoxSystem system not None, start, bint diagonal, double allowance=INFINITY, int memory=8
    ):
        ProjectedStepper.__init__(self, NaturalLine(system), start)
        cdef Py_ssize_t n = self.size
        self.diagonal, self.allowance, self.mixer = diagonal, allowance, AndersonMixer(n, memory)
        self.lengths, self.move, self.change = self.doubles(n), self.doubles(n), self.doubles(n)

    cdef Outcome step(self) except RAISED nogil:
        cdef Py_ssize_t i
        cdef double* trial = self.line.trial.x
        if self.steps == 0 and not self.choose_lengths():
            return self.give_up(STALLED, "F does not grow along x as first-order steps need")
        if self.steps % REVIEW == 0 and self.is_too_slow():
            return self.give_up(STALLED, "first-order steps gain too little")
        for i in range(self.size):
            trial[i] = self.x[i] - self.lengths[i] * self.line.here.F[i]
        vectors.clip(self.size, trial, self.system.lower, self.system.upper, trial)
        self.mixer.mix(self.x, trial, trial)
        vectors.clip(self.size, trial, self.system.lower, self.system.upper, trial)
        if not self.line.evaluate(&self.line.trial):
            return self.give_up(UNDEFINED, "F is undefined at a first-order step")
        self.accept()
        self.steps += 1
        return RUNNING

    cdef bint converged(self) noexcept nogil:
        self.previous_residual = INFINITY  # the residual of a mixed step need not fall
        return ProjectedStepper.converged(self)

    cdef bint choose_lengths(self) except -1 nogil:
        cdef Py_ssize_t i, n = self.size
        cdef double slope, size
        if self.diagonal:
            self.system.operator.J.get_diagonal(self.lengths)
            for i in range(n):
                if not self.lengths[i] > 0:
                    return False
                self.lengths[i] = JACOBI_DAMPING / self.lengths[i]
            return True
        vectors.combine(n, 1, self.x, -1, self.line.here.F, self.move)
        vectors.clip(n, self.move, self.system.lower, self.system.upper, self.move)
        vectors.combine(n, 1, self.move, -1, self.x, self.line.direction)
        if self.line.value(PROBE * max(vectors.max_norm(n, self.x), 1.0) / self.residual) == INFINITY:
            return False
        vectors.combine(n, 1, self.line.trial.x, -1, self.x, self.move)
        vectors.combine(n, 1, self.line.trial.F, -1, self.line.here.F, self.change)
        slope, size = vectors.dot(n, self.move, self.change), vectors.dot(n, self.change, self.change)
        vectors.fill(n, SECANT_FACTOR * slope / size, self.lengths)
        return slope > 0

    cdef bint is_too_slow(self) noexcept nogil:
        cdef double size = sqrt(self.line.here.merit), gain = size / self.reviewed
        self.reviewed = size
        if self.steps == 0 or self.allowance == INFINITY:
            return self.is_idle(size, LEAST_GAIN, PATIENCE)
        return not (gain < 1 and REVIEW * log(self.tol / self.residual) / log(gain) <= self.allowance)

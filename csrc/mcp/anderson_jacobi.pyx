"""Anderson mixing of projected Jacobi steps: the first-order opening for a nonlinear problem."""

from libc.math cimport INFINITY, log, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.linalg.anderson cimport AndersonMixer
from pyqvi._core.mcp.projected_stepper cimport NaturalLine, Rung
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNDEFINED, Outcome
from pyqvi._core.box.box_system cimport BoxSystem

cdef Py_ssize_t REVIEW = 6  # steps between looks at the rate


cdef class AndersonOpening(Rung):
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
        Rung.__init__(self, NaturalLine(system), start)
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
        return Rung.converged(self)

    cdef bint choose_lengths(self) except -1 nogil:
        cdef Py_ssize_t i, n = self.size
        cdef double slope, size
        if self.diagonal:
            self.system.operator.J.get_diagonal(self.lengths)
            for i in range(n):
                if not self.lengths[i] > 0:
                    return 0
                self.lengths[i] = 0.6 / self.lengths[i]
            return 1
        vectors.combine(n, 1, self.x, -1, self.line.here.F, self.move)
        vectors.clip(n, self.move, self.system.lower, self.system.upper, self.move)
        vectors.combine(n, 1, self.move, -1, self.x, self.line.direction)
        if self.line.value(1e-4 * max(vectors.max_norm(n, self.x), 1.0) / self.residual) == INFINITY:
            return 0
        vectors.combine(n, 1, self.line.trial.x, -1, self.x, self.move)
        vectors.combine(n, 1, self.line.trial.F, -1, self.line.here.F, self.change)
        slope, size = vectors.dot(n, self.move, self.change), vectors.dot(n, self.change, self.change)
        vectors.fill(n, 1.2 * slope / size, self.lengths)
        return slope > 0

    cdef bint is_too_slow(self) noexcept nogil:
        cdef double size = sqrt(self.line.here.merit), gain = size / self.reviewed
        self.reviewed = size
        if self.steps == 0 or self.allowance == INFINITY:
            return self.is_idle(size, 0.999, 50)
        return not (gain < 1 and REVIEW * log(self.tol / self.residual) / log(gain) <= self.allowance)

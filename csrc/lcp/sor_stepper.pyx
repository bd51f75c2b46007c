"""The method "sor": sweeps of projected successive over-relaxation, and nothing else."""

from libc.math cimport INFINITY

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.base.matrix cimport SPARSE
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNDEFINED, Outcome, Stepper
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.functions.operator cimport AffineOperator
from pyqvi._core.lcp.sor cimport ProjectedSOR
from pyqvi._core.linalg.direct cimport find_bandwidths


cdef class SORStepper(Stepper):
    """One block of sweeps an iteration, for a system whose operator is affine."""

    cdef BoxSystem system
    cdef ProjectedSOR sor
    cdef double* F
    cdef bint can_sweep

    def __init__(self, BoxSystem system not None, start):
        self.system, self.sor, self.size = system, ProjectedSOR(system), system.n
        self.calls_python = system.operator.calls_python
        self.x, self.F = self.doubles(system.n), self.doubles(system.n)
        vectors.clip(system.n, data(start, system.n), system.lower, system.upper, self.x)

    cdef Outcome begin(self) except RAISED nogil:
        cdef Py_ssize_t below = 0, above = 0
        if self.system.operator.J.storage == SPARSE:
            find_bandwidths(self.system.operator.J, &below, &above)
        self.system.operator.J.get_diagonal(self.F)
        self.can_sweep = self.sor.prepare(self.F, max(below, above))
        if vectors.max_norm(self.size, self.x) == 0:  # the usual start
            vectors.copy(self.size, (<AffineOperator>self.system.operator).q, self.F)
        elif not self.system.operator.evaluate(self.x, self.F):
            self.residual = INFINITY
            return self.give_up(UNDEFINED, "M x + q is not finite at the start")
        self.residual = self.system.residual(self.x, self.F)
        return RUNNING

    cdef Outcome step(self) except RAISED nogil:
        if not self.can_sweep:
            return self.give_up(STALLED, "sweeps need a matrix with a positive diagonal")
        if not self.sor.relax(self.x, self.F, self.progress):
            return self.give_up(STALLED, "the sweeps diverge")
        self.system.operator.evaluate(self.x, self.F)
        self.residual = self.system.residual(self.x, self.F)
        return RUNNING

    cdef bint converged(self) noexcept nogil:
        return self.residual <= self.tol and self.system.may_stop(self.x, self.F, self.tol)

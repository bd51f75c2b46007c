"""Active-set Newton for a nonlinear problem: each step solves the linearised problem by pivoting."""

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport new_vector
from pyqvi._core.linalg.direct cimport find_bandwidths
from pyqvi._core.lcp.lemke cimport LemkeStepper
from pyqvi._core.base.matrix cimport ACTION, SPARSE
from pyqvi._core.functions.operator cimport AffineOperator
from pyqvi._core.lcp.block_pivoting cimport PIVOTING, SWEEPING, BlockPivoting
from pyqvi._core.mcp.projected_stepper cimport NaturalLine, Rung
from pyqvi._core.base.backtracking cimport Backtracking, backtrack
from pyqvi._core.base.stepper cimport CONVERGED, RUNNING, STALLED, UNDEFINED, Clock
from pyqvi._core.box.box_system cimport BoxSystem


cdef extern from "mcp/tridiagonal_step.h" nogil:
    bint tridiagonal_step(
        Py_ssize_t n, const int* indptr, const int* indices, const double* values, const double* x,
        const double* F, const double* lower, const double* upper, double* step, double* multipliers)


cdef Py_ssize_t LEMKE_UP_TO = 200
cdef Py_ssize_t SHORTCUTS_FROM = 1000
cdef Backtracking SEARCH = Backtracking(sufficiency=1e-4, least_cut=0.1, most_cut=0.5, shortest=0.02)


cdef class ActiveSetNewton(Rung):
    """The linearised problem is posed in the step d: F(x) + F'(x) d, between lower - x and upper - x."""

    cdef BoxSystem linearized
    cdef BlockPivoting inner
    cdef LemkeStepper lemke
    cdef bint one_pass_suffices, sweeps_suffice  # each is tried until it first fails
    cdef long long pattern
    cdef Py_ssize_t bandwidth

    def __init__(self, BoxSystem system not None, start, Clock clock not None):
        Rung.__init__(self, NaturalLine(system), start)
        blank = new_vector(self.size)
        cdef AffineOperator model = AffineOperator.__new__(AffineOperator)
        model.n = model.m = self.size
        model.J, model.affine, model.name = system.operator.J, True, "F"
        self.linearized = BoxSystem(model, blank, blank)
        self.linearized.algebra = system.algebra
        self.inner = BlockPivoting(self.linearized, blank, clock)
        self.pattern = -1
        self.one_pass_suffices = self.sweeps_suffice = self.size >= SHORTCUTS_FROM and system.algebra is None

    cdef int step(self) except -1 nogil:
        cdef double merit = self.line.here.merit
        if self.is_idle(merit, 0.5, 5):
            return self.give_up(STALLED, "Newton steps gain too little")
        if not self.linearize():
            return self.give_up(UNDEFINED, "the Jacobian is undefined")
        if self.one_pass_suffices:
            self.one_pass_suffices = self.eliminate() and self.line.value(1) <= 0.25 * merit
            if self.one_pass_suffices:
                self.accept()
                return RUNNING
        if not self.solve_linearized():
            return self.give_up(STALLED, "the linearised problem was not solved")
        if not backtrack(self.line, SEARCH, 1, merit, -2 * merit, merit):
            return self.give_up(STALLED, "the Newton step does not lower the residual")
        self.accept()
        return RUNNING

    cdef bint is_sparse(self) noexcept nogil:
        """Return whether the Jacobian is sparse. If so, bring `bandwidth` up to date."""
        cdef Py_ssize_t below, above
        if self.inner.M.storage == SPARSE and self.inner.M.pattern != self.pattern:
            find_bandwidths(self.inner.M, &below, &above)
            self.pattern, self.bandwidth = self.inner.M.pattern, max(below, above)
        return self.inner.M.storage == SPARSE

    cdef bint eliminate(self) noexcept nogil:
        """Find the direction from one guess of the active set, if the Jacobian is tridiagonal."""
        return self.is_sparse() and self.bandwidth <= 1 and tridiagonal_step(
            self.size, self.inner.M.indptr, self.inner.M.indices, self.inner.M.values, self.x,
            self.line.here.F, self.system.lower, self.system.upper, self.line.direction, self.inner.y,
        )

    cdef int solve_linearized(self) except -1 nogil:
        """Find the direction, no more accurately than the last step's gain deserves."""
        cdef Py_ssize_t i, n = self.size
        cdef bint is_met
        cdef double* step = self.inner.x
        cdef double gain = self.residual / self.previous_residual
        cdef double forcing = 0.05 if gain == 0 else min(0.5 * gain * gain, 0.05)
        (<AffineOperator>self.linearized.operator).q = self.line.here.F
        vectors.combine(n, 1, self.system.lower, -1, self.x, self.linearized.lower)
        vectors.combine(n, 1, self.system.upper, -1, self.x, self.linearized.upper)
        vectors.fill(n, 0, step)
        if self.sweeps_suffice:
            self.sweeps_suffice = self.sweep(step, max(forcing, 0.1 * self.tol / self.residual))
        if not self.sweeps_suffice and not self.pivot(forcing, gain > 0):
            return 0
        for i in range(n):  # overshoot the bounds that are met, so that the projection lands on them exactly
            is_met = step[i] == self.linearized.lower[i] or step[i] == self.linearized.upper[i]
            self.line.direction[i] = step[i] * (1 + 1e-15) if is_met else step[i]
        return 1

    cdef bint sweep(self, double* step, double accuracy) noexcept nogil:
        """Solve by a few sweeps, as a large and diagonally dominant Jacobian allows."""
        if not self.is_sparse():
            return False
        self.inner.M.get_diagonal(self.inner.relaxation.inverse_diagonal)
        return (
            self.inner.relaxation.prepare(self.inner.relaxation.inverse_diagonal, self.bandwidth)
            and self.inner.relaxation.solve_quickly(step, self.line.here.F, self.residual, accuracy)
        )

    cdef int pivot(self, double forcing, bint is_warm) except -1 nogil:
        """Solve by block pivoting, and return whether that gained anything."""
        vectors.fill(self.size, 0, self.inner.x)
        vectors.copy(self.size, self.line.here.F, self.inner.F)
        self.inner.restart(True)
        self.inner.tol = max(forcing * self.residual, min(0.3 * self.tol, 1e-3 * self.residual))
        self.inner.resume()
        is_warm &= self.inner.phase == SWEEPING
        if is_warm and (self.inner.is_cheap or self.inner.relaxation.omega > 1.5):
            self.inner.phase = PIVOTING
        while self.inner.residual > self.inner.tol:
            self.progress.poll()
            if self.inner.step() != RUNNING:
                break
        self.system.factorizations += self.linearized.factorizations
        self.linearized.factorizations = 0
        if self.inner.residual > max(self.inner.tol, 1e-3 * self.residual) and self.follow_lemke():
            return 1
        return self.inner.residual < self.residual

    cdef int follow_lemke(self) except -1 nogil:
        """Solve a small problem on which block pivoting has failed, and return whether that worked."""
        cdef Py_ssize_t n = self.size
        if n > LEMKE_UP_TO or self.inner.M.storage == ACTION:
            return 0
        if self.lemke is None:
            with gil:
                self.lemke = LemkeStepper(self.linearized.operator, *self.linearized.bounds)
        vectors.copy(n, self.linearized.lower, self.lemke.lower)
        vectors.copy(n, self.linearized.upper, self.lemke.upper)
        self.lemke.tol = 1e-3 * self.residual
        if self.lemke.solve(10 * n + 100) != CONVERGED:
            return 0
        vectors.copy(n, self.lemke.x, self.inner.x)
        return 1

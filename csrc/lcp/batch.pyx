"""Many small dense LCPs in one loop without the GIL."""

from libc.math cimport INFINITY

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.lcp.lemke cimport LemkeStepper
from pyqvi._core.base.matrix cimport DENSE, Matrix
from pyqvi._core.functions.operator cimport AffineOperator
from pyqvi._core.lcp.block_pivoting cimport BlockPivoting
from pyqvi._core.base.stepper cimport CONVERGED, INFEASIBLE, RUNNING, STALLED, UNDEFINED, Clock
from pyqvi._core.box.box_system cimport BoxSystem

import numpy as np


cdef extern from "lcp/single_pivoting.h" nogil:
    double solve_small_lcp(
        Py_ssize_t n, const double* M, const double* q, const double* lower, const double* upper, double* x,
        double* work)


cdef struct Stack:
    double* first
    Py_ssize_t stride  # 0 where one item serves all problems


cdef Stack as_stack(array, Py_ssize_t count, Py_ssize_t item) except *:
    stride = 0 if array.size == item else item
    return Stack(data(array, count * item if stride else item), stride)


cdef class DenseLCP(Workspace):
    """A workspace for LCPs of order n. It runs block pivoting and then, where that fails, Lemke's method."""

    def __init__(self, Py_ssize_t n):
        cdef Matrix view = Matrix()
        view.storage, view.rows, view.columns, view.entries = DENSE, n, n, n * n
        zeros = np.zeros(n)
        self.n, self.operator = n, AffineOperator(view, zeros)
        self.system = BoxSystem(self.operator, zeros, zeros)
        self.pivoting = BlockPivoting(self.system, zeros, Clock())

    cdef int solve_from(
        self, const double* M, const double* q, double tol, double* x, double* residual
    ) except -1 nogil:
        """Solve from x, within the bounds that the caller has put into `system`, and return the Outcome."""
        cdef int outcome
        if self.pivoting.tableau != NULL:
            residual[0] = solve_small_lcp(
                self.n, M, q, self.system.lower, self.system.upper, x, self.pivoting.tableau)
            if residual[0] <= tol:
                return CONVERGED
        self.operator.J.values, self.operator.q, self.pivoting.tol = <double*>M, <double*>q, tol
        vectors.copy(self.n, x, self.pivoting.x)
        self.pivoting.restart(True)  # also for the same M, so that no answer depends on the order
        if not (vectors.all_finite(self.n * self.n, M) and vectors.all_finite(self.n, q)):
            residual[0] = INFINITY
            return UNDEFINED
        outcome = self.pivoting.begin()
        while outcome == RUNNING and not self.pivoting.converged():
            outcome = self.pivoting.step()
        vectors.copy(self.n, self.pivoting.x, x)
        residual[0] = self.pivoting.residual
        if outcome == RUNNING:
            return CONVERGED
        return UNDEFINED if outcome == UNDEFINED else self.fall_back(tol, x, residual)

    cdef int fall_back(self, double tol, double* x, double* residual) except -1 nogil:
        cdef Py_ssize_t n = self.n
        if self.lemke is None:
            with gil:
                self.lemke = LemkeStepper(self.operator, *self.system.bounds)
        self.lemke.tol = tol
        vectors.copy(n, self.system.lower, self.lemke.lower)
        vectors.copy(n, self.system.upper, self.lemke.upper)
        cdef int outcome = self.lemke.solve(1000 + 10 * n)
        cdef double found = INFINITY
        if self.operator.evaluate(self.lemke.x, self.pivoting.F):
            found = self.system.residual(self.lemke.x, self.pivoting.F)
        if found < residual[0] or found <= tol:
            vectors.copy(n, self.lemke.x, x)
            residual[0] = found
        if residual[0] <= tol:
            return CONVERGED
        return INFEASIBLE if outcome == INFEASIBLE else STALLED


cdef class BatchWorker(DenseLCP):
    """One thread's share of a batch.

    M, q and the bounds each hold one item for every problem, or one for all. The answers go into x, and
    the residuals and Outcomes into `residuals` and `outcomes`, all float64. UNDEFINED means bad data in M.
    """

    cdef object arrays
    cdef Py_ssize_t count
    cdef double tol
    cdef Stack M, q, lower, upper
    cdef double* x
    cdef double* residuals
    cdef double* outcomes

    def __init__(self, M, q, lower, upper, double tol, x, residuals, outcomes):
        self.arrays, self.tol = (M, q, lower, upper, x, residuals, outcomes), tol
        self.count = x.shape[0]
        DenseLCP.__init__(self, x.shape[1])
        cdef Py_ssize_t n = self.n, count = self.count
        self.M, self.q = as_stack(M, count, n * n), as_stack(q, count, n)
        self.lower, self.upper = as_stack(lower, count, n), as_stack(upper, count, n)
        self.x, self.residuals = data(x, count * n), data(residuals, count)
        self.outcomes = data(outcomes, count)

    def solve(self, Py_ssize_t first, Py_ssize_t last):
        cdef Py_ssize_t k
        with nogil:
            for k in range(max(first, 0), min(last, self.count)):
                self.outcomes[k] = self.solve_one(k)

    cdef int solve_one(self, Py_ssize_t k) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef double* x = self.x + k * n
        vectors.copy(n, self.lower.first + k * self.lower.stride, self.system.lower)
        vectors.copy(n, self.upper.first + k * self.upper.stride, self.system.upper)
        vectors.fill(n, 0, x)
        cdef double* M = self.M.first + k * self.M.stride
        return self.solve_from(M, self.q.first + k * self.q.stride, self.tol, x, self.residuals + k)

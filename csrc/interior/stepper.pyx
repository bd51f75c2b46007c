"""The interior-point method for an LCP whose entries are known, and the structure that calls for it.

    presolve      removes the unknowns that need no solving
    block         splits the rest into independent blocks, and scales each
    central_path  makes the iterations
    crossover     finishes on the active set
    ray           proves infeasibility
    block_solve   chooses between those three

An iteration here is one of each block that is not yet done. The theory is for a monotone matrix, but nothing
checks that: on another the method may fail, and on none does it claim more than it has verified.
"""

from cpython.object cimport PyObject
from libc.math cimport INFINITY

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, to_array
from pyqvi._core.base.matrix cimport DENSE, MATRIX_FREE, Matrix, row_start
from pyqvi._core.base.stepper cimport INFEASIBLE, RAISED, RUNNING, STALLED, UNDEFINED, Clock, Outcome, Stepper
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.functions.operator cimport AffineOperator
from pyqvi._core.interior.block cimport Block, independent_blocks
from pyqvi._core.interior.block_solve cimport (
    AT_FLOOR, FAILED, FOLLOWING, REFUTED, SOLVED, UNSTARTED, BlockSolve)
from pyqvi._core.interior.presolve cimport Reduction

import numpy as np

from pyqvi._core.lcp.farkas import INFEASIBLE_REASON, proves_infeasible
from pyqvi._core.lcp.single_pivoting cimport SINGLE_PIVOTS_UP_TO


cdef bytes NO_SOLUTION = INFEASIBLE_REASON.encode()


def has_multipliers(BoxSystem system not None):
    """Return whether the problem looks like an optimality system, whose principal blocks are often singular.

    It is linear, its diagonal has zeros and nothing negative, and no entry in a row with such a zero has the
    sign of its mirror image. A small dense matrix does not count, since pivots on a tableau are quicker.
    """
    cdef Matrix M = system.operator.J
    cdef Py_ssize_t i, k, first, last, n = system.n
    cdef bint found = False, is_dense = M.storage == DENSE
    cdef double diagonal
    if not system.operator.affine or system.algebra is not None:
        return False
    if M.storage == MATRIX_FREE or (is_dense and n <= SINGLE_PIVOTS_UP_TO):
        return False
    for i in range(n):
        diagonal = M.entry(i, i)
        if diagonal > 0 or system.lower[i] == system.upper[i]:
            continue
        if diagonal < 0:
            return False
        first, last = row_start(M, i), row_start(M, i + 1)
        for k in range(first, last):
            if M.values[k] != 0:
                if M.values[k] * M.entry(k - first if is_dense else M.indices[k], i) > 0:
                    return False
                found = True
    return found


cdef class LinearInteriorPoint(Stepper):
    """The stepper. One that `is_cautious` removes only fixed unknowns, and keeps nearer to its start.

    Attributes
    ----------
    is_at_floor
        Whether nothing is left but rounding errors.
    has_run_off
        Whether those come from an x that is very large beside the start, so that another may do better.
    certificate
        The proof, after the outcome INFEASIBLE.
    """

    cdef BoxSystem system
    cdef Reduction reduction
    cdef list kept
    cdef PyObject** solves
    cdef Py_ssize_t count
    cdef double* F
    cdef bint is_warm, is_done
    cdef readonly bint is_at_floor, has_run_off
    cdef readonly object certificate

    def __init__(self, BoxSystem system not None, start, Clock clock not None, bint is_cautious=False):
        cdef Py_ssize_t k, n = system.n
        cdef Block block
        self.system, self.size, self.x = system, n, self.doubles(2 * n)
        self.F = self.x + n
        vectors.clip(n, data(start, n), system.lower, system.upper, self.x)
        for k in range(n):
            self.is_warm |= self.x[k] != vectors.clamp(0, system.lower[k], system.upper[k])
        q = to_array(n, (<AffineOperator?>system.operator).q)
        self.reduction = Reduction(system.operator.J, q, *system.bounds, start, not is_cautious)
        blocks = independent_blocks(self.reduction)
        self.reduction.forget_graph()
        self.kept = [BlockSolve(block, clock, is_cautious) for block in blocks]
        self.count = len(self.kept)
        self.solves = <PyObject**>self.allocate(self.count, sizeof(PyObject*))
        for k in range(self.count):
            self.solves[k] = <PyObject*>self.kept[k]

    cdef Outcome begin(self) except RAISED nogil:
        if not self.verify():
            return self.give_up(UNDEFINED, "M x + q is not finite at the start")
        self.is_done = self.residual <= self.tol and self.system.may_stop(self.x, self.F, self.tol)
        return RUNNING

    cdef bint converged(self) noexcept nogil:
        return self.is_done and self.residual <= self.tol

    cdef double score(self) noexcept nogil:
        """Rounding errors in large terms may hide that the last point is the best."""
        if self.is_at_floor and not self.has_run_off:
            return min(self.residual, self.progress.best_score)
        return self.residual

    cdef Outcome step(self) except RAISED nogil:
        cdef Py_ssize_t k, done = 0
        cdef double residual = 0
        if self.is_at_floor:
            return self.give_up(STALLED, "the interior path gains no more")
        for k in range(self.count):
            if (<BlockSolve>self.solves[k]).stage == REFUTED:
                return self.certify(<BlockSolve>self.solves[k])
            if (<BlockSolve>self.solves[k]).stage == FAILED:
                return self.give_up(STALLED, "the interior path makes no headway")
        self.system.count_factorization()
        for k in range(self.count):
            done += self.advance_block(<BlockSolve>self.solves[k])
            residual = max(residual, (<BlockSolve>self.solves[k]).errors.residual)
        self.reduction.restore(self.x)
        self.residual = residual
        self.is_at_floor = self.is_done = done == self.count
        if self.is_at_floor:
            self.verify()
        return RUNNING

    cdef bint advance_block(self, BlockSolve solve) except -1 nogil:
        """Make its next iteration, if it needs one, and put its point into x. Return whether it is done."""
        cdef Py_ssize_t i
        if solve.stage == SOLVED or solve.stage == AT_FLOOR:
            return True
        if solve.stage == UNSTARTED and self.is_warm:
            solve.try_start(self.x, self.tol)
        if solve.stage == UNSTARTED or solve.stage == FOLLOWING:
            solve.advance(self.tol)
        self.has_run_off |= solve.stage == AT_FLOOR and solve.has_run_off()
        if solve.x != NULL and vectors.all_finite(solve.block.n, solve.x):
            for i in range(solve.block.n):
                self.x[solve.block.index[i]] = solve.x[i] * solve.block.x_unit[i]
        return solve.stage == SOLVED or solve.stage == AT_FLOOR

    cdef bint verify(self) except -1 nogil:
        """Measure x by the user's own data. Return whether F is finite."""
        cdef bint is_finite = self.system.operator.evaluate(self.x, self.F)
        self.residual = self.system.residual(self.x, self.F) if is_finite else INFINITY
        return is_finite

    cdef Outcome certify(self, BlockSolve solve) except RAISED with gil:
        """Check the proof for one block against the whole problem."""
        cdef Py_ssize_t i, n = self.size
        y = np.zeros(n)
        cdef double* weights = data(y, n)
        for i in range(solve.block.n):
            weights[solve.block.index[i]] = solve.ray.y[i] / solve.block.F_unit[i]
        y = np.ldexp(y, -np.frexp(np.abs(y).max())[1] + 1)
        q = to_array(n, self.reduction.original_q)
        if proves_infeasible(self.system.operator.J, q, *self.system.bounds, y, self.tol):
            self.certificate = y
            return self.give_up(INFEASIBLE, NO_SOLUTION)
        return self.give_up(STALLED, "the problem seems infeasible, but there is no proof of that")

"""An LCP that compiled code solves with no driver: by the pivoting strategy, and then by Lemke's method.

This serves the steps of Newton's method, batches and the C interface. The problem is posed anew for each
solve, on a matrix that its owner changes in place.
"""

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport new_vector
from pyqvi._core.base.matrix cimport MATRIX_FREE, Matrix
from pyqvi._core.base.stepper cimport CONVERGED, INFEASIBLE, STALLED, Clock
from pyqvi._core.lcp.lemke cimport pivot_budget
from pyqvi._core.lcp.strategy cimport COLD, WARM

cdef Py_ssize_t LEMKE_UP_TO = 200  # for a Newton step; beyond, the other methods of "auto" cost less


cdef class InnerLCP(Workspace):
    """A workspace for LCPs of order n in the matrix M. Those of a Newton step have the `outer` system's
    linear algebra, and count their factorisations there."""

    def __init__(self, Matrix M not None, Py_ssize_t n, Clock clock not None, BoxSystem outer=None):
        blank = new_vector(n)
        self.model = LinearModel(M, n)
        self.system = BoxSystem(self.model, blank, blank, None if outer is None else outer.algebra, outer)
        self.strategy = PivotingStrategy(self.system, blank, clock)

    cdef void pose(
        self, const double* q, const double* lower, const double* upper, const double* origin
    ) noexcept nogil:
        """Take the offset, which the caller keeps, and the bounds less `origin` unless that is NULL."""
        self.model.point_at(q)
        self.system.set_bounds(lower, upper, origin)

    cdef Outcome solve_exactly(self, double* x, double tol) except RAISED nogil:
        """Move x to a solution that is fit for a user, or else to the best point seen."""
        cdef Outcome outcome = self.strategy.solve(x, NULL, tol, COLD, True)
        self.take(self.strategy.x, self.strategy.residual, x)
        return self.follow_lemke(x, tol, True) if outcome == STALLED else outcome

    cdef Outcome solve_roughly(self, double* x, double tol, double enough, bint is_warm) except RAISED nogil:
        """Move x from 0, which the bounds must allow, towards a residual of `tol`.

        Lemke's method is tried only if the residual stays above `enough` too, and need reach only that.
        """
        vectors.fill(self.system.n, 0, x)
        cdef Outcome outcome = self.strategy.solve(x, self.model.q, tol, WARM if is_warm else COLD, False)
        self.take(self.strategy.x, self.strategy.residual, x)
        if outcome == STALLED and self.residual > enough:
            if self.system.n <= LEMKE_UP_TO and self.model.J.storage != MATRIX_FREE:
                return self.follow_lemke(x, enough, False)
        return outcome

    cdef Outcome follow_lemke(self, double* x, double tol, bint keeps_any_gain) except RAISED nogil:
        """With `keeps_any_gain`, x may become a point of the path that is no solution."""
        if self.lemke is None:
            with gil:
                self.lemke = LemkeStepper(self.model, *self.system.bounds)
        cdef Outcome outcome = self.lemke.solve(
            self.system.lower, self.system.upper, tol, pivot_budget(self.system.n), self.strategy.clock)
        if outcome == CONVERGED or keeps_any_gain and self.lemke.residual < self.residual:
            self.take(self.lemke.x, self.lemke.residual, x)
        if self.residual <= tol:
            return CONVERGED
        return INFEASIBLE if outcome == INFEASIBLE else STALLED

    cdef void take(self, const double* point, double residual, double* x) noexcept nogil:
        vectors.copy(self.system.n, point, x)
        self.residual = residual

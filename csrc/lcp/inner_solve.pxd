from pyqvi._core.base.stepper cimport RAISED, Outcome
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.functions.operator cimport LinearModel
from pyqvi._core.lcp.lemke cimport LemkeStepper
from pyqvi._core.lcp.strategy cimport PivotingStrategy


cdef class InnerLCP(Workspace):
    cdef LinearModel model
    cdef BoxSystem system
    cdef PivotingStrategy strategy
    cdef LemkeStepper lemke
    cdef double residual  # at the x of the last solve

    cdef void pose(
        self, const double* q, const double* lower, const double* upper, const double* origin) noexcept nogil
    cdef Outcome solve_exactly(self, double* x, double tol) except RAISED nogil
    cdef Outcome solve_roughly(self, double* x, double tol, double enough, bint is_warm) except RAISED nogil
    cdef Outcome follow_lemke(self, double* x, double tol, bint keeps_any_gain) except RAISED nogil
    cdef void take(self, const double* point, double residual, double* x) noexcept nogil

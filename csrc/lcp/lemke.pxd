from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.base.stepper cimport RAISED, Clock, Outcome, Stepper
from pyqvi._core.lcp.lemke_tableau cimport Tableau


cdef enum Stage:
    AT_START
    ON_PATH
    AT_END  # t has reached zero
    ON_RAY
    BROKEN  # by overflow


cdef class LemkeStepper(Stepper):
    cdef Operator operator
    cdef Tableau tableau
    cdef Stage stage
    cdef readonly long long pivots
    cdef readonly object certificate
    cdef double* lower
    cdef double* upper
    cdef double* covering
    cdef double* F  # at x

    # For each row of the tableau.
    cdef double* steps
    cdef double* value_error
    cdef double* fall_error
    cdef double* margin
    cdef int* tied

    cdef Outcome solve(
        self, const double* lower, const double* upper, double tol, long long max_pivots, Clock clock
    ) except RAISED nogil


cpdef long long pivot_budget(Py_ssize_t n) noexcept nogil

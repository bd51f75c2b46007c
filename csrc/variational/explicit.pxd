from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.variational.projectors cimport Projector
from pyqvi._core.base.stepper cimport RAISED, Outcome, Stepper
from pyqvi._core.variational.adaptive_alpha cimport StepSize


cdef class Parameter:
    cdef double value
    cdef object schedule

    cdef int update(self, long long k) except -1 nogil


# What an attempt at a step comes to.
cdef enum Attempt:
    ATTEMPT_RAISED = -1  # an exception is set
    FAILED  # F or the set is undefined on the way
    MADE
    REFUSED  # the step size has been cut; try again
    UNSOLVED  # an inner iteration did not converge


cdef class FixedPointStepper(Stepper):
    cdef Operator operator
    cdef Projector projector
    cdef Py_ssize_t n
    cdef long long k
    cdef list parameters
    cdef bint scheduled
    cdef Parameter given  # the user's step, or None if `rule` sets it
    cdef readonly StepSize rule
    cdef double alpha
    cdef double* F
    cdef double* trial
    cdef double* trial_F
    cdef double* work
    cdef bytes last_words

    cdef int prepare(self, Operator operator, Projector projector, start, alpha, StepSize rule) except -1
    cdef Parameter parameter(self, value)
    cdef bint visit(self, const double* x, double* F) except -1 nogil
    cdef bint descend(self, const double* x, double alpha, const double* F, double* out) except -1 nogil
    cdef Attempt judge(self) except ATTEMPT_RAISED nogil
    cdef Attempt propose(self) except ATTEMPT_RAISED nogil
    cdef Outcome accept(self) except RAISED nogil
    cdef bint measure(self) except -1 nogil
    cdef Outcome undefined(self) except RAISED with gil

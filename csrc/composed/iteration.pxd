from pyqvi._core.box.merit cimport MeritLine
from pyqvi._core.base.stepper cimport RAISED, Clock, Outcome
from pyqvi._core.base.workspace cimport Workspace


cdef class Iterate(MeritLine):
    cdef Clock clock
    cdef long long k  # the steps taken; after the first, `trial` holds the last point until a step rule runs
    cdef double* target  # -Phi(x), never smoothed: the right-hand side of Newton's equation
    cdef double size  # its norm
    cdef double slope  # of the merit along `direction`, as the direction's own model has it
    cdef double forcing  # the relative residual that the direction may leave in Newton's equation ...
    cdef bint missed  # ... and whether it leaves more than was asked for
    cdef bint linearized
    cdef double* scratch
    cdef const char* why

    cdef void measure(self) noexcept nogil
    cdef void smooth(self, double mu) noexcept nogil
    cdef int find_slope(self) except -1 nogil
    cdef void assume_newton_slope(self) noexcept nogil
    cdef void take_steepest_descent(self, const double* gradient) noexcept nogil
    cdef void note_forcing(self, double forcing, bint missed) noexcept nogil
    cdef Outcome fail(self, Outcome outcome, const char* why) noexcept nogil
    cdef Outcome lacks_jacobian(self) noexcept nogil


# `run` returns RUNNING, or what ``iterate.fail`` returns.
cdef class Part(Workspace):
    cdef readonly Iterate iterate

    cdef Outcome run(self) except RAISED nogil


cdef double read_term(object value, str name, long long k) except -1

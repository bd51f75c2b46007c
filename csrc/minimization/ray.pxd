from pyqvi._core.minimization.objective cimport Objective
from pyqvi._core.base.backtracking cimport Line
from pyqvi._core.base.stepper cimport Clock


cdef class Ray(Line):
    cdef Objective objective
    cdef Clock clock
    cdef Py_ssize_t n

    cdef double* x
    cdef double* g
    cdef double* d
    cdef double f
    cdef double slope  # g . d

    cdef double t
    cdef double* trial_x  # x + t d
    cdef double* trial_g
    cdef double trial_f
    cdef double trial_slope  # NaN until `differentiate` has run
    cdef double change  # f(x + t d) - f(x); inf where f is undefined
    cdef bint has_gradient
    cdef bint is_in_noise  # `change` comes from the slopes
    cdef bint met_undefined  # in the current search

    cdef double relative_noise, measured_noise
    cdef double bottom  # an f below this counts as unbounded

    cdef bint begin(self, Clock clock) except -1 nogil
    cdef void set_bottom(self, double bottom) noexcept nogil
    cdef void begin_search(self) noexcept nogil
    cdef double noise(self) noexcept nogil
    cdef double reach(self) noexcept nogil
    cdef bint move(self, double t) except -1 nogil
    cdef bint differentiate(self) except -1 nogil
    cdef bint stands_still(self) noexcept nogil
    cdef void accept(self) noexcept nogil
    cdef bint measure_noise(self) except -1 nogil

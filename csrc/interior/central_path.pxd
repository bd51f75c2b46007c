from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.interior.block cimport Block, Errors
from pyqvi._core.linalg.refined_factor cimport RefinedFactor


cdef struct Direction:
    double* x
    double* target  # of the products s z
    double length  # at which an s or a z reaches zero


cdef class CentralPath(Workspace):
    cdef Block block
    cdef RefinedFactor linear
    cdef Py_ssize_t n
    cdef double* x
    cdef double* F
    cdef double* terms  # the sum of their sizes, for each F_i
    cdef Errors errors
    cdef double* infeasibility  # r
    # Between two iterations, others may use these and `trial.x` as scratch.
    cdef double* shift  # of the diagonal, by z / s
    cdef double* regularization
    cdef double* rhs

    cdef Py_ssize_t count  # of the finite bounds, each with ...
    cdef int* index  # ... its unknown,
    cdef signed char* sign  # 1 for a lower bound and -1 for an upper one,
    cdef double* s  # its slack,
    cdef double* z  # its multiplier,
    cdef double* inverse_s
    cdef double* ds
    cdef double* dz
    cdef signed char* looks_active  # and whether the last predictor shrank s by more than z
    cdef Py_ssize_t changes  # of those guesses

    cdef Direction step, trial
    cdef double mu, infeasibility_norm
    cdef double first_mu, first_infeasibility
    cdef double depth[2]  # of the start, on each side
    cdef double balance[2]  # the ratio of F to x that suits each side
    cdef int correctors, short_steps, restarts
    cdef double least_regularization
    cdef bint is_cautious

    cdef bint start(self) except -1 nogil
    cdef void choose_depth(self) noexcept nogil
    cdef bint deepen(self) noexcept nogil
    cdef void move_inside(self) noexcept nogil
    cdef bint advance(self) except -1 nogil
    cdef bint factor(self) except -1 nogil
    cdef void regularize(self, const double* shift, double* out) noexcept nogil
    cdef double predict(self) noexcept nogil
    cdef bint recenter(self, double goal, double theta) noexcept nogil
    cdef bint refine(self, double theta) except -1 nogil
    cdef void take_step(self) noexcept nogil
    cdef void set_rhs(self, const double* target, double theta) noexcept nogil
    cdef void solve_for(self, Direction* direction, double theta) noexcept nogil
    cdef void complete(self, Direction* direction) noexcept nogil
    cdef double mu_after(self, double length) noexcept nogil
    cdef void measure(self) noexcept nogil

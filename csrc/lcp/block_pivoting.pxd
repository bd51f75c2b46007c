from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.box.newton_system cimport NewtonSystem


cdef class BlockPivoting(Workspace):
    cdef BoxSystem system
    cdef NewtonSystem linear
    cdef double* scale  # the size of each diagonal entry, or of the row where that is zero
    cdef double* da
    cdef double* db
    cdef double* rhs
    cdef signed char* side
    cdef bint is_factored  # for the present free set, with ...
    cdef double factored_damping

    cdef Py_ssize_t changes  # of side, in the last guess
    cdef bint is_refining  # the last guess changed nothing, so the pivot only corrects rounding errors
    cdef Py_ssize_t pivots, fewest_changes
    cdef Py_ssize_t patience  # pivots that may still pass without a new low in the number of changes
    cdef double damping, least_damping
    cdef bint was_damped
    cdef bint is_exact  # the last pivot was damped no more than a singular block needs

    cdef void take_matrix(self, const double* diagonal) noexcept nogil
    cdef void forget_factors(self) noexcept nogil
    cdef void restart(self) noexcept nogil
    cdef void free_all(self) noexcept nogil
    cdef void start_damping(self) noexcept nogil
    cdef void guess_sides(self, const double* x, const double* F, bint at_newton_point) noexcept nogil
    cdef bint makes_headway(self) noexcept nogil
    cdef bint pivot(
        self, const double* x, const double* F, double rtol, double* y, double* G) except -1 nogil
    cdef bint solve_free_block(
        self, const double* x, const double* F, double rtol, double* y) except -1 nogil
    cdef void note_gain(self, double before, double after) noexcept nogil

from pyqvi._core.box.newton_system cimport NewtonSystem
from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.lcp.penalty_path cimport PenaltyPath
from pyqvi._core.lcp.sor cimport Relaxation
from pyqvi._core.base.stepper cimport Stepper
from pyqvi._core.box.box_system cimport BoxSystem


cdef enum Phase:
    EXCHANGING
    SWEEPING
    STIFFENING
    PIVOTING


cdef enum Shape:
    FULL
    BAND  # sparse, with a factorisation that costs a few sweeps
    GRID  # any other sparse matrix
    PRODUCTS


cdef class BlockPivoting(Stepper):
    cdef BoxSystem system
    cdef Matrix M
    cdef NewtonSystem linear
    cdef Relaxation relaxation
    cdef PenaltyPath path
    cdef bint pivots  # False allows only sweeps
    cdef double* F
    cdef double* y  # the last Newton point, which may lie outside the box ...
    cdef double* G  # ... and F there
    cdef double* da
    cdef double* db
    cdef double* rhs
    cdef double* best
    cdef double* tableau  # NULL unless the problem is small
    cdef signed char* side

    # Of the matrix, if `matrix_known`.
    cdef bint matrix_known, can_sweep, is_factored
    cdef bint is_cheap  # to factorise: then the last step is always an exact one
    cdef Shape shape
    cdef double* scale  # the size of each diagonal entry, or of the row where that is zero
    cdef double newton_cost  # of one Newton step, in sweeps
    cdef double factored_damping

    # Of this solve.
    cdef Phase phase
    cdef bint after_newton, is_exact, was_damped, was_softened
    cdef double best_residual, damping, least_damping
    cdef Py_ssize_t steps, fewest_changes, patience

    cdef void restart(self, bint new_matrix) noexcept nogil
    cdef void read_matrix(self) noexcept nogil
    cdef int resume(self) except -1 nogil
    cdef int settle(self) noexcept nogil
    cdef void choose_opening(self) noexcept nogil
    cdef int exchange(self) except -1 nogil
    cdef int sweep(self) except -1 nogil
    cdef Phase phase_after_sweeps(self) noexcept nogil
    cdef int stiffen(self) except -1 nogil
    cdef Py_ssize_t choose_sides(self) noexcept nogil
    cdef int pivot(self) except -1 nogil
    cdef int move_to_newton_point(self, Py_ssize_t changes) except -1 nogil
    cdef int project(self) except -1 nogil
    cdef int recover(self, const char* why) except -1 nogil

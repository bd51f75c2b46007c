from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.stepper cimport RAISED, Clock, Outcome, Stepper
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.lcp.block_pivoting cimport BlockPivoting
from pyqvi._core.lcp.penalty_path cimport PenaltyPath
from pyqvi._core.lcp.sor cimport ProjectedSOR


cdef enum Phase:
    # These move x, and each success is one iteration.
    SINGLE_PIVOTS
    SWEEPS
    BOUNDARY_SWEEPS
    PENALTY_STEP
    BLOCK_PIVOT
    # These lead up to a move.
    INSPECTION
    GUESS
    CYCLE_TEST
    DAMPING
    RETREAT
    GIVING_UP


cdef enum Shape:
    FULL
    BAND  # sparse, with a factorisation that costs a few sweeps
    MESH  # any other sparse matrix
    PRODUCTS  # a LinearOperator


cdef enum Start:
    COLD
    WARM  # the active set is probably near the right one
    NEARLY_EXACT  # it is the right one


cdef class PivotingStrategy(Stepper):
    cdef BoxSystem system
    cdef Matrix M
    cdef Clock clock
    cdef BlockPivoting pivoting
    cdef ProjectedSOR sor  # None where sweeps are not allowed
    cdef PenaltyPath penalty
    cdef double* F
    cdef double* y  # the last Newton point, which may lie outside the box ...
    cdef double* G  # ... and F there
    cdef double* best
    cdef double* tableau  # NULL unless the problem is small

    # Of the matrix, if `is_inspected`.
    cdef bint is_inspected, can_sweep
    cdef bint is_cheap  # to factorise: then the last step is always an exact one
    cdef Shape shape
    cdef double pivot_cost  # of one block pivot, in sweeps

    # Of this solve.
    cdef Phase phase  # the next one
    cdef Phase last_move
    cdef Start start
    cdef bint at_newton_point  # y belongs to the present guess of the active set
    cdef bint is_exact, used_penalty
    cdef double best_residual

    cdef Outcome solve(
        self, const double* x, const double* F, double tol, Start start, bint polishes) except RAISED nogil
    cdef void reset(self, Start start) noexcept nogil

    cdef Phase next_phase(self, bint succeeded) noexcept nogil
    cdef Phase phase_after_sweeps(self) noexcept nogil
    cdef bint opens_with_sweeps(self) noexcept nogil
    cdef bint is_ill_conditioned(self) noexcept nogil
    cdef bint has_free_boundary(self) noexcept nogil
    cdef bint boundary_is_far(self) noexcept nogil
    cdef bint boundary_creeps(self) noexcept nogil

    cdef bint run_phase(self) except -1 nogil
    cdef void inspect(self) noexcept nogil
    cdef bint make_single_pivots(self) except -1 nogil
    cdef bint sweep(self) except -1 nogil
    cdef bint make_penalty_step(self) except -1 nogil
    cdef bint make_block_pivot(self) except -1 nogil
    cdef int retreat(self) except -1 nogil
    cdef int project(self) except -1 nogil
    cdef void measure(self) noexcept nogil

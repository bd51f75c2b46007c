from pyqvi._core.base.headway cimport Watch
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.interior.block cimport Block, Errors
from pyqvi._core.interior.central_path cimport CentralPath
from pyqvi._core.interior.crossover cimport Crossover
from pyqvi._core.interior.ray cimport Ray


cdef enum Stage:
    UNSTARTED
    FOLLOWING  # the central path
    SOLVED
    AT_FLOOR  # solved but for rounding errors, which are above the tolerance
    REFUTED  # `ray` proves the block infeasible
    FAILED


cdef class BlockSolve(Workspace):
    cdef Block block
    cdef CentralPath path
    cdef Crossover crossover
    cdef Ray ray
    cdef Stage stage
    cdef const double* x  # the latest point, or NULL, ...
    cdef Errors errors  # ... and its errors
    cdef double crossover_from, proof_from, first_terms
    cdef Watch error_watch, residual_watch
    cdef int restarts

    cdef int try_start(self, const double* whole, double tol) except -1 nogil
    cdef int advance(self, double tol) except -1 nogil
    cdef bint has_run_off(self) noexcept nogil
    cdef bint is_idle(self) noexcept nogil
    cdef int cross_over(self, double tol) except -1 nogil
    cdef int seek_proof(self, bint is_last_chance) except -1 nogil

from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.units cimport Rows
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.functions.operator cimport Operator


cdef class RunOff(Workspace):
    cdef Rows rows
    cdef double share
    cdef bint is_far  # whether the last point has a piece whose terms dwarf its constants
    cdef char* is_active  # the rows that pass as equations
    cdef char* is_suspect  # the unknowns that may have run off
    cdef int* row_piece
    cdef int* piece
    # For each piece, as shares of its rows' terms:
    cdef double* constant  # the largest constant
    cdef double* error  # the largest error
    cdef double* work
    cdef Rows back  # the point with the suspects pulled back

    cdef bint finds(
        self, Operator operator, Matrix J, const Rows* rows, double passing, double share) except -1 nogil
    cdef bint find_suspects(self, Matrix J, Rows rows, double passing, double share) noexcept nogil
    cdef bint is_lost(self, int piece) noexcept nogil
    cdef bint pull_back(self, Operator operator) except -1 nogil
    cdef bint is_inconsistent(self, Operator operator, int piece) except -1 nogil

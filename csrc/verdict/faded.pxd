from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.units cimport Rows
from pyqvi._core.base.workspace cimport Workspace


cdef void limit_moves(Matrix J, double longest, double change, double* most) noexcept nogil
cdef bint zero_faded(Matrix J, const Rows* rows, double passing, const double* most, double* x) noexcept nogil
cdef int lend_terms(
    Workspace room, Matrix J, const Rows* rows, const char* is_suspect, double* errors) except -1 nogil

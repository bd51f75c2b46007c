from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.interior.block cimport Block, Errors
from pyqvi._core.interior.central_path cimport CentralPath


cdef class Crossover(Workspace):
    cdef CentralPath path
    cdef Block block
    cdef Py_ssize_t n
    cdef int* place  # AT_LOWER, FREE or AT_UPPER
    cdef double* y  # the Newton point, ...
    cdef double* F  # ... and F there
    cdef double* terms
    cdef double* x  # the point of the box that is nearest to y, ...
    cdef Errors errors  # ... and its errors
    cdef double* step

    cdef void guess_from_path(self) noexcept nogil
    cdef void guess_from_point(self, const double* whole) noexcept nogil
    cdef Py_ssize_t guess_again(self) noexcept nogil
    cdef bint pivot(self, double tol) except -1 nogil
    cdef double find_defect(self, double tol, double* defect) noexcept nogil


cdef bint factor_free_block(CentralPath path, const int* held, double* work, double* least) except -1 nogil

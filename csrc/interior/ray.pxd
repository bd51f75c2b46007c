from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.interior.block cimport Block
from pyqvi._core.interior.central_path cimport CentralPath


cdef class Ray(Workspace):
    cdef CentralPath path
    cdef Block block
    cdef Py_ssize_t n
    cdef double* y
    cdef double* slope  # M.T y
    cdef double* terms  # |M.T| |y|
    cdef int side  # on which y lies, if the block has sides
    cdef double* step
    cdef int* is_held  # at y = 0

    cdef double excluded_radius(self) except -1 nogil
    cdef double radius_on(self, int side) noexcept nogil
    cdef bint polish(self) except -1 nogil
    cdef void guess_block(self) noexcept nogil
    cdef void keep_in_cone(self, double least) noexcept nogil
    cdef void find_slope(self) noexcept nogil
    cdef bint is_proof(self) except -1 with gil

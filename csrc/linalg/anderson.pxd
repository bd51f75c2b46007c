from pyqvi._core.base.workspace cimport Workspace


cdef class AndersonMixer(Workspace):
    cdef Py_ssize_t n
    cdef int memory
    cdef long long seen  # points since the last reset
    cdef double* last_image
    cdef double* last_gap
    cdef double* image_changes  # `memory` rows each, used in rotation
    cdef double* gap_changes
    cdef double* gram
    cdef double* factor
    cdef double* weights

    cdef void forget(self) noexcept nogil
    cdef void mix(self, const double* x, const double* image, double* out) noexcept nogil
    cdef void fit(self, int count) noexcept nogil

from pyqvi._core.base.headway cimport Watch
from pyqvi._core.box.merit cimport MeritLine, MeritStepper


cdef class NaturalLine(MeritLine):
    pass


cdef class ProjectedStepper(MeritStepper):
    cdef Watch watch
    cdef double previous_residual
    cdef Py_ssize_t polished

    cdef bint linearize(self) except -1 nogil
    cdef bint linearize_nearby(self) except -1 nogil
    cdef bint is_idle(self, double merit, double gain, Py_ssize_t patience) noexcept nogil

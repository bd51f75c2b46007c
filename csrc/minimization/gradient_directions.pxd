from pyqvi._core.minimization.ray cimport Ray
from pyqvi._core.base.workspace cimport Workspace


cdef class Direction(Workspace):
    cdef Py_ssize_t n
    cdef bint informed  # it has learnt from a step since it last forgot
    cdef bint scaled  # the direction comes with its length, so that t = 1 is worth a try

    cdef bint choose(self, Ray ray) except -1 nogil
    cdef int learn(self, Ray ray) except -1 nogil
    cdef void forget(self) noexcept nogil
    cdef double relaxation(self) except -1 nogil
    cdef double next_descent(self, Ray ray) noexcept nogil

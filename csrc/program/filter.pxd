from pyqvi._core.base.workspace cimport Workspace


cdef struct Merits:
    double violation  # of the constraints, in the 1-norm
    double objective  # with its barrier


cdef enum Passing:
    FAILS
    BY_OBJECTIVE
    BY_EITHER


cdef class Filter(Workspace):
    cdef Merits* entries
    cdef Py_ssize_t count
    cdef double small, most  # violations

    cdef void begin(self, double violation) noexcept nogil
    cdef Passing judge(
        self, Merits here, Merits trial, double length, double slope, double noise
    ) noexcept nogil
    cdef void add(self, Merits here) noexcept nogil

from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.base.workspace cimport Workspace


cdef extern from "box/reformulation.h" nogil:
    ctypedef struct Phi:
        double value, by_a, by_b

    ctypedef struct BoxForm:
        const double* lower
        const double* upper
        const double* x_scale
        const double* F_scale
        double mu, weight
        bint has_upper


cdef class Reformulation(Workspace):
    cdef readonly BoxSystem system
    cdef BoxForm form

    cdef void read_bounds(self) noexcept nogil
    cdef void set_mu(self, double mu) noexcept nogil
    cdef void use_scales(self) noexcept nogil
    cdef void evaluate(
        self, const double* x, const double* F, double* phi, double* da, double* db) noexcept nogil
    cdef Phi evaluate_row(self, Py_ssize_t i, double x, double F, double mu) noexcept nogil
    cdef void apply(
        self, Py_ssize_t n, BoxForm form, const double* x, const double* F, double* phi, double* da,
        double* db) noexcept nogil


cdef class Minimum(Reformulation):
    pass


cdef class Fischer(Reformulation):
    pass

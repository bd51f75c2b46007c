from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.program.conditions cimport Program
from pyqvi._core.program.filter cimport Merits


cdef struct Primal:
    double* x  # with the multipliers of the constraints, which a trial leaves as they are
    double* G  # f' and c
    double* slack  # of each bound
    double f  # less its value at the start
    double penalty  # of the violations, while they are elastic
    Merits merits


cdef struct Direction:
    double* x
    double* slack
    double* price
    double primal_length, dual_length  # the longest that keep the slacks, and the prices, positive


cdef class Barrier(Workspace):
    cdef Program program
    cdef Py_ssize_t n, count
    cdef int* index  # the unknown of each bound
    cdef double* sign
    cdef double* price
    cdef Primal here, trial
    cdef double* F
    cdef double* errors
    cdef double* anchor  # of the multipliers, while the constraints are elastic
    cdef double* work
    cdef double mu, sigma
    cdef bint is_elastic

    cdef Direction new_direction(self) except *
    cdef bint start(self, const double* x, double push) except -1 nogil
    cdef bint linearize(self) except -1 nogil
    cdef double largest(self, const double* values, double side) noexcept nogil
    cdef double dual_error(self) noexcept nogil
    cdef void measure(self, Primal* point) noexcept nogil
    cdef void pose(self, double* diagonal, double* rhs) noexcept nogil
    cdef void complete(self, Direction* direction) noexcept nogil
    cdef double slope(self, const Direction* direction) except? -1 nogil
    cdef int change_of_constraints(self, const Direction* direction, double* out) except -1 nogil
    cdef bint try_point(self, const Direction* direction, double length) except -1 nogil
    cdef void accept(self, const Direction* direction) noexcept nogil
    cdef void make_elastic(self, double most) noexcept nogil
    cdef void share_prices(self) noexcept nogil

from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.base.workspace cimport Workspace


cdef class ProjectedSOR(Workspace):
    cdef BoxSystem system
    cdef Matrix M
    cdef Py_ssize_t n, lag
    cdef double* inverse_diagonal
    cdef double* saved
    cdef int* rows  # to visit in this block
    cdef char* awake
    cdef double omega, highest_omega, skew
    cdef double change  # the norm of the last sweep's change in x
    cdef double rate  # by which that shrank per sweep, late in the last block
    cdef Py_ssize_t length  # of the last block
    cdef Py_ssize_t sweeps  # in all
    cdef Py_ssize_t flips  # unknowns that reached or left a bound in the last block
    cdef Py_ssize_t boundary_size  # resting unknowns next to moving ones, before the last sparse block

    cdef bint prepare(self, const double* diagonal, Py_ssize_t bandwidth) noexcept nogil
    cdef void restart(self) noexcept nogil
    cdef void fix_omega(self, double omega) noexcept nogil
    cdef bint relax(self, double* x, const double* F, Clock clock) except -1 nogil
    cdef bint sweep_briefly(self, double* x, const double* F, double firm, double accuracy) noexcept nogil
    cdef Py_ssize_t choose_dense_rows(self, const double* x, const double* F) noexcept nogil
    cdef Py_ssize_t choose_sparse_rows(self, const double* x, const double* F) noexcept nogil
    cdef void sweep_four_times(self, Py_ssize_t count, double* x, double* changes) noexcept nogil
    cdef void adapt(self, Py_ssize_t count, const double* x) noexcept nogil
    cdef double measure_skew(self) noexcept nogil
    cdef double sweeps_to_gain(self, double factor) noexcept nogil

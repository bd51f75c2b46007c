from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.sparse.graph cimport Graph


cdef struct Multiplier:
    int index
    int partner  # the unknown whose bound it has become
    double entry  # M[partner, index]
    double lower, upper


cdef class Reduction(Workspace):
    cdef Py_ssize_t n
    cdef Matrix M  # sparse
    cdef Graph graph
    cdef double* diagonal
    cdef double* original_q
    cdef object source
    cdef double* q  # with the terms of the removed unknowns
    cdef double* q_terms  # the sum of the sizes of those terms and of q itself
    cdef double* lower  # with the bounds that multipliers have become
    cdef double* upper
    cdef double* x  # the values of the removed unknowns, and the start for the others
    cdef int* is_removed

    cdef Multiplier* multipliers
    cdef Py_ssize_t multiplier_count
    cdef int* in_row  # entries off the diagonal that are left
    cdef int* in_column
    cdef int* pending
    cdef int* is_pending
    cdef Py_ssize_t pending_count

    cdef inline double entry(self, int place) noexcept nogil:
        """Return the entry at a place that the graph gives."""
        return self.M.values[place] if place >= 0 else 0

    cdef void forget_graph(self) noexcept
    cdef void reduce(self, bint deduces) noexcept nogil
    cdef void examine(self, int i) noexcept nogil
    cdef void turn_into_bound(self, int i) noexcept nogil
    cdef void remove(self, int i, double value) noexcept nogil
    cdef void restore(self, double* x) noexcept nogil

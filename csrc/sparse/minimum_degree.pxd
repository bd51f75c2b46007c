from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.sparse.graph cimport Graph


cdef enum:
    SET_ASIDE = -1  # the stage of a dense row


cdef int find_dense_rows(Graph graph, int* stage) except -1 nogil
cdef int order_by_degree(Graph graph, const int* stage, int* order, Clock clock) except -1

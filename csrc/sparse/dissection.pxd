from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.sparse.graph cimport Graph


cdef int dissect(Graph graph, int* stage, Clock clock) except -1

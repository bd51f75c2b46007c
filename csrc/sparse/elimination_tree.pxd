from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.sparse.graph cimport Graph


cdef class EliminationTree(Workspace):
    cdef int n
    cdef int* order  # the node of each column; children come before their parents, and subtrees are unbroken
    cdef int* column  # of each node
    cdef int* parent  # of each column, or n
    cdef int* counts  # the entries in each column of L, with the diagonal
    cdef double entries, flops  # of L, and of the LDL' factorisation

    cdef int grow(self, Graph graph, const int* order) except -1 nogil

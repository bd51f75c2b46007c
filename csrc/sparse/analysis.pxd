from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.sparse.elimination_tree cimport EliminationTree
from pyqvi._core.sparse.graph cimport Graph


cdef extern from "sparse/supernodes.h" nogil:
    enum: WIDEST

    ctypedef struct Supernode:
        Py_ssize_t values, rows
        int first, width, height

    ctypedef struct Structure:
        int n, count, tallest
        Supernode* nodes
        int* rows
        int* owner


cdef class Analysis(Workspace):
    cdef Matrix A
    cdef long long pattern  # of A, when it was analysed
    cdef Graph graph  # these two are dropped by `lay_out`
    cdef EliminationTree tree
    cdef readonly double entries, flops  # of L, and of the LDL' factorisation
    cdef readonly bint is_dissected

    # Set by `lay_out`.
    cdef Structure structure
    cdef Py_ssize_t size  # of L in memory, with the zeros that supernodes store
    cdef int* order  # the row of A that each column of L stands for
    cdef int* mirror  # for each entry (i, j) of A, where (j, i) is stored, or -1
    cdef Py_ssize_t* place  # for each entry of A: twice its place in L or in U, plus 1 if that is U

    cdef bint fits(self, Matrix A) noexcept nogil
    cdef int lay_out(self) except -1

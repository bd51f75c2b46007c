from pyqvi._core.expressions.graph cimport Graph, Ints
from pyqvi._core.expressions.nl_scanner cimport Scanner


cdef class ExpressionReader:
    cdef Scanner scanner
    cdef Graph graph
    cdef int[::1] variables  # the node of each, defined ones included, or -1 before its definition
    cdef Ints pending  # three numbers for each open operator: its code, first operand and last one
    cdef Ints operands

    cdef int read(self) except -1
    cdef int variable(self) except -1
    cdef int open_operator(self) except -1
    cdef int build(self, int code, const int* a, Py_ssize_t count) except -1
    cdef int build_logical(self, int code, const int* a, Py_ssize_t count) except -1
    cdef int piecewise_linear(self, const int* a, Py_ssize_t count) except -1
    cdef int negation(self, int a) except -1
    cdef int truth(self, int a) except -1

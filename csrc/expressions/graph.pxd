cdef extern from "expressions/operations.h" nogil:
    ctypedef enum Operation:
        OP_VARIABLE, OP_CONSTANT, OP_SUM
        OP_ABS, OP_SQRT, OP_EXP, OP_LOG, OP_LOG10, OP_SIN, OP_COS, OP_TAN, OP_ASIN, OP_ACOS, OP_ATAN, OP_SINH
        OP_COSH, OP_TANH, OP_ASINH, OP_ACOSH, OP_ATANH, OP_FLOOR, OP_CEIL
        OP_PRODUCT, OP_QUOTIENT, OP_POWER, OP_ATAN2, OP_REMAINDER, OP_MIN, OP_MAX, OP_LESS, OP_LESS_EQUAL
        OP_EQUAL, OP_ROUND, OP_TRUNCATE, OP_PRECISION
        OP_IF

    int arity_of(Operation operation)
    double node_value(
        Operation operation, int count, const int* slots, const double* weights, const double* values)
    void pull_back(
        Operation operation, int count, const int* slots, const double* weights, const double* values,
        double y, bint last_varies, double outer, double* adjoints)


cdef class Ints:
    cdef int* items
    cdef Py_ssize_t size, capacity

    cdef int append(self, int item) except -1
    cdef object array(self)


cdef class Doubles:
    cdef double* items
    cdef Py_ssize_t size, capacity

    cdef int append(self, double item) except -1
    cdef object array(self)


cdef class Graph:
    cdef Ints operations
    cdef Ints starts  # node i has the arguments from starts[i] to starts[i + 1]
    cdef Ints arguments
    cdef Doubles weights  # of each argument
    cdef Ints varying  # whether a node depends on a variable
    cdef Doubles values  # of each node that does not

    cdef int check(self, int node) except -1
    cdef int push(self, int node, double weight) except -1
    cdef int close(self, Operation operation, double value) except -1
    cdef int unary(self, Operation operation, int a) except -1
    cdef int binary(self, Operation operation, int a, int b) except -1
    cdef int choice(self, int test, int a, int b) except -1
    cpdef int variable(self) except -1
    cpdef int constant(self, double value) except -1
    cpdef int scaled(self, double weight, int a) except -1
    cpdef int difference(self, int a, int b) except -1

"""Expressions as one directed acyclic graph. A node is a number, and comes after its arguments."""

from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.limits cimport INT_MAX

import numpy as np

# Under the names that Pyomo and AMPL share, where they have one.
OPERATIONS = {
    "abs": OP_ABS, "sqrt": OP_SQRT, "exp": OP_EXP, "log": OP_LOG, "log10": OP_LOG10, "sin": OP_SIN,
    "cos": OP_COS, "tan": OP_TAN, "asin": OP_ASIN, "acos": OP_ACOS, "atan": OP_ATAN, "sinh": OP_SINH,
    "cosh": OP_COSH, "tanh": OP_TANH, "asinh": OP_ASINH, "acosh": OP_ACOSH, "atanh": OP_ATANH,
    "floor": OP_FLOOR, "ceil": OP_CEIL, "*": OP_PRODUCT, "/": OP_QUOTIENT, "^": OP_POWER, "min": OP_MIN,
    "max": OP_MAX, "<": OP_LESS, "<=": OP_LESS_EQUAL, "==": OP_EQUAL, "if": OP_IF,
}


cdef void* grown(void* items, Py_ssize_t* capacity, size_t item_size) except NULL:
    cdef Py_ssize_t wanted = 2 * capacity[0] + 16 if capacity[0] < INT_MAX // 4 else INT_MAX // 2 + 16
    if wanted <= capacity[0]:
        raise MemoryError(f"the expressions need more than {wanted} terms")
    items = PyMem_Realloc(items, wanted * item_size)
    if items == NULL:
        raise MemoryError
    capacity[0] = wanted
    return items


cdef class Ints:
    """A list of integers. Appending may move `items`."""

    def __dealloc__(self):
        PyMem_Free(self.items)

    cdef int append(self, int item) except -1:
        if self.size == self.capacity:
            self.items = <int*>grown(self.items, &self.capacity, sizeof(int))
        self.items[self.size] = item
        self.size += 1
        return 0

    cdef object array(self):
        return np.array(<int[:self.size]>self.items) if self.size else np.zeros(0, np.intc)


cdef class Doubles:
    """The same for real numbers."""

    def __dealloc__(self):
        PyMem_Free(self.items)

    cdef int append(self, double item) except -1:
        if self.size == self.capacity:
            self.items = <double*>grown(self.items, &self.capacity, sizeof(double))
        self.items[self.size] = item
        self.size += 1
        return 0

    cdef object array(self):
        return np.array(<double[:self.size]>self.items) if self.size else np.zeros(0)


cdef class Graph:
    """A growing graph. Each method that adds a node returns it."""

    def __cinit__(self):
        self.operations, self.starts, self.arguments = Ints(), Ints(), Ints()
        self.weights, self.varying, self.values = Doubles(), Ints(), Doubles()
        self.starts.append(0)

    def __len__(self):
        return self.operations.size

    cdef int check(self, int node) except -1:
        if not 0 <= node < self.operations.size:
            raise IndexError(f"there is no node {node}")
        return 0

    cdef int push(self, int node, double weight) except -1:
        """Add an argument to the node that `close` will make next."""
        self.check(node)
        self.arguments.append(node)
        return self.weights.append(weight)

    cdef int close(self, Operation operation, double value) except -1:
        cdef int k, first = self.starts.items[self.operations.size], count = self.arguments.size - first
        cdef bint varies = operation == OP_VARIABLE
        for k in range(first, first + count):
            varies |= self.varying.items[self.arguments.items[k]]
        if count > 0 and not varies:
            value = node_value(
                operation, count, self.arguments.items + first, self.weights.items + first, self.values.items)
        self.operations.append(operation)
        self.varying.append(varies)
        self.values.append(value)
        self.starts.append(self.arguments.size)
        return self.operations.size - 1

    cpdef int variable(self) except -1:
        return self.close(OP_VARIABLE, 0)

    cpdef int constant(self, double value) except -1:
        return self.close(OP_CONSTANT, value)

    cpdef int scaled(self, double weight, int a) except -1:
        self.push(a, weight)
        return self.close(OP_SUM, 0)

    cpdef int difference(self, int a, int b) except -1:
        self.push(a, 1)
        return self.scaled(-1, b)

    cdef int unary(self, Operation operation, int a) except -1:
        self.push(a, 1)
        return self.close(operation, 0)

    cdef int binary(self, Operation operation, int a, int b) except -1:
        self.push(a, 1)
        return self.unary(operation, b)

    cdef int choice(self, int test, int a, int b) except -1:
        self.push(test, 1)
        return self.binary(OP_IF, a, b)

    def sum(self, list nodes not None, list weights=None):
        cdef Py_ssize_t k
        if weights is not None and len(weights) != len(nodes):
            raise ValueError("there must be one weight for each node")
        for k in range(len(nodes)):
            self.push(nodes[k], 1.0 if weights is None else weights[k])
        return self.close(OP_SUM, 0)

    def apply(self, int operation, list nodes not None):
        """Add one of `OPERATIONS`."""
        if not OP_ABS <= operation <= OP_IF or len(nodes) != arity_of(<Operation>operation):
            raise ValueError(f"operation {operation} does not take {len(nodes)} arguments")
        for node in nodes:
            self.push(node, 1)
        return self.close(<Operation>operation, 0)

    def value(self, int node):
        """Return the value of a node, or None if it depends on a variable."""
        self.check(node)
        return None if self.varying.items[node] else self.values.items[node]

    def terms(self, int node):
        """Return the arguments and the weights of a sum, without those that are plainly zero.

        Any other node is its own single term.
        """
        cdef int k, term
        self.check(node)
        if self.operations.items[node] != OP_SUM:
            return [node], [1.0]
        nodes, weights = [], []
        for k in range(self.starts.items[node], self.starts.items[node + 1]):
            term = self.arguments.items[k]
            if self.varying.items[term] or self.values.items[term] != 0:
                nodes.append(term)
                weights.append(self.weights.items[k])
        return nodes, weights

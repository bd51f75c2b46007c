"""From a graph to the instructions of a `Tape`.

A value has a slot: first the unknowns, then the constants, then the operations. These are grouped in trees,
each with its root last: one for each node that is used more than once, and then one for each row.
"""

from pyqvi._core.expressions.graph cimport (
    OP_POWER, OP_PRODUCT, OP_QUOTIENT, OP_SUM, OP_VARIABLE, Doubles, Graph, Ints, Operation, node_value)

import numpy as np

cdef enum:
    CONSTANT, LINEAR, NONLINEAR
    UNUSED = -1  # as the tree of a node


def lay_out(Graph graph not None, rows, signs, unknowns, fixed, fixed_values):
    """Return the instructions for `signs` times the nodes `rows`, and whether each row is linear.

    `unknowns` and `fixed` are variables of the graph. Any other counts as zero.
    """
    cdef Py_ssize_t size = len(graph)
    values, degrees = graph.values.array(), np.zeros(size, np.int8)
    values[fixed], degrees[unknowns] = fixed_values, LINEAR
    fold_constants(graph, values, degrees)
    trees, shared = find_trees(graph, degrees, np.bincount(rows, minlength=size).astype(np.intc))
    # A node that only a row uses joins the row's tree, which the same number stands for so far.
    ranks = np.empty(size, np.intp)
    ranks[rows] = len(shared) + np.arange(len(rows))
    ranks[shared] = np.arange(len(shared))
    members = np.flatnonzero(np.asarray(trees) != UNUSED)
    of_member = ranks[np.asarray(trees)[members]]
    members = members[np.argsort(of_member, kind="stable")]
    counts = np.bincount(of_member, minlength=len(shared) + len(rows))
    instructions = Writer(graph, values, degrees, unknowns).write(members, counts, rows, signs)
    return instructions, degrees[rows] < NONLINEAR


cdef void fold_constants(Graph graph, double[::1] values, signed char[::1] degrees) noexcept:
    """Find the degree of each node, and the value of those that are constant. Zero times anything is."""
    cdef Py_ssize_t i, k, count
    cdef const int* arguments
    cdef const double* weights
    cdef Operation operation
    cdef int degree, a, b
    for i in range(graph.operations.size):
        operation = <Operation>graph.operations.items[i]
        if operation == OP_VARIABLE or not graph.varying.items[i]:
            continue
        count = graph.starts.items[i + 1] - graph.starts.items[i]
        arguments = graph.arguments.items + graph.starts.items[i]
        weights = graph.weights.items + graph.starts.items[i]
        degree = CONSTANT
        for k in range(count):
            if weights[k] != 0:
                degree = max(degree, degrees[arguments[k]])
        if degree == CONSTANT and operation == OP_SUM:
            for k in range(count):
                values[i] += weights[k] * values[arguments[k]] if weights[k] != 0 else 0
        elif degree == CONSTANT:
            values[i] = node_value(operation, count, arguments, weights, &values[0])
        elif operation == OP_PRODUCT or operation == OP_QUOTIENT or operation == OP_POWER:
            a, b = arguments[0], arguments[1]
            if degrees[b] == CONSTANT and values[b] == 0 and operation != OP_QUOTIENT:
                degree, values[i] = CONSTANT, operation == OP_POWER
            elif degrees[a] == CONSTANT and values[a] == 0 and operation != OP_POWER:
                degree = CONSTANT
            elif degrees[b] != CONSTANT and not (operation == OP_PRODUCT and degrees[a] == CONSTANT):
                degree = NONLINEAR
            elif operation == OP_POWER and values[b] != 1:
                degree = NONLINEAR
        elif operation != OP_SUM:
            degree = NONLINEAR
        degrees[i] = degree


cdef tuple find_trees(Graph graph, const signed char[::1] degrees, int[::1] uses):
    """Return the root of each operation's tree, and the roots that are shared. `uses` counts the rows'."""
    cdef Py_ssize_t i, k
    cdef int[::1] trees = np.full(len(graph), UNUSED, np.intc)
    cdef Ints shared = Ints()
    for i in range(graph.operations.size - 1, -1, -1):
        if uses[i] == 0 or degrees[i] == CONSTANT or graph.operations.items[i] == OP_VARIABLE:
            trees[i] = UNUSED
            continue
        if uses[i] > 1:
            shared.append(i)
        if uses[i] > 1 or trees[i] == UNUSED:
            trees[i] = i
        for k in range(graph.starts.items[i], graph.starts.items[i + 1]):
            if graph.weights.items[k] != 0:
                uses[graph.arguments.items[k]] += 1
                trees[graph.arguments.items[k]] = trees[i]
    return trees, shared.array()[::-1]


cdef class Writer:
    """Writes operations in their final order. Their slots are negative until the constants are counted."""

    cdef Graph graph
    cdef const double[::1] values
    cdef const signed char[::1] degrees
    cdef int[::1] slots
    cdef Py_ssize_t n
    cdef Ints operations, starts, arguments
    cdef Doubles constants, weights

    def __init__(self, Graph graph not None, values, degrees, unknowns):
        self.graph, self.values, self.degrees, self.n = graph, values, degrees, len(unknowns)
        self.operations, self.starts, self.arguments = Ints(), Ints(), Ints()
        self.constants, self.weights = Doubles(), Doubles()
        self.starts.append(0)
        slots = np.zeros(len(graph), np.intc)
        slots[unknowns] = np.arange(self.n)
        self.slots = slots

    def write(
        self, const Py_ssize_t[::1] members, const Py_ssize_t[::1] counts, const Py_ssize_t[::1] rows,
        const double[::1] signs,
    ):
        cdef Py_ssize_t tree, k, done = 0, shared = len(counts) - len(rows)
        cdef Ints ends = Ints()
        ends.append(0)
        for tree in range(len(counts)):
            for k in range(counts[tree]):
                self.copy(members[done + k])
            done += counts[tree]
            if tree >= shared:
                self.refer(rows[tree - shared], signs[tree - shared])
                self.close(OP_SUM)
            ends.append(self.operations.size)
        slots = self.arguments.array()
        slots[slots < 0] = self.n + self.constants.size + ~slots[slots < 0]
        operations, starts = self.operations.array(), self.starts.array()
        return self.constants.array(), operations, starts, slots, self.weights.array(), ends.array()

    cdef int copy(self, int node) except -1:
        cdef Py_ssize_t k
        cdef Graph graph = self.graph
        for k in range(graph.starts.items[node], graph.starts.items[node + 1]):
            if graph.weights.items[k] != 0:
                self.refer(graph.arguments.items[k], graph.weights.items[k])
        self.slots[node] = ~self.close(graph.operations.items[node])
        return 0

    cdef int close(self, int operation) except -1:
        self.operations.append(operation)
        self.starts.append(self.arguments.size)
        return self.operations.size - 1

    cdef int refer(self, int node, double weight) except -1:
        if self.degrees[node] == CONSTANT:
            self.arguments.append(self.n + self.constants.size)
            self.constants.append(self.values[node])
        else:
            self.arguments.append(self.slots[node])
        return self.weights.append(weight)

"""The expressions of an .nl file, which are in prefix notation (Gay, Writing .nl files, 2005, tables 4 to 6).

The reader keeps a stack of its own, so no nesting can overflow that of the process.
"""

from pyqvi._core.expressions.graph cimport (
    OP_ABS, OP_ACOS, OP_ACOSH, OP_ASIN, OP_ASINH, OP_ATAN, OP_ATAN2, OP_ATANH, OP_CEIL, OP_CONSTANT, OP_COS,
    OP_COSH, OP_EQUAL, OP_EXP, OP_FLOOR, OP_IF, OP_LESS, OP_LESS_EQUAL, OP_LOG, OP_LOG10, OP_MAX, OP_MIN,
    OP_POWER, OP_PRECISION, OP_PRODUCT, OP_QUOTIENT, OP_REMAINDER, OP_ROUND, OP_SIN, OP_SINH, OP_SQRT, OP_SUM,
    OP_TAN, OP_TANH, OP_TRUNCATE, Operation, arity_of)

cdef Py_ssize_t DEEPEST = 100_000  # no model nests its operators like that

# The codes of the operators that are made of several of our operations.
cdef enum:
    PLUS = 0, MINUS = 1, POSITIVE_PART = 6, MINIMUM = 11, MAXIMUM = 12, NEGATIVE = 16, OR = 20, AND = 21
    AT_LEAST = 28, GREATER = 29, UNEQUAL = 30, NOT = 34, SUM = 54, WHOLE_QUOTIENT = 55, COUNT = 59
    PIECEWISE_LINEAR = 64, FOR_ALL = 70, EXISTS = 71, IFF = 73

# Those that are one.
cdef dict DIRECT = {
    2: OP_PRODUCT, 3: OP_QUOTIENT, 4: OP_REMAINDER, 5: OP_POWER, 13: OP_FLOOR, 14: OP_CEIL, 15: OP_ABS,
    22: OP_LESS, 23: OP_LESS_EQUAL, 24: OP_EQUAL, 35: OP_IF, 37: OP_TANH, 38: OP_TAN, 39: OP_SQRT,
    40: OP_SINH,
    41: OP_SIN, 42: OP_LOG10, 43: OP_LOG, 44: OP_EXP, 45: OP_COSH, 46: OP_COS, 47: OP_ATANH, 48: OP_ATAN2,
    49: OP_ATAN, 50: OP_ASINH, 51: OP_ASIN, 52: OP_ACOSH, 53: OP_ACOS, 56: OP_PRECISION, 57: OP_ROUND,
    58: OP_TRUNCATE, 72: OP_IF,
}


cdef class ExpressionReader:
    def __init__(self, Scanner scanner not None, Graph graph not None, variables):
        self.scanner, self.graph, self.variables = scanner, graph, variables
        self.pending, self.operands = Ints(), Ints()

    cdef int read(self) except -1:
        """Read one expression into the graph, and return its node."""
        cdef Scanner scanner = self.scanner
        cdef int letter, node
        cdef const int* top
        while True:
            letter = scanner.letter()
            if letter == c"o":
                self.open_operator()
                continue
            if letter == c"v":
                node = self.variable()
            elif letter == c"n":
                node = self.graph.constant(scanner.real())
            elif letter == c"s" or letter == c"l":
                node = self.graph.constant(scanner.integer(2 if letter == c"s" else 4))
            elif letter == c"f" or letter == c"h":
                raise scanner.error("pyqvi evaluates no external functions and no strings")
            else:
                raise scanner.error(f"expected an expression, not {chr(letter)!r}")
            scanner.end_line()
            while self.pending.size:
                top = self.pending.items + self.pending.size - 3
                self.operands.append(node)
                if self.operands.size - top[1] < top[2]:
                    break
                node = self.build(top[0], self.operands.items + top[1], top[2])
                self.operands.size = top[1]
                self.pending.size -= 3
            else:
                return node

    cdef int variable(self) except -1:
        cdef int j = self.scanner.index(len(self.variables), "variable")
        if self.variables[j] < 0:
            raise self.scanner.error(f"the defined variable {j} is used before its definition")
        return self.variables[j]

    cdef int open_operator(self) except -1:
        cdef long long count, code = self.scanner.integer()
        if self.pending.size >= 3 * DEEPEST:
            raise self.scanner.error(f"an expression is nested deeper than the limit of {DEEPEST} operators")
        if code in DIRECT:
            count = arity_of(<Operation><int>DIRECT[code])
        elif code in (NEGATIVE, NOT):
            count = 1
        elif code in (PLUS, MINUS, POSITIVE_PART, OR, AND, AT_LEAST, GREATER, UNEQUAL, WHOLE_QUOTIENT, IFF):
            count = 2
        elif code in (MINIMUM, MAXIMUM, SUM, COUNT, PIECEWISE_LINEAR, FOR_ALL, EXISTS):
            self.scanner.end_line()
            count = self.scanner.count()
            if count == 0:
                raise self.scanner.error("an operator has no operands")
            count *= 2 if code == PIECEWISE_LINEAR else 1
        else:
            raise self.scanner.error(f"pyqvi does not know the operator o{code}")
        self.scanner.end_line()
        self.pending.append(<int>code)
        self.pending.append(self.operands.size)
        return self.pending.append(<int>count)

    cdef int build(self, int code, const int* a, Py_ssize_t count) except -1:
        cdef Graph graph = self.graph
        cdef Py_ssize_t k
        cdef int node = a[0]
        if code == PLUS or code == SUM or code in DIRECT:
            for k in range(count):
                graph.push(a[k], 1)
            return graph.close(<Operation><int>DIRECT.get(code, OP_SUM), 0)
        if code == MINUS:
            return graph.difference(a[0], a[1])
        if code == NEGATIVE:
            return graph.scaled(-1, node)
        if code == POSITIVE_PART:
            return graph.binary(OP_MAX, graph.difference(a[0], a[1]), graph.constant(0))
        if code == WHOLE_QUOTIENT:
            return graph.binary(OP_TRUNCATE, graph.binary(OP_QUOTIENT, a[0], a[1]), graph.constant(0))
        if code == PIECEWISE_LINEAR:
            return self.piecewise_linear(a, count)
        if code != MINIMUM and code != MAXIMUM:
            return self.build_logical(code, a, count)
        for k in range(1, count):
            node = graph.binary(OP_MIN if code == MINIMUM else OP_MAX, node, a[k])
        return node

    cdef int build_logical(self, int code, const int* a, Py_ssize_t count) except -1:
        """A later operand of "and" or "or" need be defined only if the earlier ones leave the matter open."""
        cdef Graph graph = self.graph
        cdef Py_ssize_t k
        cdef int node
        if code == AT_LEAST or code == GREATER:
            return graph.binary(OP_LESS if code == GREATER else OP_LESS_EQUAL, a[1], a[0])
        if code == UNEQUAL:
            return self.negation(graph.binary(OP_EQUAL, a[0], a[1]))
        if code == NOT:
            return self.negation(a[0])
        if code == IFF:
            return graph.binary(OP_EQUAL, self.negation(a[0]), self.negation(a[1]))
        node = self.truth(a[0])
        for k in range(1, count):
            if code == COUNT:
                node = graph.sum([node, self.truth(a[k])])
            elif code == AND or code == FOR_ALL:
                node = graph.choice(node, self.truth(a[k]), graph.constant(0))
            else:
                node = graph.choice(node, graph.constant(1), self.truth(a[k]))
        return node

    cdef int piecewise_linear(self, const int* a, Py_ssize_t count) except -1:
        """The operands are slope, breakpoint, slope, ..., slope, x. The term is 0 at x = 0.

        It is the sum over the pieces of the slope times the part of the way from 0 to x that lies in each.
        """
        cdef Graph graph = self.graph
        cdef Py_ssize_t k
        cdef int zero = graph.constant(0), here, origin
        for k in range(count - 1):
            if graph.operations.items[a[k]] != OP_CONSTANT:
                raise self.scanner.error(
                    "the slopes and breakpoints of a piecewise-linear term must be numbers")
            if k % 2 and k > 1 and graph.values.items[a[k]] < graph.values.items[a[k - 2]]:
                raise self.scanner.error("the breakpoints of a piecewise-linear term must not fall")
        parts = []
        for k in range(0, count, 2):
            here, origin = a[count - 1], zero
            if k > 0:
                here, origin = graph.binary(OP_MAX, here, a[k - 1]), graph.binary(OP_MAX, origin, a[k - 1])
            if k < count - 2:
                # At a breakpoint, the derivative is that of the piece to its right.
                here, origin = graph.binary(OP_MIN, a[k + 1], here), graph.binary(OP_MIN, a[k + 1], origin)
            parts.append(graph.difference(here, origin))
        return graph.sum(parts, [graph.values.items[a[k]] for k in range(0, count, 2)])

    cdef int negation(self, int a) except -1:
        return self.graph.binary(OP_EQUAL, a, self.graph.constant(0))

    cdef int truth(self, int a) except -1:
        return self.negation(self.negation(a))

"""What follows the header of an .nl file (Gay, Writing .nl files, 2005, table 1)."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

from pyqvi._core.expressions.graph cimport OP_SUM, Graph
from pyqvi._core.expressions.nl_expressions cimport ExpressionReader
from pyqvi._core.expressions.nl_scanner cimport Scanner

import numpy as np

cdef int MISSING = -1
cdef int REAL_SUFFIX = 4  # a bit of a suffix's kind


cdef class Segments:
    """The contents of a file with n variables, m rows, and so many objectives and defined variables.

    Attributes
    ----------
    graph
        Its first n nodes are the variables.
    bodies
        The node of each row, then of each objective.
    start, variable_bounds, row_bounds
        The bounds have the lower ones in their first row.
    partners, kinds
        For each row, the variable that it complements, or -1; and which of that one's bounds count, with 1
        for the lower, 2 for the upper and 3 for both.
    uses
        How often each variable stands in an expression or in a linear part.
    """

    cdef readonly Graph graph
    cdef readonly object bodies, start, variable_bounds, row_bounds, partners, kinds, uses
    cdef Scanner scanner
    cdef ExpressionReader expressions
    cdef Py_ssize_t n, m
    cdef int[:, ::1] parts  # the nonlinear and the linear part of each body

    def __init__(
        self, Scanner scanner not None, Py_ssize_t n, Py_ssize_t m, Py_ssize_t objectives, Py_ssize_t defined,
        Py_ssize_t linear_terms,
    ):
        self.scanner, self.n, self.m, self.graph = scanner, n, m, Graph()
        variables = np.array([self.graph.variable() for _ in range(n)] + [MISSING] * defined, np.intc)
        self.expressions = ExpressionReader(scanner, self.graph, variables)
        self.parts = np.full((2, m + objectives), MISSING, np.intc)
        self.start, self.partners, self.kinds = np.zeros(n), np.full(m, MISSING), np.zeros(m, int)
        while not scanner.is_done():
            PyErr_CheckSignals()
            linear_terms -= self.read_segment()
        self.check_whole(linear_terms)
        roots = np.asarray(self.parts)[0]
        self.uses = np.bincount(np.append(self.graph.arguments.array(), roots), minlength=n)[:n]
        self.bodies = np.array([self.body(i) for i in range(m + objectives)], np.intp)

    cdef int read_segment(self) except -1:
        """Return the number of its terms that the header counts as nonzeros."""
        cdef Scanner scanner = self.scanner
        cdef int i, count = 0, letter = scanner.letter()
        if letter == c"C" or letter == c"O":
            i = self.row(letter == c"O", 0)
            if letter == c"O":
                scanner.integer()
            scanner.end_line()
            self.parts[0, i] = self.expressions.read()
        elif letter == c"J" or letter == c"G":
            i, count = self.row(letter == c"G", 1), scanner.count()
            scanner.end_line()
            self.parts[1, i] = self.linear_sum(count)
        elif letter == c"V":
            self.read_definition()
        elif letter == c"r":
            self.row_bounds = self.read_bounds(self.m, True)
        elif letter == c"b":
            self.variable_bounds = self.read_bounds(self.n, False)
        elif letter == c"x":
            self.read_start()
        elif letter == c"d" or letter == c"k" or letter == c"S":
            self.skip(letter)
        else:
            raise scanner.error(f"expected the letter of a segment, not {chr(letter)!r}")
        return count

    cdef int row(self, bint is_objective, int part) except -1:
        cdef int i
        if is_objective:
            i = self.m + self.scanner.index(self.parts.shape[1] - self.m, "objective")
        else:
            i = self.scanner.index(self.m, "row")
        if self.parts[part, i] != MISSING:
            raise self.scanner.error("this segment stands twice")
        return i

    cdef int linear_sum(self, int count) except -1:
        cdef int node
        cdef double weight
        for _ in range(count):
            node, weight = self.expressions.variable(), self.scanner.real()
            self.scanner.end_line()
            if weight != 0:
                self.graph.push(node, weight)
        return self.graph.close(OP_SUM, 0)

    cdef int read_definition(self) except -1:
        cdef int j = self.scanner.index(len(self.expressions.variables), "variable")
        cdef int count = self.scanner.count()
        self.scanner.integer()
        if self.expressions.variables[j] != MISSING:
            raise self.scanner.error(f"the variable {j} cannot be defined, or is defined twice")
        self.scanner.end_line()
        cdef int linear = self.linear_sum(count), nonlinear = self.expressions.read()
        self.expressions.variables[j] = self.graph.sum([linear, nonlinear]) if count else nonlinear
        return 0

    cdef object read_bounds(self, Py_ssize_t count, bint of_rows):
        cdef Scanner scanner = self.scanner
        cdef Py_ssize_t i
        cdef int form
        cdef double[:, ::1] bounds = np.full((2, count), [[-INFINITY], [INFINITY]])
        scanner.end_line()
        for i in range(count):
            form = scanner.letter()
            if form == c"0" or form == c"2":
                bounds[0, i] = scanner.real()
            if form == c"0" or form == c"1":
                bounds[1, i] = scanner.real()
            elif form == c"4":
                bounds[0, i] = bounds[1, i] = scanner.real()
            elif form == c"5" and of_rows:
                self.kinds[i], partner = scanner.index(4, "kind of complementarity"), scanner.integer()
                if not 1 <= partner <= self.n:
                    raise scanner.error(f"there is no variable {partner}, counted from 1, to complement")
                self.partners[i] = partner - 1
            elif form != c"2" and form != c"3":
                raise scanner.error(f"expected the kind of a bound, not {chr(form)!r}")
            scanner.end_line()
        return np.asarray(bounds)

    cdef int read_start(self) except -1:
        cdef double[::1] start = self.start
        cdef int j, count = self.scanner.count()
        self.scanner.end_line()
        for _ in range(count):
            j = self.scanner.index(self.n, "variable")
            start[j] = self.scanner.real()
            self.scanner.end_line()
        return 0

    cdef int skip(self, int letter) except -1:
        """Pass over the duals, the lengths of the columns, or a suffix."""
        cdef Scanner scanner = self.scanner
        cdef bint is_real = letter == c"d" or (letter == c"S" and (scanner.integer() & REAL_SUFFIX) != 0)
        cdef int count = scanner.count()
        if letter == c"S" and scanner.suffix_name() in (b"sos", b"sosno") and count > 1:  # one binds nothing
            raise ValueError("the model has a special ordered set, which pyqvi cannot solve")
        scanner.end_line()
        for _ in range(count):
            scanner.integer()
            if is_real:
                scanner.real()
            elif letter == c"S":
                scanner.integer() if scanner.is_binary else scanner.real()
            scanner.end_line()
        return 0

    cdef int check_whole(self, Py_ssize_t missing_terms) except -1:
        if self.m == 0 and self.row_bounds is None:
            self.row_bounds = np.zeros((2, 0))
        if self.n == 0 and self.variable_bounds is None:
            self.variable_bounds = np.zeros((2, 0))
        for is_missing, what in (
            (MISSING in np.asarray(self.parts)[0], "the expression of a row or an objective"),
            (self.row_bounds is None, "the bounds of the rows"),
            (self.variable_bounds is None, "the bounds of the variables"),
            (missing_terms > 0, f"{missing_terms} of the nonzeros that its header counts"),
        ):
            if is_missing:
                raise self.scanner.error(f"the file is truncated: it lacks {what}")
        return 0

    cdef int body(self, Py_ssize_t i) except -1:
        """Make one sum of the linear terms and the rest."""
        cdef Graph graph = self.graph
        cdef int k, linear = self.parts[1, i]
        if linear != MISSING:
            for k in range(graph.starts.items[linear], graph.starts.items[linear + 1]):
                graph.push(graph.arguments.items[k], graph.weights.items[k])
        return graph.scaled(1, self.parts[0, i])

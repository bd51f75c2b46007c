"""Groups of columns that share no row of a sparse pattern (Curtis, Powell and Reid, 1974), found greedily."""

from cpython.exc cimport PyErr_CheckSignals

from pyqvi._core.base.matrix cimport SPARSE, longest_row

import numpy as np

# Among more, a row that is half full would take the search quadratic time, to save half the groups at best.
cdef Py_ssize_t MANY_COLUMNS = 1000


cdef class Colouring(Workspace):
    """One evaluation serves each group. With a `part` of the pattern, only its entries come out right."""

    def __init__(self, Matrix pattern not None, Matrix part=None):
        if pattern.storage != SPARSE:
            raise TypeError("a colouring needs a sparse pattern")
        if part is None:
            part = pattern
        cdef Matrix transposed = Matrix(part.export().T)
        cdef Py_ssize_t i, j, k, other, longest = longest_row(part)
        cdef int colour
        cdef int* taken_for = self.ints(pattern.columns + 1)
        self.pattern = pattern
        self.colour = self.ints(pattern.columns)
        for j in range(pattern.columns):
            if 2 * longest > pattern.columns > MANY_COLUMNS:
                self.colour[j], self.colours = j, j + 1
                continue
            PyErr_CheckSignals()
            for k in range(transposed.indptr[j], transposed.indptr[j + 1]):
                i = transposed.indices[k]
                for other in range(part.indptr[i], part.indptr[i + 1]):
                    if part.indices[other] >= j:
                        break
                    taken_for[self.colour[part.indices[other]]] = j + 1
            colour = 0
            while taken_for[colour] == j + 1:
                colour += 1
            self.colour[j] = colour
            self.colours = max(self.colours, colour + 1)

        self.starts = self.ints(self.colours + 2)
        self.places = self.ints(pattern.entries)
        self.rows = self.ints(pattern.entries)
        for k in range(pattern.entries):
            self.starts[self.colour[pattern.indices[k]] + 2] += 1
        for colour in range(self.colours):
            self.starts[colour + 2] += self.starts[colour + 1]
        for i in range(pattern.rows):
            for k in range(pattern.indptr[i], pattern.indptr[i + 1]):
                colour = self.colour[pattern.indices[k]] + 1
                self.places[self.starts[colour]] = k
                self.rows[self.starts[colour]] = i
                self.starts[colour] += 1

    def __reduce__(self):
        return Colouring, (self.pattern,)

    def labels(self):
        """Return the colour of each column."""
        return np.array([self.colour[j] for j in range(self.pattern.columns)], np.intp)

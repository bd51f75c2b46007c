"""A maximum matching of the rows and the columns of a sparse matrix.

This is the method of Pothen and Fan (1990), with the changes of direction of Duff, Kaya and Ucar (2011). A
phase searches depth first from each row that has no column, visits no column twice, and looks for a free one
before it goes deeper. SciPy's `maximum_bipartite_matching` can take minutes on a model's Jacobian.
"""

from cpython.exc cimport PyErr_CheckSignals

import numpy as np


def match(A, partners=None):
    """Return a column for each row of a CSR matrix, or -1. The matching grows from `partners`."""
    cdef const int[::1] starts = A.indptr.astype(np.intc), columns = A.indices.astype(np.intc)
    cdef Py_ssize_t i, m = A.shape[0], n = A.shape[1]
    cdef int[::1] column_of = np.full(m, -1, np.intc) if partners is None else np.array(partners, np.intc)
    cdef int[::1] row_of = np.full(n, -1, np.intc), visited = np.zeros(n, np.intc)
    cdef int[::1] unseen = np.array(starts), tried = np.empty(m + 1, np.intc), path = np.empty(m + 1, np.intc)
    cdef int phase = 0, root, row, column, depth, length
    cdef bint has_grown = True
    for i in range(m):
        if column_of[i] >= 0:
            row_of[column_of[i]] = i
    while has_grown:
        PyErr_CheckSignals()
        phase, has_grown = phase + 1, False
        for root in range(m):
            depth, path[0], tried[0] = 0 if column_of[root] < 0 else -1, root, 0
            while depth >= 0:
                row = path[depth]
                while unseen[row] < starts[row + 1] and row_of[columns[unseen[row]]] >= 0:
                    unseen[row] += 1
                if unseen[row] < starts[row + 1]:
                    column = columns[unseen[row]]
                    for i in range(depth, -1, -1):
                        row_of[column] = path[i]
                        column_of[path[i]], column = column, column_of[path[i]]
                    has_grown = True
                    break
                length = starts[row + 1] - starts[row]
                if tried[depth] == length:
                    depth -= 1
                    continue
                column = columns[starts[row] + (tried[depth] if phase % 2 else length - 1 - tried[depth])]
                tried[depth] += 1
                if visited[column] != phase:
                    visited[column], depth = phase, depth + 1
                    path[depth], tried[depth] = row_of[column], 0
    return np.asarray(column_of, np.intp)

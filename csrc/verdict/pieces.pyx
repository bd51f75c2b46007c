"""The connected pieces of a square matrix: unknowns that share a row belong to one, and so does the row."""

from libc.math cimport fabs

from pyqvi._core.base.matrix cimport DENSE, row_start


cdef void find_pieces(
    Matrix J, const char* is_row, const double* weights, double least, int* row_piece, int* piece
) noexcept nogil:
    """Name the piece of each row and each unknown by one of its unknowns, or by -1 if it is in none.

    Only the rows that are marked count, or all if `is_row` is NULL. In each, only those entries count that,
    times the weights of their unknowns, exceed the share `least` of the largest.
    """
    cdef Py_ssize_t i, j, k, first, last, n = J.rows
    cdef const double* values = J.values
    cdef const int* indices = NULL if J.storage == DENSE else J.indices
    cdef double largest
    cdef int own
    for j in range(n):
        piece[j] = row_piece[j] = -1
    for i in range(n):
        if is_row != NULL and not is_row[i]:
            continue
        first, last, largest, own = row_start(J, i), row_start(J, i + 1), 0, -1
        for k in range(first, last if least > 0 else first):
            largest = max(largest, fabs(values[k] * weights[k - first if indices == NULL else indices[k]]))
        largest *= least
        for k in range(first, last):
            j = k - first if indices == NULL else indices[k]
            if not fabs(values[k] * weights[j]) > largest or (own >= 0 and piece[j] == own):
                continue
            if own < 0:
                own = j if piece[j] < 0 else root_of(piece, j)
            piece[j if piece[j] < 0 else root_of(piece, j)] = own
        row_piece[i] = own
    for j in range(n):
        if piece[j] >= 0:
            piece[j] = root_of(piece, j)
    for i in range(n):
        if row_piece[i] >= 0:
            row_piece[i] = piece[row_piece[i]]


cdef inline int root_of(int* parent, int j) noexcept nogil:
    while parent[j] != j:
        parent[j] = parent[parent[j]]
        j = parent[j]
    return j

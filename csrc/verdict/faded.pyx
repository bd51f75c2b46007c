"""Rows whose terms all vanish at the solution. Such a row holds relative to them only exactly there.

The first remedy is to make its unknowns exact zeros. That excuses nothing, since the new point is judged.

The last resort, as where a solution decays along a chain, is to give an unknown that has faded a least size.
That is a tiny share of the largest unknown of its connected block, but no more than the equations that lead
from the larger unknowns to it allow. So no size passes between independent blocks, and other units for an
unknown do not lend it one.
"""

from libc.math cimport fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.matrix cimport row_start
from pyqvi._core.base.units cimport column_of, room_of, row_error
from pyqvi._core.verdict.pieces cimport find_pieces

# All of these were found by trial.
cdef double FADED = 1e-10  # the share, at which only errors near the rounding of the neighbours pass
cdef double FADED_AMONG_MANY = 1e-6  # iterative solves leave errors that only the largest unknowns bound ...
cdef int MANY = 200  # ... in a block of so many
cdef double GROWTH = 4  # of a least size, in terms, from one unknown of a row to another


cdef void limit_moves(Matrix J, double longest, double change, double* most) noexcept nogil:
    """Find how far each unknown can move, up to `longest`, before some row moves by more than `change`."""
    cdef Py_ssize_t i, j, k, first
    vectors.fill(J.rows, 0, most)
    for i in range(J.rows):
        first = row_start(J, i)
        for k in range(first, row_start(J, i + 1)):
            j = column_of(J, first, k)
            most[j] = max(most[j], fabs(J.values[k]))
    for j in range(J.rows):
        most[j] = min(longest, change / most[j])


cdef bint zero_faded(
    Matrix J, const Rows* rows, double passing, const double* most, double* x
) noexcept nogil:
    """In each row that fails, put its unknown on the bound, or else all at zero. None moves beyond `most`.

    `x` is that of the rows. Return whether it has changed.
    """
    cdef Py_ssize_t i, j, k, first
    cdef double room, size
    cdef bint has_changed = False
    for i in range(rows.n):
        if rows.errors[i] <= passing:
            continue
        room, size = room_of(x[i], rows.F[i], rows.lower[i], rows.upper[i]), fabs(rows.F[i])
        if 0 < room <= most[i] and (room <= size or 2 * rows.constants[i] > size):
            x[i], has_changed = rows.lower[i] if rows.F[i] > 0 else rows.upper[i], True
        elif 2 * rows.constants[i] <= size:  # so that zeros leave less
            first = row_start(J, i)
            for k in range(first, row_start(J, i + 1)):
                j = column_of(J, first, k)
                if J.values[k] != 0 and 0 < fabs(x[j]) <= most[j] and rows.lower[j] <= 0 <= rows.upper[j]:
                    x[j], has_changed = 0, True
    return has_changed


cdef int lend_terms(
    Workspace room, Matrix J, const Rows* rows, const char* is_suspect, double* errors
) except -1 nogil:
    """Lower `errors` to what they are with the least sizes. An unknown that may have run off lends none."""
    cdef Py_ssize_t i, k, first, n = rows.n
    cdef double terms, size
    cdef double* least = room.doubles(2 * n)
    cdef double* most = least + n
    find_limits(room, J, rows, is_suspect, least, most)
    spread(room, J, least, most)
    for i in range(n):
        first, terms, size = row_start(J, i), rows.terms[i], max(fabs(rows.x[i]), least[i])
        for k in range(first, row_start(J, i + 1)):
            terms += fabs(J.values[k]) * least[column_of(J, first, k)]
        errors[i] = min(errors[i], row_error(rows.x[i], rows.F[i], terms, size, rows.lower[i], rows.upper[i]))
    room.release(least)
    return 0


cdef int find_limits(
    Workspace room, Matrix J, const Rows* rows, const char* is_suspect, double* least, double* most
) except -1 nogil:
    """Give each unknown that has not faded its least size, and each that has the most that it may get."""
    cdef Py_ssize_t j, n = rows.n
    cdef int* block = room.ints(3 * n)
    cdef int* members = block + n
    cdef double* largest = room.doubles(n)
    cdef double share
    for j in range(n):
        most[j] = rows.lower[j] < rows.upper[j]
    find_pieces(J, NULL, most, 0, block + 2 * n, block)
    for j in range(n):
        if block[j] >= 0:
            largest[block[j]] = max(largest[block[j]], 0 if is_suspect[j] else fabs(rows.x[j]))
            members[block[j]] += 1
    for j in range(n):
        most[j] = 0
        if block[j] >= 0:
            share = FADED if members[block[j]] < MANY else FADED_AMONG_MANY
            if fabs(rows.x[j]) > share * largest[block[j]]:
                least[j] = share * min(fabs(rows.x[j]), largest[block[j]])
            else:
                most[j] = share * largest[block[j]]
    room.release(block)
    room.release(largest)
    return 0


cdef int spread(Workspace room, Matrix J, double* least, const double* most) except -1 nogil:
    """Pass the least sizes on through the rows, a layer of unknowns at a time, so that no order matters."""
    cdef Py_ssize_t i, j, k, at, first, last, n = J.rows, head = 0, tail = 0, end
    cdef int* starts = room.ints(3 * n + 2 + J.entries)  # of each column among `owners`
    cdef int* queue = starts + n + 2
    cdef int* is_done = queue + n
    cdef int* owners = is_done + n
    cdef double* offered = room.doubles(n)
    cdef double strongest
    list_columns(J, starts, owners)
    for j in range(n):
        if least[j] > 0:
            queue[tail], tail = j, tail + 1
    while head < tail:
        end = tail
        for j in range(head, end):
            for at in range(starts[queue[j]], starts[queue[j] + 1]):
                i = owners[at]
                if is_done[i]:
                    continue
                is_done[i], first, last, strongest = True, row_start(J, i), row_start(J, i + 1), 0
                for k in range(first, last):
                    strongest = max(strongest, fabs(J.values[k]) * least[column_of(J, first, k)])
                for k in range(first, last):
                    tail = offer(
                        column_of(J, first, k), fabs(J.values[k]), GROWTH * strongest, least, most, offered,
                        queue, tail)
        for j in range(end, tail):
            least[queue[j]] = offered[queue[j]]
        head = end
    room.release(starts)
    room.release(offered)
    return 0


cdef inline Py_ssize_t offer(
    Py_ssize_t j, double entry, double term, const double* least, const double* most, double* offered,
    int* queue, Py_ssize_t tail,
) noexcept nogil:
    """Offer an unknown that has no least size yet the one that gives it this term. Return the queue's end."""
    cdef double size = min(term / entry, most[j]) if entry > 0 and least[j] == 0 else 0
    if offered[j] == 0 < size:
        queue[tail], tail = j, tail + 1
    offered[j] = max(offered[j], size)
    return tail


cdef void list_columns(Matrix J, int* starts, int* owners) noexcept nogil:
    """List the rows of each column's nonzero entries. `starts` holds n + 2 zeros."""
    cdef Py_ssize_t i, j, k, first
    for i in range(J.rows):
        first = row_start(J, i)
        for k in range(first, row_start(J, i + 1)):
            starts[column_of(J, first, k) + 2] += J.values[k] != 0
    for j in range(J.rows):
        starts[j + 2] += starts[j + 1]
    for i in range(J.rows):
        first = row_start(J, i)
        for k in range(first, row_start(J, i + 1)):
            if J.values[k] != 0:
                j = column_of(J, first, k) + 1
                owners[starts[j]], starts[j] = i, starts[j] + 1

"""The measure of an answer that no choice of units changes.

The terms of a row are |F'(x)| |x| + |F(x)|: how far F moves if each unknown moves by its own size. Its
relative error is |F_i| over its terms, or the distance to the bound that F_i presses on over |x_i|, whichever
is less. It is the backward error of Oettli and Prager (1964), extended to bounds. The constant of a row is
|F(x) - F'(x) x|: what is left of it when x shrinks to nothing.

The loops are in `units.h`. The package `verdict` builds on them.
"""

from libc.math cimport fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.base.matrix cimport row_start

# All of these were found by trial.
cdef double ORDINARY_FROM = 1e-4, ORDINARY_TO = 1e7  # the sizes that the methods' own constants suit
cdef double TINY = 1e-6, NOISE = 1e-14  # shares of the largest unknown, between which differences miss one
cdef Py_ssize_t MANY = 200  # unknowns, among which a few tiny ones are no sign of other units


cdef Summary measure_by(Matrix J, const Rows* rows, double share) noexcept nogil:
    """Measure by the entries of a Jacobian. `share` is that of `has_anchor`."""
    return measure_rows(rows, J.values, NULL if J.storage == DENSE else J.indptr, J.indices, share)


cdef bint all_within(Matrix J, const Rows* rows, double least, double goal) noexcept nogil:
    """Return whether each row that has unknowns is within `goal`, if they count as at least `least`.

    This serves the steppers, so it sums no more terms than it needs, and stores none.
    """
    cdef Py_ssize_t i, k, first, last
    cdef double terms, needed
    cdef const double* x = rows.x
    cdef const double* entries = J.values
    for i in range(rows.n):
        if rows.F[i] == 0 or room_of(x[i], rows.F[i], rows.lower[i], rows.upper[i]) <= goal * least:
            continue
        first, last, needed = row_start(J, i), row_start(J, i + 1), fabs(rows.F[i]) / goal
        terms = fabs(entries[first + i] * x[i]) if J.storage == DENSE else 0
        for k in range(first, last):
            if terms >= needed:
                break
            terms += fabs(entries[k]) * max(fabs(x[column_of(J, first, k)]), least)
        if not terms >= needed and (terms > 0 or least == 0):
            return False
    return True


def is_extreme(x, bint is_differenced):
    """Return whether a start is so large or so small, or has such entries, that it calls for other units."""
    cdef Py_ssize_t i, n = len(x)
    cdef const double* entries = data(x, n)
    cdef double largest = vectors.max_norm(n, entries)
    if largest > ORDINARY_TO or 0 < largest < ORDINARY_FROM:
        return True
    for i in range(n if is_differenced and n < MANY else 0):
        if NOISE * largest < fabs(entries[i]) < TINY * largest:
            return True
    return False


def has_grown(point, x0, double factor, double huge):
    """Return whether an unknown exceeds `factor` times its start, or `huge` where that is zero."""
    cdef Py_ssize_t j, n = len(x0)
    cdef const double* start = data(x0, n)
    cdef const double* x = data(point, len(point))
    for j in range(min(n, len(point))):
        if fabs(x[j]) > (factor * fabs(start[j]) if start[j] != 0 else huge):
            return True
    return False

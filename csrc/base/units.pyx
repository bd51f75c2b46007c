"""The measure of an answer that no choice of units changes.

The terms of an equation are |F'(x)| |x| + |F(x)|: how far F moves if each unknown moves by its own size. The
relative error of a row is |F_i| over its terms, or the distance to the bound that F_i presses on over |x_i|,
whichever is less. It is the backward error of Oettli and Prager, extended to bounds.
"""

from libc.math cimport INFINITY, fabs, floor

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector

# All of these were found by trial.
cdef double SLACK = 10  # times the tolerance, so that most well-scaled answers pass as they are
cdef double LEAST_GOAL = 1e-7  # differences and double roots allow no less
cdef double LEAST_SHARE = 1e-6  # of the largest unknown; among MANY, each counts as at least this large
cdef double NUDGE = 1e-4  # relative; above the noise of single precision, and short of most curvature
cdef double SHORT = 0.1, LEAST_STEP = 1e-12  # relative; between these a step shows slopes, and not noise
cdef double COLLAPSED = 1e-6  # the share of its first size at which an unknown has shrunk to nothing
cdef double GOLDEN = 0.6180339887498949  # its multiples spread evenly, and have no period to resonate with
cdef double ORDINARY_FROM = 1e-4, ORDINARY_TO = 1e7  # the sizes that the methods' own constants suit
cdef double TINY = 1e-6, NOISE = 1e-14  # shares of the largest unknown, between which differences miss one


cpdef double relative_goal(double tol) noexcept nogil:
    """Return the relative error that goes with an absolute tolerance."""
    return max(SLACK * tol, LEAST_GOAL)


cdef double least_size(Py_ssize_t n, const double* x) noexcept nogil:
    return LEAST_SHARE * vectors.max_norm(n, x) if n >= MANY else 0


cdef bint is_telling(double share) noexcept nogil:
    """Return whether a step of this length, relative to x, shows the slopes of F there."""
    return LEAST_STEP <= share <= SHORT


cdef bint holds_by_last_step(
    Py_ssize_t n, const double* x, const double* F, const double* last_x, const double* last_F,
    const double* first, const double* lower, const double* upper, double tol,
) noexcept nogil:
    """Return whether a short last step shows terms that are large enough, as a probe would, but at no cost.

    An unknown that has shrunk to nothing keeps the size that it had at `first`. That and the bounds may be
    NULL.
    """
    cdef Py_ssize_t i
    cdef double size, share = 0, least = least_size(n, x), goal = relative_goal(tol)
    for i in range(n):
        size = max(fabs(x[i]), least)
        if first != NULL and size < COLLAPSED * fabs(first[i]):
            size = fabs(first[i])
        if fabs(x[i] - last_x[i]) > share * size:
            share = fabs(x[i] - last_x[i]) / size
    if not is_telling(share):
        return False
    for i in range(n):
        if lower != NULL and x[i] == (lower[i] if F[i] > 0 else upper[i]):
            continue
        if not fabs(F[i]) * share <= goal * fabs(F[i] - last_F[i]):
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


def sizes_of(x, least=None):
    """Return |x|, raised to `least` if that is given, and to a share of the largest if there are MANY."""
    cdef Py_ssize_t i, n = len(x)
    sizes = new_vector(n)
    cdef const double* entries = data(x, n)
    cdef const double* floors = NULL if least is None else data(least, n)
    cdef double* out = data(sizes, n)
    cdef double common = least_size(n, entries)
    for i in range(n):
        out[i] = max(fabs(entries[i]), common, floors[i] if floors != NULL else 0)
    return sizes


def probe_terms(function, x, F, sizes, lower, upper, terms, int number):
    """Raise `terms` to what one probe shows of them, in place. The probe stays within the bounds.

    Its weights differ in size and sign, so terms seldom cancel, and those of another `number` cancel
    elsewhere.
    """
    cdef Py_ssize_t i, n = len(x), m = len(F)
    nearby = new_vector(n)
    cdef double* moved = data(nearby, n)
    cdef const double* point = data(x, n)
    cdef const double* size = data(sizes, n)
    cdef const double* low = data(lower, n)
    cdef const double* high = data(upper, n)
    cdef double step, phase
    for i in range(n):
        phase = GOLDEN * (i + 1) * (number * n + i + 2)
        phase -= floor(phase)
        step = NUDGE * size[i] * (phase - 1 if phase < 0.5 else phase) * (-1 if number % 2 else 1)
        if not low[i] <= point[i] + step <= high[i]:
            step = -step
        moved[i] = vectors.clamp(point[i] + step, min(low[i], point[i]), max(high[i], point[i]))
    values = function(nearby)
    cdef const double* there = data(values, m)
    cdef const double* here = data(F, m)
    cdef double* out = data(terms, m)
    for i in range(m):
        out[i] = max(out[i], fabs(here[i]))
        if fabs(there[i]) < INFINITY:
            out[i] = max(out[i], fabs(here[i]) + fabs(there[i] - here[i]) / NUDGE)


def relative_errors(x, F, terms, sizes, lower, upper):
    """Return the relative error of each row, which is at most 1 unless F is not finite."""
    cdef Py_ssize_t i, n = len(x)
    errors = new_vector(n)
    cdef double* out = data(errors, n)
    cdef const double* point = data(x, n)
    cdef const double* value = data(F, n)
    cdef const double* term = data(terms, n)
    cdef const double* size = data(sizes, n)
    cdef const double* low = data(lower, n)
    cdef const double* high = data(upper, n)
    cdef double room
    for i in range(n):
        room = fabs(point[i] - low[i] if value[i] > 0 else high[i] - point[i])
        if not fabs(value[i]) < INFINITY:
            out[i] = INFINITY
        elif value[i] == 0 or room == 0:
            out[i] = 0
        else:
            out[i] = min(fabs(value[i]) / term[i], room / size[i])
        if not low[i] <= point[i] <= high[i]:
            out[i] = max(out[i], min(max(low[i] - point[i], point[i] - high[i]) / size[i], 1.0))
    return errors

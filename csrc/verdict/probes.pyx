"""The terms and the constants of the rows of a function that is known only by its values.

A probe moves each unknown by a small share of its size, and stays within the bounds. It shows no more than
the true terms, unless it crosses a jump or a ripple. Those change F by about its own value however long the
probe is, so a change that is not far larger counts only if a longer probe shows it too.
"""

from libc.math cimport INFINITY, NAN, fabs, floor

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector

# All of these were found by trial.
NUDGE = 1e-4  # relative; above the noise of single precision, and short of most curvature
cdef double PLAIN = 100  # times the value; so large a change needs no second look
cdef double LONGER = 32  # the second probe, beside the first
cdef double GOLDEN = 0.6180339887498949  # its multiples spread evenly, and have no period to resonate with
cdef double HOPELESS = 1e-2  # after two probes, so large an error is no accident


cdef bint is_enough(double error, double goal, int number) noexcept nogil:
    """Return whether no probe need follow the one of this number."""
    return error <= goal or (number > 0 and error > HOPELESS)


cdef int probe_terms(
    Operator operator, const Rows* rows, const double* sizes, int number, double* work
) except -1 nogil:
    """Raise the terms of the operator's m rows to what one probe shows. `work` has room for n + 2 m numbers.

    Its weights differ in size and sign, so terms seldom cancel, and those of another `number` cancel
    elsewhere. Number 0 costs one evaluation, and the others two.
    """
    cdef Py_ssize_t i, m = operator.m
    cdef double* near = work + rows.n
    cdef double* far = near + m
    cdef double value, slope
    look_aside(operator, rows, sizes, number, NUDGE, work, near)
    if number > 0:
        look_aside(operator, rows, sizes, number, LONGER * NUDGE, work, far)
    for i in range(m):
        value, slope = fabs(rows.F[i]), fabs(near[i] - rows.F[i]) / NUDGE
        if not slope * NUDGE >= PLAIN * value:
            slope = min(fabs(far[i] - rows.F[i]) / (LONGER * NUDGE), slope) if number > 0 else 0
        rows.terms[i] = max(rows.terms[i], value + (slope if slope < INFINITY else 0))
    return 0


cdef int look_aside(
    Operator operator, const Rows* rows, const double* sizes, int number, double length, double* moved,
    double* out,
) except -1 nogil:
    cdef Py_ssize_t j, n = rows.n
    cdef double x, step, phase
    for j in range(n):
        x, phase = rows.x[j], GOLDEN * (j + 1) * (number * n + j + 2)
        phase -= floor(phase)
        step = length * (fabs(x) if sizes == NULL else sizes[j]) * (phase - 1 if phase < 0.5 else phase)
        step = -step if number % 2 else step
        if not rows.lower[j] <= x + step <= rows.upper[j]:
            step = -step
        moved[j] = vectors.clamp(x + step, min(rows.lower[j], x), max(rows.upper[j], x))
    return values_at(operator, moved, out)


cdef int probe_constants(Operator operator, const Rows* rows, double* work) except -1 nogil:
    """Find the constants, by shrinking all unknowns that no bound holds. `work` has room for n numbers."""
    cdef Py_ssize_t i
    cdef double x, shrunk
    for i in range(rows.n):
        x, shrunk = rows.x[i], rows.x[i] * (1 - NUDGE)
        work[i] = shrunk if rows.lower[i] < min(x, shrunk) and max(x, shrunk) < rows.upper[i] else x
    values_at(operator, work, rows.constants)
    for i in range(operator.m):
        shrunk = fabs(rows.F[i] + (rows.constants[i] - rows.F[i]) / NUDGE)
        rows.constants[i] = shrunk if shrunk < INFINITY else 0
    return 0


cdef int values_at(Operator operator, const double* x, double* out) except -1 nogil:
    if not operator.evaluate(x, out) and vectors.all_finite(operator.m, out):
        vectors.fill(operator.m, NAN, out)
    return 0


def raise_terms(Operator operator not None, x, F, bounds, terms, int number, sizes=None):
    """Do what `probe_terms` does, in place. The sizes are those of x by default."""
    cdef Py_ssize_t n = operator.n, m = operator.m
    work = new_vector(n + 2 * m)
    cdef Rows rows = Rows(
        n, data(x, n), data(F, m), data(bounds[0], n), data(bounds[1], n), data(terms, m), NULL, NULL)
    probe_terms(operator, &rows, NULL if sizes is None else data(sizes, n), number, data(work, n + 2 * m))

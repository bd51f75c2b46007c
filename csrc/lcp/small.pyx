"""A small dense LCP in one call: the first phase of "auto" and its verification, without their objects.

Building a run, a system and a stepper takes several times as long as these pivots do.
"""

from libc.math cimport INFINITY
from numpy cimport PyArray_CheckExact, import_array

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector, to_array
from pyqvi._core.base.matrix cimport DENSE, Matrix
from pyqvi._core.base.units cimport Rows, Summary
from pyqvi._core.lcp.single_pivoting cimport SINGLE_PIVOTS_UP_TO, solve_small_lcp
from pyqvi._core.verdict.decision cimport Limits, limits_of
from pyqvi._core.verdict.measure cimport is_plainly_solved

import_array()


def solve_small(Matrix M not None, q, lower, upper, double tol):
    """Return x, F, the residual, its history and the count of products, from the default start.

    Return None unless the pivots reach a solution that is exact to rounding in every row.
    """
    cdef Py_ssize_t i, n = M.rows
    cdef double[SINGLE_PIVOTS_UP_TO * (SINGLE_PIVOTS_UP_TO + 3) + 4] tableau  # the largest `tableau_size`
    cdef double[2] history
    if M.storage != DENSE or not 0 < n <= SINGLE_PIVOTS_UP_TO:
        return None
    if not (PyArray_CheckExact(q) and PyArray_CheckExact(lower) and PyArray_CheckExact(upper)):
        return None  # the user has written them, and the driver will convert them
    for i in range(n):
        if not M.values[i * n + i] > 0:  # an optimality system, which "auto" gives to another method
            return None
    point, value = new_vector(n), new_vector(n)
    cdef double* x = data(point, n)
    cdef double* F = data(value, n)
    cdef double[3 * SINGLE_PIVOTS_UP_TO] terms
    cdef Limits limits = limits_of(tol, 0, True)
    cdef Rows rows = Rows(n, x, F, data(lower, n), data(upper, n), &terms[0], &terms[n], &terms[2 * n])
    cdef Summary summary
    for i in range(n):
        x[i] = vectors.clamp(0, rows.lower[i], rows.upper[i])
    cdef bint is_shifted = vectors.max_norm(n, x) != 0
    history[1] = solve_small_lcp(&rows, M.values, data(q, n), x, limits.share, &summary, history, tableau)
    if not (history[0] > tol and history[1] < INFINITY):
        return None
    if not is_plainly_solved(M, &rows, summary, history[1], &limits, None):
        return None
    return point, value, history[1], to_array(2, history), 1 + is_shifted

"""Elimination on a tridiagonal LCP, with the back substitution projected (Brennan and Schwartz, 1977).

This is exact if the unknowns that rest on a bound are the first that the substitution meets, as the prices at
which an American option is exercised are. Otherwise it gives some point of the box, so the caller must check.
"""

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector
from pyqvi._core.base.matrix cimport SPARSE, Matrix
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.functions.operator cimport AffineOperator


def projected_elimination(BoxSystem system not None, bint from_the_end):
    """Return the point, or None unless the matrix is sparse and tridiagonal, with positive pivots."""
    cdef AffineOperator affine = system.operator
    cdef Matrix M = affine.J
    cdef Py_ssize_t i, k, place, count, n = system.n, way = -1 if from_the_end else 1
    cdef double[3] row  # behind the diagonal, on it, and ahead of it
    cdef double pivot, ratio = 0, value = 0
    if M.storage != SPARSE or M.entries > 3 * n:
        return None
    point, work = new_vector(n), new_vector(n)
    cdef double* x = data(point, n)
    cdef double* ratios = data(work, n)
    for count in range(n):
        i = n - 1 - count if from_the_end else count
        row[0] = row[1] = row[2] = 0
        for k in range(M.indptr[i], M.indptr[i + 1]):
            place = 1 + way * (M.indices[k] - i)
            if not 0 <= place <= 2:
                return None
            row[place] = M.values[k]
        pivot = row[1] - row[0] * ratio
        if not pivot > 0:
            return None
        ratios[i] = ratio = row[2] / pivot
        x[i] = value = -(affine.q[i] + row[0] * value) / pivot
    value = 0
    for count in range(n):
        i = count if from_the_end else n - 1 - count
        x[i] = value = vectors.clamp(x[i] - ratios[i] * value, system.lower[i], system.upper[i])
    return point

"""Jacobians by finite differences that stay inside the bounds."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, to_array
from pyqvi._core.base.matrix cimport DENSE, SPARSE

import numpy as np

# Without a sparsity pattern, a Jacobian with more entries than this is used only through its products,
# since it would take over 50 MB and thousands of evaluations.
cdef double MAX_DENSE_ENTRIES = 2500.0 ** 2


cdef class Colouring(Workspace):
    """Groups of columns that share no row of a sparse pattern, so that one evaluation serves each group."""

    def __init__(self, Matrix pattern not None):
        if pattern.storage != SPARSE:
            raise TypeError("a colouring needs a sparse pattern")
        cdef Matrix transposed = Matrix(pattern.export().T)
        cdef Py_ssize_t i, j, k, other
        cdef int colour
        cdef int* taken_for = self.ints(pattern.columns + 1)
        self.pattern = pattern
        self.colour = self.ints(pattern.columns)
        for j in range(pattern.columns):
            for k in range(transposed.indptr[j], transposed.indptr[j + 1]):
                i = transposed.indices[k]
                for other in range(pattern.indptr[i], pattern.indptr[i + 1]):
                    if pattern.indices[other] >= j:
                        break
                    taken_for[self.colour[pattern.indices[other]]] = j + 1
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


cdef class DifferencedOperator(Operator):
    """An operator whose Jacobian comes from `evaluate` unless a subclass knows better."""

    cdef int prepare(self, Py_ssize_t n, Py_ssize_t m, str name, bounds, Colouring colouring) except -1:
        if colouring is not None and (colouring.pattern.rows, colouring.pattern.columns) != (m, n):
            raise ValueError(f"jac_sparsity must have shape ({m}, {n})")
        self.n, self.m, self.name, self.J = n, m, name, Matrix()
        self.bounds, self.colouring, self.relative_step = bounds, colouring, sqrt(DBL_EPSILON)
        if bounds is not None:
            self.lower, self.upper = data(bounds[0], n), data(bounds[1], n)
        return 0

    cdef bint linearize(self, const double* x, const double* F) except -1 nogil:
        self.njev += 1
        if self.base == NULL:
            self.trial, self.shifted = self.doubles(self.n), self.doubles(self.m)
            self.base = self.doubles(self.m)
        if F == NULL:
            if not self.evaluate(x, self.base):
                return False
            F = self.base
        vectors.copy(self.n, x, self.trial)
        if self.colouring is not None:
            return self.difference_colours(x, F)
        if <double>self.n * self.m <= MAX_DENSE_ENTRIES:
            return self.difference_columns(x, F)
        with gil:
            action = directional_differences(self, to_array(self.n, x), to_array(self.m, F))
            return self.J.load(action, self.name, self.m, self.n)

    cdef double neighbour(self, const double* x, Py_ssize_t j, double side) noexcept nogil:
        """Return x[j] moved a small step to the given side, or as the bounds allow."""
        cdef double step = side * self.relative_step * max(fabs(x[j]), 1.0)
        if self.lower == NULL or not self.lower[j] <= x[j] <= self.upper[j]:
            return x[j] + step
        cdef double ahead = vectors.clamp(x[j] + step, self.lower[j], self.upper[j])
        cdef double behind = vectors.clamp(x[j] - step, self.lower[j], self.upper[j])
        return ahead if 2 * fabs(ahead - x[j]) >= fabs(behind - x[j]) else behind

    cdef bint difference_columns(self, const double* x, const double* F) except -1 nogil:
        cdef Py_ssize_t i, j, n = self.n
        cdef double step
        if self.J.entries != self.m * n or self.J.rows != self.m:
            self.J.reserve(DENSE, self.m, n, self.m * n)
        for j in range(n):
            if self.clock is not None:
                self.clock.poll()
            self.trial[j] = self.neighbour(x, j, 1)
            if self.trial[j] != x[j] and not self.evaluate(self.trial, self.shifted):
                self.trial[j] = self.neighbour(x, j, -1)
                if not self.evaluate(self.trial, self.shifted):
                    return False
            step, self.trial[j] = self.trial[j] - x[j], x[j]
            for i in range(self.m):
                self.J.values[i * n + j] = (self.shifted[i] - F[i]) / step if step != 0 else 0
        return vectors.all_finite(self.J.entries, self.J.values)

    cdef bint difference_colours(self, const double* x, const double* F) except -1 nogil:
        cdef Py_ssize_t i, j, k, place
        cdef int colour, side
        cdef double step
        if self.J.storage != SPARSE:
            self.J.assign(self.colouring.pattern)
        for colour in range(self.colouring.colours):
            if self.clock is not None:
                self.clock.poll()
            for side in range(1, -2, -2):
                for j in range(self.n):
                    self.trial[j] = self.neighbour(x, j, side) if self.colouring.colour[j] == colour else x[j]
                if self.evaluate(self.trial, self.shifted):
                    break
            else:
                return False
            for k in range(self.colouring.starts[colour], self.colouring.starts[colour + 1]):
                place, i = self.colouring.places[k], self.colouring.rows[k]
                j = self.J.indices[place]
                step = self.trial[j] - x[j]
                self.J.values[place] = (self.shifted[i] - F[i]) / step if step != 0 else 0
        return vectors.all_finite(self.J.entries, self.J.values)


cdef directional_differences(DifferencedOperator operator, x, F):
    """Return F'(x) as a LinearOperator. Components that would leave the bounds step backward instead."""
    from scipy.sparse.linalg import LinearOperator

    lower, upper = operator.bounds or (-np.inf, np.inf)
    lower, upper = np.minimum(lower, x), np.maximum(upper, x)
    reach = operator.relative_step * np.abs(x).max(initial=1.0)

    def product(direction):
        direction = np.ravel(direction)
        largest = np.abs(direction).max()
        if not 0 < largest < INFINITY:
            return 0 * direction
        step = direction * (reach / largest)
        blocked = (x + step < lower) | (x + step > upper)
        ahead = operator(np.where(blocked, x, x + step))
        behind = operator(np.clip(x - step * blocked, lower, upper)) if blocked.any() else F
        return (ahead - behind) * (largest / reach)

    return LinearOperator((operator.m, operator.n), product, dtype=float)

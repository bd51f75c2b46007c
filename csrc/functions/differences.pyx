"""Jacobians by finite differences that stay inside the bounds.

The step for an unknown is the square root of the precision of F, times the larger of its size and its typical
size. A step that changes no value of F is lengthened, since F may round more coarsely than its type shows.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcmp

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, to_array
from pyqvi._core.base.matrix cimport DENSE, SPARSE, Matrix

import numpy as np

from pyqvi._core.functions.long_rows import LongRows, long_rows, without_rows
from pyqvi._core.functions.pattern import PatternSearch

# Without a sparsity pattern, a Jacobian with more entries than this is used only through its products,
# since it would take over 50 MB and thousands of evaluations.
cdef double MAX_DENSE_ENTRIES = 2500.0 ** 2
# These were found by trial.
cdef Py_ssize_t PATTERN_FROM = 100  # unknowns; with fewer, a dense Jacobian costs about what a search does
cdef double LENGTHENING = 1e3  # of a step that has changed nothing, ...
cdef int MOST_LENGTHENINGS = 2  # ... which then moves x by over a hundredth
cdef int FEW_COLOURS = 60  # so few evaluations are not worth a guess at long rows
cdef double PROBE = 100  # steps in a move that tests a long row, so that rounding hardly shows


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
        self.read_floors()
        cdef bint is_given = self.colouring is not None and self.search is None
        if self.seeks_pattern and self.n >= PATTERN_FROM and not is_given:
            return self.difference_found_pattern(x, F)
        return self.difference_anyhow(x, F)

    cdef int read_floors(self) except -1 nogil:
        self.floors = NULL
        if self.typical is not None:
            with gil:
                self.floors = data(self.typical, self.n)
        return 0

    cdef double size_of(self, const double* x, Py_ssize_t j) noexcept nogil:
        return max(fabs(x[j]), self.floors[j] if self.floors != NULL else 1)

    cdef bint difference_found_pattern(self, const double* x, const double* F) except -1 with gil:
        """Use the pattern found so far, and search again if the Jacobian fails a check."""
        point, value, steps = to_array(self.n, x), to_array(self.m, F), self.steps_from(x, 1)
        if self.search is None:
            self.search = PatternSearch(self.m, self.n, self.bounds)
        elif not self.difference_anyhow(x, F):
            return False
        elif self.search.confirms(self, self.J.export(), point, value, steps):
            return True
        pattern = self.search.extend(self, point, steps / self.relative_step, self.clock)
        self.colouring = None if pattern is None else Colouring(Matrix(pattern))
        self.seeks_pattern = pattern is not None
        self.J.reserve(DENSE, 0, 0, 0)
        return self.difference_anyhow(x, F)

    cdef bint difference_anyhow(self, const double* x, const double* F) except -1 nogil:
        vectors.copy(self.n, x, self.trial)
        if self.colouring is not None:
            if self.seeks_pattern and (self.looked_at is not self.colouring or self.long_rows is not None):
                return self.difference_short_rows(x, F)
            return self.difference_colours(self.colouring, x, F)
        if <double>self.n * self.m <= MAX_DENSE_ENTRIES:
            return self.difference_columns(x, F)
        with gil:
            action = directional_differences(self, to_array(self.n, x), to_array(self.m, F))
            return self.J.load(action, self.name, self.m, self.n)

    cdef bint difference_short_rows(self, const double* x, const double* F) except -1 with gil:
        """Leave the long rows to a guess, if there are any. Only if that fails are they differenced too."""
        if self.looked_at is not self.colouring:
            self.looked_at, self.long_rows = self.colouring, None
            if self.colouring.colours > FEW_COLOURS:
                pattern = self.colouring.pattern.export()
                if len(rows := long_rows(pattern)):
                    part = Matrix(without_rows(pattern, rows))
                    self.short_colouring = Colouring(self.colouring.pattern, part)
                    self.long_rows = LongRows(rows)
        if self.long_rows is not None and self.difference_colours(self.short_colouring, x, F):
            J = self.J.export()
            if self.long_rows.complete(J, self, to_array(self.n, x), self.steps_from(x, PROBE)):
                vectors.copy(self.J.entries, data(J.data, self.J.entries), self.J.values)
                return True
        if not self.difference_colours(self.colouring, x, F):
            return False
        if self.long_rows is not None:
            self.long_rows.remember(self.J.export())
        return True

    cdef steps_from(self, const double* x, double multiple):
        cdef Py_ssize_t j
        for j in range(self.n):
            self.trial[j] = self.neighbour(x, j, multiple) - x[j]
        return to_array(self.n, self.trial)

    cdef double neighbour(self, const double* x, Py_ssize_t j, double side) noexcept nogil:
        """Return x[j] moved by a multiple `side` of its step, or as the bounds allow."""
        cdef double step = side * self.relative_step * self.size_of(x, j)
        if self.lower == NULL or not self.lower[j] <= x[j] <= self.upper[j]:
            return x[j] + step
        cdef double ahead = vectors.clamp(x[j] + step, self.lower[j], self.upper[j])
        cdef double behind = vectors.clamp(x[j] - step, self.lower[j], self.upper[j])
        return ahead if 2 * fabs(ahead - x[j]) >= fabs(behind - x[j]) else behind

    cdef bint difference_columns(self, const double* x, const double* F) except -1 nogil:
        cdef Py_ssize_t i, j, n = self.n
        cdef double step
        cdef int lengthening
        if self.J.entries != self.m * n or self.J.rows != self.m:
            self.J.reserve(DENSE, self.m, n, self.m * n)
        for j in range(n):
            if self.clock is not None:
                self.clock.poll()
            if not self.shift(x, j, 1):
                return False
            for lengthening in range(1, MOST_LENGTHENINGS + 1):
                if self.trial[j] == x[j] or memcmp(self.shifted, F, self.m * sizeof(double)) != 0:
                    break
                if not self.shift(x, j, LENGTHENING ** lengthening):
                    self.trial[j] = x[j]
            step, self.trial[j] = self.trial[j] - x[j], x[j]
            for i in range(self.m):
                self.J.values[i * n + j] = (self.shifted[i] - F[i]) / step if step != 0 else 0
        return vectors.all_finite(self.J.entries, self.J.values)

    cdef bint shift(self, const double* x, Py_ssize_t j, double factor) except -1 nogil:
        """Evaluate F with x[j] moved forward, or else backward. Return False if it is undefined both ways."""
        self.trial[j] = self.neighbour(x, j, factor)
        if self.trial[j] == x[j] or self.evaluate(self.trial, self.shifted):
            return True
        self.trial[j] = self.neighbour(x, j, -factor)
        return self.evaluate(self.trial, self.shifted)

    cdef bint difference_colours(self, Colouring colouring, const double* x, const double* F) except -1 nogil:
        cdef Py_ssize_t i, j, k, place
        cdef int colour, side
        cdef double step
        if self.J.storage != SPARSE:
            self.J.assign(colouring.pattern)
        for colour in range(colouring.colours):
            if self.clock is not None:
                self.clock.poll()
            for side in range(1, -2, -2):
                for j in range(self.n):
                    self.trial[j] = self.neighbour(x, j, side) if colouring.colour[j] == colour else x[j]
                if self.evaluate(self.trial, self.shifted):
                    break
            else:
                return False
            for k in range(colouring.starts[colour], colouring.starts[colour + 1]):
                place, i = colouring.places[k], colouring.rows[k]
                j = self.J.indices[place]
                step = self.trial[j] - x[j]
                self.J.values[place] = (self.shifted[i] - F[i]) / step if step != 0 else 0
        return vectors.all_finite(self.J.entries, self.J.values)


cdef directional_differences(DifferencedOperator operator, x, F):
    """Return F'(x) as a LinearOperator. Components that would leave the bounds step backward instead."""
    from scipy.sparse.linalg import LinearOperator

    lower, upper = operator.bounds or (-np.inf, np.inf)
    lower, upper = np.minimum(lower, x), np.maximum(upper, x)
    least = 1.0 if operator.typical is None else operator.typical.max()
    reach = operator.relative_step * np.abs(x).max(initial=least)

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

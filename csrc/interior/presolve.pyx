"""The unknowns of a sparse LCP that need no solving, after Andersen and Andersen (1995).

Each rule may open the way for another. With F_i = (M x + q)_i on the unknowns that are left:

    a fixed unknown        its terms go into q
    an empty row           F_i is constant, and its sign says which bound holds
    a diagonal singleton   F_i = M_ii x_i + q_i with M_ii > 0, so x_i = clip(-q_i / M_ii)
    a singleton pair       F_i = a x_j + q_i, and x_i appears only in F_j, with the sign of -a. So x_i is
                           the multiplier of a bound on x_j. The bound is imposed, and x_i later takes up F_j.

What would show the problem to be infeasible is left in it, for the solver to prove.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, to_array
from pyqvi._core.base.matrix cimport DENSE, SPARSE

cdef double ROUNDING = 16 * DBL_EPSILON  # a sum below this share of its terms counts as zero


cdef class Reduction(Workspace):
    """The problem in a dense or sparse M. Unless it `deduces`, it removes only the fixed unknowns."""

    def __init__(self, Matrix M not None, q, lower, upper, start, bint deduces=True):
        cdef Py_ssize_t n = M.rows
        self.n, self.M = n, nonzeros_of(M) if M.storage == DENSE else M
        self.graph = Graph(self.M)
        self.source, self.original_q, self.x = q, data(q, n), self.doubles(n)
        self.diagonal = <double*>self.allocate(5 * n, sizeof(double))
        self.q, self.q_terms = self.diagonal + n, self.diagonal + 2 * n
        self.lower, self.upper = self.diagonal + 3 * n, self.diagonal + 4 * n
        self.is_removed, self.in_row = self.ints(n), self.ints(4 * n)
        self.in_column, self.pending = self.in_row + n, self.in_row + 2 * n
        self.is_pending = self.in_row + 3 * n
        self.multipliers = <Multiplier*>self.allocate(n, sizeof(Multiplier))
        vectors.copy(n, data(lower, n), self.lower)
        vectors.copy(n, data(upper, n), self.upper)
        vectors.clip(n, data(start, n), self.lower, self.upper, self.x)
        with nogil:
            self.reduce(deduces)

    @property
    def remaining(self):
        return [i for i in range(self.n) if not self.is_removed[i]]

    @property
    def data(self):
        """q and the bounds, whose entries for the remaining unknowns are those of the reduced problem."""
        return to_array(self.n, self.q), to_array(self.n, self.lower), to_array(self.n, self.upper)

    def restored(self, x):
        """Return the point whose remaining unknowns are those of x."""
        point = to_array(self.n, data(x, self.n))
        self.restore(data(point, self.n))
        return point

    cdef void forget_graph(self) noexcept:
        """Free all that `restore` does not need."""
        self.graph = None
        self.release(self.in_row)
        self.release(self.diagonal)

    cdef void reduce(self, bint deduces) noexcept nogil:
        cdef int i, k
        self.M.get_diagonal(self.diagonal)
        for i in range(self.n):
            self.q[i], self.q_terms[i] = self.original_q[i], fabs(self.original_q[i])
            self.pending[i], self.is_pending[i] = self.n - 1 - i, True
            for k in range(self.graph.starts[i], self.graph.starts[i + 1]):
                self.in_row[i] += self.entry(self.graph.forward[k]) != 0
                self.in_column[i] += self.entry(self.graph.backward[k]) != 0
        self.pending_count = self.n
        for i in range(self.n):
            if self.lower[i] == self.upper[i]:
                self.remove(i, self.lower[i])
        while deduces and self.pending_count > 0:
            self.pending_count -= 1
            i = self.pending[self.pending_count]
            self.is_pending[i] = False
            if not self.is_removed[i]:
                self.examine(i)

    cdef void examine(self, int i) noexcept nogil:
        cdef double value, q = self.q[i] if fabs(self.q[i]) > ROUNDING * self.q_terms[i] else 0
        if self.lower[i] == self.upper[i]:
            self.remove(i, self.lower[i])
        elif self.in_row[i] == 0 and self.diagonal[i] > 0:
            value = vectors.clamp(-q / self.diagonal[i], self.lower[i], self.upper[i])
            if fabs(value) < INFINITY:
                self.remove(i, value)
        elif self.in_row[i] == 0 and self.diagonal[i] == 0:
            value = self.lower[i] if q > 0 else self.upper[i] if q < 0 else self.x[i]
            if fabs(value) < INFINITY and (q != 0 or self.in_column[i] == 0):
                self.remove(i, vectors.clamp(value, self.lower[i], self.upper[i]))
        elif self.in_row[i] == 1 == self.in_column[i] and self.diagonal[i] == 0:
            self.turn_into_bound(i)

    cdef void turn_into_bound(self, int i) noexcept nogil:
        """Remove a multiplier at its own bound, or at 0. One with two bounds is a penalty, and stays."""
        cdef int j, k = self.graph.starts[i]
        while self.is_removed[self.graph.neighbours[k]] or self.entry(self.graph.forward[k]) == 0:
            k += 1
        j = self.graph.neighbours[k]
        cdef double a = self.entry(self.graph.forward[k]), b = self.entry(self.graph.backward[k])
        cdef double bound = -self.q[i] / a, noise = ROUNDING * self.q_terms[i] / fabs(a)
        cdef bint has_lower = self.lower[i] > -INFINITY, has_upper = self.upper[i] < INFINITY
        cdef bint from_below = not (has_upper if a > 0 else has_lower)
        cdef bint from_above = not (has_lower if a > 0 else has_upper)
        if not (a * b < 0 and fabs(bound) < INFINITY) or (has_lower and has_upper):
            return
        if (from_below and bound > self.upper[j] + noise) or (from_above and bound < self.lower[j] - noise):
            return
        if (from_below and bound > self.lower[j]) or (from_above and bound < self.upper[j]):
            self.multipliers[self.multiplier_count] = Multiplier(i, j, b, self.lower[i], self.upper[i])
            self.multiplier_count += 1
            bound = vectors.clamp(bound, self.lower[j], self.upper[j])
            if from_below:
                self.lower[j] = bound
            if from_above:
                self.upper[j] = bound
        self.remove(i, self.lower[i] if has_lower else self.upper[i] if has_upper else 0)

    cdef void remove(self, int i, double value) noexcept nogil:
        cdef int j, k
        cdef double entry
        self.x[i], self.is_removed[i] = value, True
        for k in range(self.graph.starts[i], self.graph.starts[i + 1]):
            j, entry = self.graph.neighbours[k], self.entry(self.graph.backward[k])
            self.q[j] += entry * value
            self.q_terms[j] += fabs(entry * value)
            self.in_row[j] -= entry != 0
            self.in_column[j] -= self.entry(self.graph.forward[k]) != 0
            if not self.is_pending[j]:
                self.pending[self.pending_count], self.is_pending[j] = j, True
                self.pending_count += 1

    cdef void restore(self, double* x) noexcept nogil:
        """Fill in the removed unknowns. The multipliers come in the reverse order of their removal."""
        cdef Py_ssize_t i, k, t
        cdef Multiplier multiplier
        cdef double F
        for i in range(self.n):
            if self.is_removed[i]:
                x[i] = self.x[i]
        for t in range(self.multiplier_count - 1, -1, -1):
            multiplier = self.multipliers[t]
            i, F = multiplier.index, self.original_q[multiplier.partner]
            for k in range(self.M.indptr[multiplier.partner], self.M.indptr[multiplier.partner + 1]):
                F += self.M.values[k] * x[self.M.indices[k]]
            x[i] = vectors.clamp(x[i] - F / multiplier.entry, multiplier.lower, multiplier.upper)


cdef Matrix nonzeros_of(Matrix dense):
    cdef Matrix sparse = Matrix()
    cdef Py_ssize_t i, j, filled = 0, n = dense.rows
    with nogil:
        for j in range(n * n):
            filled += dense.values[j] != 0
        sparse.reserve(SPARSE, n, n, filled + 1)
        filled = 0
        for i in range(n):
            for j in range(n):
                sparse.indices[filled], sparse.values[filled] = j, dense.values[i * n + j]
                filled += dense.values[i * n + j] != 0
            sparse.indptr[i + 1] = filled
        sparse.shrink(n, filled)
    return sparse

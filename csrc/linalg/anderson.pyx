"""Anderson mixing (Anderson, 1965), in the form of Walker and Ni (2011).

Let g = T(x) - x, and let the columns of dG and dT be the latest changes of g and of T(x). The next point is

    T(x) - dT w,    where w minimises |g - dG w|.

That small least-squares problem is solved by its normal equations.
"""

from libc.math cimport INFINITY, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector

cdef double DAMPING = 1e-10  # of the fit, relative to each column, for dependent ones; found by trial
cdef double NEGLIGIBLE = 1e-16  # a squared change below this share of |g|^2 is left out; found by trial
cdef int MOST_MEMORY = 999  # far more than is of use; it keeps the Gram matrix small


cdef class AndersonMixer(Workspace):
    """Speeds up x -> T(x): of the latest images, it mixes those whose gaps T(x) - x cancel best."""

    def __init__(self, Py_ssize_t n, int memory):
        if not 0 < memory <= MOST_MEMORY:
            raise ValueError(f"memory must lie between 1 and {MOST_MEMORY}")
        self.n, self.memory = n, memory
        self.last_image, self.last_gap = self.doubles(n), self.doubles(n)
        self.image_changes, self.gap_changes = self.doubles(memory * n), self.doubles(memory * n)
        self.gram, self.factor = self.doubles(memory * memory), self.doubles(memory * memory)
        self.weights = self.doubles(memory)

    def __call__(self, x, image):
        """Return the next point, given the last and its image."""
        out = new_vector(self.n)
        self.mix(data(x, self.n), data(image, self.n), data(out, self.n))
        return out

    def reset(self):
        self.forget()

    cdef void forget(self) noexcept nogil:
        self.seen = 0

    cdef void mix(self, const double* x, const double* image, double* out) noexcept nogil:
        """`out` may be `image`."""
        cdef Py_ssize_t n = self.n
        cdef int j, count = min(self.seen, self.memory), slot = (self.seen + self.memory - 1) % self.memory
        cdef double* change = self.gap_changes + slot * n
        vectors.scale(n, -1, self.last_gap, change)
        vectors.combine(n, 1, image, -1, x, self.last_gap)
        vectors.axpy(n, 1, self.last_gap, change)
        vectors.combine(n, 1, image, -1, self.last_image, self.image_changes + slot * n)
        vectors.copy(n, image, self.last_image)
        vectors.copy(n, image, out)
        self.seen += 1
        for j in range(count):
            self.gram[slot * self.memory + j] = vectors.dot(n, change, self.gap_changes + j * n)
            self.gram[j * self.memory + slot] = self.gram[slot * self.memory + j]
            self.weights[j] = vectors.dot(n, self.last_gap, self.gap_changes + j * n)
        self.fit(count)
        for j in range(count):
            vectors.axpy(n, -self.weights[j], self.image_changes + j * n, out)

    cdef void fit(self, int count) noexcept nogil:
        """weights = solve(gram, weights) by Cholesky's method, leaving out changes that say nothing."""
        cdef int i, j
        cdef double pivot, negligible = NEGLIGIBLE * vectors.dot(self.n, self.last_gap, self.last_gap)
        cdef double* row
        cdef double* above
        for i in range(count):
            row = self.factor + i * self.memory
            for j in range(i):
                above = self.factor + j * self.memory
                row[j] = (self.gram[i * self.memory + j] - vectors.dot(j, row, above)) / above[j]
            pivot = (1 + DAMPING) * self.gram[i * self.memory + i] - vectors.dot(i, row, row)
            row[i] = sqrt(pivot) if pivot > 0 and self.gram[i * self.memory + i] > negligible else INFINITY
            self.weights[i] = (self.weights[i] - vectors.dot(i, row, self.weights)) / row[i]
        for i in range(count - 1, -1, -1):
            row = self.factor + i * self.memory
            self.weights[i] /= row[i]
            vectors.axpy(i, -self.weights[i], row, self.weights)

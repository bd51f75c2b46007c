"""Anderson mixing."""

from libc.math cimport INFINITY, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector

cdef double DAMPING = 1e-10  # of the least-squares fit, relative to each column


cdef class AndersonMixer(Workspace):
    """Speeds up x -> T(x): of the latest images, it mixes those whose gaps T(x) - x cancel best."""

    def __init__(self, Py_ssize_t n, int memory):
        if not 0 < memory < 1000:
            raise ValueError("memory must lie between 1 and 999")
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
        cdef double pivot, negligible = 1e-16 * vectors.dot(self.n, self.last_gap, self.last_gap)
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

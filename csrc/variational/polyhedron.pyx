"""The exact projection onto a polyhedron, by the dual active-set method of Goldfarb and Idnani (1983).

The point is always the projection of z onto the hyperplanes of the active rows, with multipliers of the
right sign. The most violated row joins them, and rows leave on the way as their multipliers reach zero.
The active normals are kept as Q.T @ R, with orthonormal rows in Q and R upper triangular.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, hypot

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, to_array
from pyqvi._core.base.matrix cimport SPARSE, Matrix
from pyqvi._core.variational.projectors cimport Projector
from pyqvi._core.base.stepper cimport Clock

# All of these were found by trial.
cdef double DEPENDENT = 1e-11  # a unit normal this near to the span of the active ones lies in it
cdef double ROUNDING = 9 * DBL_EPSILON  # the relative violation that rounding explains
cdef double CONSISTENT = 1e-10  # the relative gap up to which dependent rows agree
cdef double LEAST_SHARE = 1e-3  # added to each row's share in that gap's scale, as even zero has errors
cdef double CANCELLATION = 0.5  # Gram-Schmidt is repeated if it leaves no more of a normal's squared length
cdef Py_ssize_t STEPS_PER_ROW = 100  # the method is finite, so only rounding can make it take more

cdef enum:
    IDLE
    ACTIVE
    IMPLIED  # by the active rows


cdef class PolyhedronProjector(Projector):
    """The set A y <= b, where the first `equalities` rows of the sparse A hold with equality.

    The rows have unit length. `bounds` are among them, and are given again to be met exactly.
    Each projection starts from the active rows of the last. Those for residuals, which are of other points
    than a method's steps, go to the `gauge`, if there is one.
    """

    cdef Matrix A
    cdef PolyhedronProjector gauge
    cdef tuple vectors_in_use
    cdef double* b
    cdef double* lower
    cdef double* upper
    cdef Py_ssize_t equalities, capacity, size  # `size` rows are active
    cdef int* active
    cdef int* state  # of each row
    cdef double* Q
    cdef double* R  # by columns
    cdef double* weights  # the multipliers of the active rows
    cdef double* coordinates  # of a normal, in the rows of Q ...
    cdef double* shares  # ... and in the active normals
    cdef double* slack
    cdef bint ready
    cdef readonly long long pivots

    def __init__(self, Matrix A not None, b, Py_ssize_t equalities, bounds, bint with_gauge=True):
        if A.storage != SPARSE or not 0 <= equalities <= A.rows:
            raise ValueError("expected a sparse matrix that holds the equalities")
        self.prepare(A.columns)
        self.A, self.equalities, self.clock = A, equalities, Clock()
        self.remembers = A.rows > equalities
        if self.remembers and with_gauge:
            self.gauge = PolyhedronProjector(A, b, equalities, bounds, False)
        self.vectors_in_use = b, bounds[0], bounds[1]
        self.b, self.lower, self.upper = data(b, A.rows), data(bounds[0], self.n), data(bounds[1], self.n)
        cdef Py_ssize_t capacity = min(A.rows, self.n) + 1
        self.capacity, self.active, self.state = capacity, self.ints(capacity), self.ints(A.rows)
        self.Q = <double*>self.allocate(capacity * self.n, sizeof(double))
        self.R = <double*>self.allocate(capacity * capacity, sizeof(double))
        self.weights, self.coordinates = self.doubles(capacity), self.doubles(capacity)
        self.shares, self.slack = self.doubles(capacity), self.doubles(A.rows)

    cpdef watch(self, Clock clock):
        self.clock = clock
        if self.gauge is not None:
            self.gauge.watch(clock)

    def normals(self):
        """Return orthonormal rows that span the normals active in the last projection."""
        return to_array(self.size * self.n, self.Q).reshape(self.size, self.n)

    cdef bint get_errors(self, const double* x, const double* F, double* out) except -1 nogil:
        if self.gauge is None:
            return Projector.get_errors(self, x, F, out)
        return self.gauge.get_errors(x, F, out) or self.complain(self.gauge.complaint)

    cdef bint project(self, const double* z, double* out) except -1 nogil:
        cdef Py_ssize_t row, _
        cdef double reach = vectors.max_norm(self.n, z)
        if reach == INFINITY:
            return self.complain("the point to project is not finite")
        if not (self.ready or self.activate_equalities()):
            return False
        self.resume(z, out)
        for _ in range(STEPS_PER_ROW * (self.A.rows + 1)):
            row = self.most_violated(out, reach)
            if row < 0:
                self.settle(out)
                vectors.clip(self.n, out, self.lower, self.upper, out)
                return True
            if not self.enforce(row, out):
                return False
        return self.complain("rounding errors keep the projection onto the polyhedron from ending")

    cdef bint activate_equalities(self) except -1 nogil:
        cdef Py_ssize_t row
        cdef double distance
        self.size = 0
        for row in range(self.equalities):
            distance = self.decompose(row)
            if distance > DEPENDENT:
                self.add(row, distance, 0)
            elif self.disagreement(row) != 0:
                return self.complain("the set is empty: its equations contradict each other")
        self.ready = True
        return True

    cdef int resume(self, const double* z, double* y) except -1 nogil:
        """Project onto the rows that were active last time, less those whose multipliers are now negative."""
        cdef Py_ssize_t j, worst
        while True:
            vectors.copy(self.n, z, y)
            self.settle(y)
            self.back_substitute(self.weights)
            worst = -1
            for j in range(self.size):
                if self.active[j] >= self.equalities and self.weights[j] < 0:
                    if worst < 0 or self.weights[j] < self.weights[worst]:
                        worst = j
            if worst < 0:
                break
            self.drop(worst)
        self.forget_implied()
        return 0

    cdef void forget_implied(self) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.A.rows):
            if self.state[row] == IMPLIED:
                self.state[row] = IDLE

    cdef void settle(self, double* y) noexcept nogil:
        """Project y onto the active hyperplanes, and leave the move in `coordinates`."""
        cdef Py_ssize_t j
        cdef double* column
        for j in range(self.size):
            column = self.R + j * self.capacity
            self.coordinates[j] = (
                self.excess(self.active[j], y) - vectors.dot(j, column, self.coordinates)
            ) / column[j]
        for j in range(self.size):
            vectors.axpy(self.n, -self.coordinates[j], self.Q + j * self.n, y)

    cdef Py_ssize_t most_violated(self, const double* y, double reach) except -2 nogil:
        cdef Py_ssize_t row, worst = -1
        cdef double largest = ROUNDING * max(reach, vectors.max_norm(self.n, y))
        self.A.multiply(y, self.slack)
        for row in range(self.equalities, self.A.rows):
            if self.state[row] == IDLE and self.slack[row] - self.b[row] > largest:
                worst, largest = row, self.slack[row] - self.b[row]
        return worst

    cdef bint enforce(self, Py_ssize_t row, double* y) except -1 nogil:
        """Raise the multiplier of a violated row until it holds. Return False if it never can."""
        cdef Py_ssize_t j, leaving
        cdef double distance, length, weight = 0
        while True:
            distance = self.decompose(row)
            if distance > DEPENDENT:
                length = max(self.excess(row, y), 0.0) / (distance * distance)
            elif weight == 0 and self.disagreement(row) <= 0:
                self.state[row] = IMPLIED
                return True
            else:
                length = INFINITY
            leaving = -1
            for j in range(self.size):
                if self.active[j] >= self.equalities and self.shares[j] > DEPENDENT:
                    if self.weights[j] < length * self.shares[j]:
                        leaving, length = j, max(self.weights[j], 0.0) / self.shares[j]
            if length == INFINITY:
                return self.complain("the set is empty: its constraints contradict each other")
            if distance > DEPENDENT:
                vectors.axpy(self.n, -length, self.Q + self.size * self.n, y)
            vectors.axpy(self.size, -length, self.shares, self.weights)
            weight += length
            if leaving < 0:
                self.add(row, distance, weight)
                return True
            self.drop(leaving)
            self.forget_implied()

    cdef double excess(self, Py_ssize_t row, const double* y) noexcept nogil:
        """A[row] @ y - b[row]"""
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.A.indptr[row], self.A.indptr[row + 1]):
            total += self.A.values[k] * y[self.A.indices[k]]
        return total - self.b[row]

    cdef double decompose(self, Py_ssize_t row) except -1 nogil:
        """Split a normal into `shares` of the active ones and a rest, whose length is returned.

        The rest is left in the first free row of Q.
        """
        cdef Py_ssize_t j, k, _
        cdef double overlap
        cdef double* rest = self.Q + self.size * self.n
        self.clock.poll()
        vectors.fill(self.n, 0, rest)
        vectors.fill(self.size, 0, self.coordinates)
        for k in range(self.A.indptr[row], self.A.indptr[row + 1]):
            rest[self.A.indices[k]] = self.A.values[k]
        for _ in range(2):  # the second pass restores orthogonality where the first cancelled
            for j in range(self.size):
                overlap = vectors.dot(self.n, self.Q + j * self.n, rest)
                if overlap != 0:
                    vectors.axpy(self.n, -overlap, self.Q + j * self.n, rest)
                    self.coordinates[j] += overlap
            if vectors.dot(self.n, rest, rest) > CANCELLATION:
                break
        self.back_substitute(self.shares)
        return vectors.norm(self.n, rest) if self.size < self.n else 0

    cdef void back_substitute(self, double* out) noexcept nogil:
        """out = solve(R, coordinates)"""
        cdef Py_ssize_t j
        vectors.copy(self.size, self.coordinates, out)
        for j in range(self.size - 1, -1, -1):
            out[j] /= self.R[j * self.capacity + j]
            vectors.axpy(j, -out[j], self.R + j * self.capacity, out)

    cdef double disagreement(self, Py_ssize_t row) noexcept nogil:
        """Return by how much the active rows force a dependent row to be exceeded, beyond rounding."""
        cdef Py_ssize_t j
        cdef double gap = -self.b[row], magnitude = fabs(self.b[row])
        for j in range(self.size):
            gap += self.shares[j] * self.b[self.active[j]]
            magnitude += (fabs(self.shares[j]) + LEAST_SHARE) * fabs(self.b[self.active[j]])
        return gap if fabs(gap) > CONSISTENT * magnitude else 0

    cdef void add(self, Py_ssize_t row, double distance, double weight) noexcept nogil:
        """Make the row that was last decomposed active."""
        cdef double* rest = self.Q + self.size * self.n
        cdef double* column = self.R + self.size * self.capacity
        vectors.scale(self.n, 1 / distance, rest, rest)
        vectors.copy(self.size, self.coordinates, column)
        column[self.size] = distance
        self.active[self.size], self.weights[self.size], self.state[row] = row, weight, ACTIVE
        self.size += 1
        self.pivots += 1

    cdef int drop(self, Py_ssize_t place) except -1 nogil:
        """Remove one active row, and make R triangular again by Givens rotations."""
        cdef Py_ssize_t j, stride = self.capacity
        cdef double length, cosine, sine
        cdef double* corner
        self.clock.poll()
        self.state[self.active[place]] = IDLE
        self.size -= 1
        self.pivots += 1
        for j in range(place, self.size):
            self.active[j], self.weights[j] = self.active[j + 1], self.weights[j + 1]
            vectors.copy(j + 2, self.R + (j + 1) * stride, self.R + j * stride)
        for j in range(place, self.size):
            corner = self.R + j * stride + j
            length = hypot(corner[0], corner[1])
            cosine, sine = corner[0] / length, corner[1] / length
            rotate(self.size - j, stride, cosine, sine, corner, corner + 1)
            rotate(self.n, 1, cosine, sine, self.Q + j * self.n, self.Q + (j + 1) * self.n)
        return 0


cdef inline void rotate(
    Py_ssize_t count, Py_ssize_t stride, double cosine, double sine, double* u, double* v
) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(count):
        k = i * stride
        u[k], v[k] = cosine * u[k] + sine * v[k], cosine * v[k] - sine * u[k]

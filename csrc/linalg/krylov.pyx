"""Krylov solvers for A x = b: restarted GMRES (Rapajić, section 1.1) and conjugate gradients.

Both improve x within span(r, A r, A^2 r, ...), where r = b - A x. GMRES minimises |b - A x| there: Arnoldi's
process gives an orthonormal basis and a Hessenberg matrix, which Givens rotations make triangular. Conjugate
gradients minimise the energy of the error, for a symmetric positive definite A.

Both are flexible (Saad, 1993; Notay, 2000): the preconditioner need not be linear, and multigrid's is not.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, hypot

from pyqvi._core.base cimport vectors

# All of these were found by trial.
cdef double BREAKDOWN = 8 * DBL_EPSILON  # a pivot below this share of its column is rounding error
cdef double PRODUCT_ERROR = 4 * DBL_EPSILON  # taken to be in each product, relative to the largest
cdef double CANCELLATION = 1e-3  # a vector that Gram-Schmidt shrinks to this share gets a second pass


cdef class LinearMap(Workspace):
    cdef int apply(self, const double* x, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError


cdef class MatrixMap(LinearMap):
    def __init__(self, Matrix matrix not None):
        self.matrix = matrix

    cdef int apply(self, const double* x, double* out) except -1 nogil:
        return self.matrix.multiply(x, out)


cdef class Krylov(Workspace):
    """A solver for systems of up to `capacity` unknowns, which polls `clock` as it iterates."""

    def __init__(self, Py_ssize_t capacity, Clock clock not None):
        self.capacity, self.clock = capacity, clock

    cdef bint solve(
        self, LinearMap A, LinearMap M, Py_ssize_t n, const double* b, double* x, double atol, long long limit
    ) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int find_residual(
        self, LinearMap A, Py_ssize_t n, const double* b, const double* x, double* out
    ) except -1 nogil:
        if vectors.max_norm(n, x) == 0:
            vectors.copy(n, b, out)
        else:
            A.apply(x, out)
            vectors.combine(n, 1, b, -1, out, out)
        self.residual = vectors.norm(n, out)
        return 0


cdef class GMRES(Krylov):
    """Restarted GMRES, preconditioned from the right in the flexible form.

    It gives up when a cycle leaves more than `patience` times the residual that it found.
    """

    def __init__(self, Py_ssize_t capacity, Clock clock not None, Py_ssize_t restart, double patience=1):
        Krylov.__init__(self, capacity, clock)
        self.restart, self.patience = max(min(restart, capacity), 1), patience
        self.basis = <double*>self.allocate((self.restart + 1) * capacity, sizeof(double))
        self.hessenberg = <double*>self.allocate((self.restart + 1) * self.restart, sizeof(double))
        self.cosines, self.sines = self.doubles(self.restart), self.doubles(self.restart)
        self.rhs, self.weights = self.doubles(self.restart + 1), self.doubles(self.restart)

    cdef bint solve(
        self, LinearMap A, LinearMap M, Py_ssize_t n, const double* b, double* x, double atol, long long limit
    ) except -1 nogil:
        cdef double before = INFINITY
        if M is not None and self.directions == NULL:
            self.directions = <double*>self.allocate(self.restart * self.capacity, sizeof(double))
        self.iterations, self.largest = 0, 0
        self.find_residual(A, n, b, x, self.basis)
        while atol < self.residual < self.patience * before and self.iterations < limit:
            before = self.residual
            self.cycle(A, M, n, x, atol, limit)
            self.find_residual(A, n, b, x, self.basis)
            self.restarted(x)
        return self.residual <= atol

    cdef int cycle(
        self, LinearMap A, LinearMap M, Py_ssize_t n, double* x, double atol, long long limit
    ) except -1 nogil:
        """Minimise over one Krylov space, from the residual in the first basis vector."""
        cdef Py_ssize_t i, j, k = 0, height = self.restart + 1
        cdef double* directions = self.basis if M is None else self.directions
        cdef double* column
        cdef double length, size, pivot
        vectors.scale(n, 1 / self.residual, self.basis, self.basis)
        self.rhs[0] = self.residual
        while k < min(self.restart, n) and self.iterations < limit:
            self.clock.poll()
            if M is not None:
                M.apply(self.basis + k * n, directions + k * n)
            A.apply(directions + k * n, self.basis + (k + 1) * n)
            self.iterations += 1
            column = self.hessenberg + k * height
            length = self.orthogonalize(n, k, column)
            size = vectors.norm(k + 2, column)
            self.largest = max(self.largest, size if size < INFINITY else 0)
            for i in range(k):
                column[i], column[i + 1] = (
                    self.cosines[i] * column[i] + self.sines[i] * column[i + 1],
                    self.cosines[i] * column[i + 1] - self.sines[i] * column[i],
                )
            pivot = hypot(column[k], length)
            if not BREAKDOWN * size < pivot < INFINITY:  # A is singular on this space
                break
            self.cosines[k], self.sines[k], column[k] = column[k] / pivot, length / pivot, pivot
            self.rhs[k + 1] = -self.sines[k] * self.rhs[k]
            self.rhs[k] *= self.cosines[k]
            k += 1
            self.iterated(abs(self.rhs[k]))
            if abs(self.rhs[k]) <= atol or length <= DBL_EPSILON * size:
                break
            vectors.scale(n, 1 / length, self.basis + k * n, self.basis + k * n)
        for j in range(self.trusted_order(k)):
            vectors.axpy(n, self.weights[j], directions + j * n, x)
        return 0

    cdef double find_weights(self, Py_ssize_t k) noexcept nogil:
        """Solve for the weights of the first k directions, and return what rounding adds to the residual."""
        cdef Py_ssize_t j, height = self.restart + 1
        vectors.copy(k, self.rhs, self.weights)
        for j in range(k - 1, -1, -1):
            self.weights[j] /= self.hessenberg[j * height + j]
            vectors.axpy(j, -self.weights[j], self.hessenberg + j * height, self.weights)
        return PRODUCT_ERROR * self.largest * vectors.norm(k, self.weights)

    cdef Py_ssize_t trusted_order(self, Py_ssize_t k) noexcept nogil:
        """Return how many of k directions leave the least residual, rounding included; find their weights.

        On a singular system the last ones promise a gain that only huge weights on noise could bring.
        """
        cdef Py_ssize_t best = k, solved = k
        cdef double promised = abs(self.rhs[k]), least = promised + self.find_weights(k), bound
        while k > 0:
            k -= 1
            promised = hypot(promised, self.rhs[k])
            if promised >= least:
                break
            bound, solved = promised + self.find_weights(k), k
            if bound < least:
                best, least = k, bound
        if solved != best:
            self.find_weights(best)
        return best

    cdef double orthogonalize(self, Py_ssize_t n, Py_ssize_t k, double* column) noexcept nogil:
        """Make basis vector k + 1 orthogonal to the rest by modified Gram-Schmidt, and return its length.

        A second pass follows where the first cancelled most of the vector.
        """
        cdef double* vector = self.basis + (k + 1) * n
        cdef double overlap
        cdef Py_ssize_t i, _pass
        vectors.fill(k + 1, 0, column)
        for _pass in range(2):
            for i in range(k + 1):
                overlap = vectors.dot(n, self.basis + i * n, vector)
                vectors.axpy(n, -overlap, self.basis + i * n, vector)
                column[i] += overlap
            column[k + 1] = vectors.norm(n, vector)
            if column[k + 1] > CANCELLATION * vectors.norm(k + 1, column):
                break
        return column[k + 1]

    cdef int iterated(self, double residual) except -1 nogil:
        """A hook, called after each iteration with the estimate of the residual."""
        return 0

    cdef int restarted(self, const double* x) except -1 nogil:
        """A hook, called after each cycle."""
        return 0


cdef class ConjugateGradients(Krylov):
    """Conjugate gradients in the flexible form. It gives up where A is not positive definite."""

    def __init__(self, Py_ssize_t capacity, Clock clock not None):
        Krylov.__init__(self, capacity, clock)
        self.remainder = <double*>self.allocate(4 * capacity, sizeof(double))
        self.preconditioned = self.remainder + capacity
        self.direction = self.remainder + 2 * capacity
        self.product = self.remainder + 3 * capacity

    cdef bint solve(
        self, LinearMap A, LinearMap M, Py_ssize_t n, const double* b, double* x, double atol, long long limit
    ) except -1 nogil:
        cdef double* preconditioned = self.remainder if M is None else self.preconditioned
        cdef double overlap, step_length, curvature = 0
        self.iterations = 0
        self.find_residual(A, n, b, x, self.remainder)
        while atol < self.residual < INFINITY and self.iterations < limit:
            self.clock.poll()
            if M is not None:
                M.apply(self.remainder, preconditioned)
            if self.iterations == 0:
                vectors.copy(n, preconditioned, self.direction)
            else:
                overlap = vectors.dot(n, preconditioned, self.product) / curvature
                vectors.combine(n, 1, preconditioned, -overlap, self.direction, self.direction)
            A.apply(self.direction, self.product)
            self.iterations += 1
            curvature = vectors.dot(n, self.direction, self.product)
            if not 0 < curvature < INFINITY:
                break
            step_length = vectors.dot(n, self.direction, self.remainder) / curvature
            vectors.axpy(n, step_length, self.direction, x)
            vectors.axpy(n, -step_length, self.product, self.remainder)
            self.residual = vectors.norm(n, self.remainder)
        return self.residual <= atol

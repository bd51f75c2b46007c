"""Quasi-Newton directions d = -H g, where H maps the change y of the gradient to the step s.

The updates are those of DFP and BFGS (Đorđević, sections 2.2.3 and 2.2.4), and the limited form of BFGS
(Nocedal, 1980).

A step with s . y <= 0, which only a search without a curvature condition allows, would make H indefinite.
A full H skips it. A limited one starts afresh, or the same few old steps would keep the new ones short.
"""

from libc.math cimport INFINITY

from pyqvi._core.base cimport vectors
from pyqvi._core.minimization.gradient_directions cimport Direction
from pyqvi._core.base.matrix cimport dense_product
from pyqvi._core.minimization.ray cimport Ray


cdef extern from "minimization/secant.h" nogil:
    double combine_dot(
        Py_ssize_t n, double b, const double* q, double a, const double* x, const double* D, double* out,
        const double* z)
    void add_rank_two(
        Py_ssize_t n, double* H, const double* u, const double* a, const double* v, const double* b)
    void update_diagonal(Py_ssize_t n, const double* s, const double* y, double sy, double* B, double* D)


cdef double LEAST_CURVATURE = 1e-290  # the inverse of a smaller s . y could overflow in an update


cdef double secant_pair(Ray ray, double* s, double* y) noexcept nogil:
    """Fill in s and y, and return s . y, or 0 if the pair is of no use."""
    cdef double sy = ray.t * (ray.trial_slope - ray.slope)
    if not LEAST_CURVATURE < sy < INFINITY:
        return 0
    vectors.scale(ray.n, ray.t, ray.d, s)
    vectors.combine(ray.n, 1, ray.trial_g, -1, ray.g, y)
    return sy


cdef class DenseSecant(Direction):
    """The BFGS or the DFP update of a full H, which starts as I."""

    cdef bint bfgs
    cdef double* H
    cdef double* s
    cdef double* y
    cdef double* Hy
    cdef double* along_s

    def __init__(self, Py_ssize_t n, bint bfgs):
        self.n, self.bfgs = n, bfgs
        self.H = <double*>self.allocate(n, max(n, 1) * sizeof(double))
        self.s = self.doubles(4 * n)
        self.y, self.Hy, self.along_s = self.s + n, self.s + 2 * n, self.s + 3 * n

    cdef bint choose(self, Ray ray) except -1 nogil:
        if not self.informed:
            return Direction.choose(self, ray)
        dense_product(self.n, self.n, self.H, ray.g, ray.d)
        vectors.scale(self.n, -1, ray.d, ray.d)
        return True

    cdef int learn(self, Ray ray) except -1 nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double sy = secant_pair(ray, self.s, self.y)
        cdef double* along_Hy = self.y  # which is free by then
        if sy == 0:
            return 0
        if not self.informed:
            self.informed = self.scaled = True
            vectors.fill(n * n, 0, self.H)
            for i in range(n):
                self.H[i * n + i] = 1
        dense_product(n, n, self.H, self.y, self.Hy)
        cdef double yHy = vectors.dot(n, self.y, self.Hy)
        if self.bfgs:
            # H += (1 + yHy / sy) s s' / sy - (s Hy' + Hy s') / sy
            vectors.combine(n, (1 + yHy / sy) / sy, self.s, -1 / sy, self.Hy, self.along_s)
            vectors.scale(n, -1 / sy, self.s, along_Hy)
        else:
            # H += s s' / sy - Hy Hy' / yHy
            vectors.scale(n, 1 / sy, self.s, self.along_s)
            vectors.scale(n, -1 / yHy, self.Hy, along_Hy)
        add_rank_two(n, self.H, self.s, self.along_s, self.Hy, along_Hy)
        return 0


cdef class LimitedSecant(Direction):
    """L-BFGS: the last `memory` updates, applied to a multiple of I or to a diagonal that is updated too."""

    cdef Py_ssize_t memory, count, newest
    cdef double* pairs  # a ring of `memory` pairs s, y
    cdef double* sy
    cdef double* weights
    cdef double multiple  # the initial matrix is this times the diagonal, ...
    cdef double* diagonal  # ... which is I if this is NULL
    cdef double* inverse_diagonal

    def __init__(self, Py_ssize_t n, Py_ssize_t memory, bint diagonal):
        if memory < 1:
            raise ValueError("memory must be at least 1")
        self.n, self.memory = n, memory
        self.pairs = <double*>self.allocate(memory, 2 * max(n, 1) * sizeof(double))
        self.sy, self.weights = self.doubles(memory), self.doubles(memory)
        if diagonal:
            self.diagonal = <double*>self.allocate(2 * n, sizeof(double))
            self.inverse_diagonal = self.diagonal + n

    cdef inline Py_ssize_t place(self, Py_ssize_t age) noexcept nogil:
        return (self.newest + self.memory - age) % self.memory

    cdef inline double* s(self, Py_ssize_t age) noexcept nogil:
        return self.pairs + 2 * self.n * self.place(age)

    cdef inline double* y(self, Py_ssize_t age) noexcept nogil:
        return self.s(age) + self.n

    cdef bint choose(self, Ray ray) except -1 nogil:
        """The two-loop recursion. Each pass over d also takes the inner product that the next one needs."""
        cdef Py_ssize_t age, n = self.n, oldest = self.count - 1
        cdef double weight, product, factor = -1
        cdef double* source = ray.g
        if not self.informed:
            return Direction.choose(self, ray)
        product = -vectors.dot(n, self.s(0), ray.g)
        for age in range(oldest):
            weight = self.weights[age] = product / self.sy[self.place(age)]
            product = combine_dot(n, factor, source, -weight, self.y(age), NULL, ray.d, self.s(age + 1))
            factor, source = 1, ray.d
        # The pass of the oldest pair applies the initial matrix too.
        weight = self.weights[oldest] = product / self.sy[self.place(oldest)]
        factor, weight, y = factor * self.multiple, weight * self.multiple, self.y(oldest)
        product = combine_dot(n, factor, source, -weight, y, self.diagonal, ray.d, y)
        for age in range(oldest, 0, -1):
            weight = self.weights[age] - product / self.sy[self.place(age)]
            product = combine_dot(n, 1, ray.d, weight, self.s(age), NULL, ray.d, self.y(age - 1))
        vectors.axpy(n, self.weights[0] - product / self.sy[self.newest], self.s(0), ray.d)
        return True

    cdef int learn(self, Ray ray) except -1 nogil:
        if not self.informed:
            self.count = 0
        cdef double sy = secant_pair(ray, self.s(-1), self.y(-1))
        if sy == 0:
            self.forget()
            return 0
        self.newest, self.count = self.place(-1), min(self.count + 1, self.memory)
        self.sy[self.newest] = sy
        if self.diagonal == NULL or not self.informed:
            self.multiple = sy / vectors.dot(self.n, self.y(0), self.y(0))
        if self.diagonal != NULL:
            if not self.informed:
                vectors.fill(self.n, self.multiple, self.diagonal)
                vectors.fill(self.n, 1 / self.multiple, self.inverse_diagonal)
                self.multiple = 1
            update_diagonal(self.n, self.s(0), self.y(0), sy, self.inverse_diagonal, self.diagonal)
        self.informed = self.scaled = True
        return 0

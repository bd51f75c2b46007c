"""Newton's direction for a minimisation: (G + shift I) d = -g, with no shift where G is positive definite."""

from libc.math cimport INFINITY, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.minimization.gradient_directions cimport Direction
from pyqvi._core.linalg.krylov cimport ConjugateGradients
from pyqvi._core.box.newton_system cimport NewtonMap, NewtonSystem
from pyqvi._core.base.matrix cimport MATRIX_FREE, Matrix
from pyqvi._core.minimization.objective cimport Objective
from pyqvi._core.minimization.ray cimport Ray
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.box.box_system cimport BoxSystem

import numpy as np

cdef int MAX_SHIFTS = 100
cdef double SHIFT_GROWTH = 4
cdef long long PROBES = 30  # iterations of conjugate gradients that look for negative curvature


cdef class NewtonDirection(Direction):
    """A factorisation does not tell whether G is definite, and would lead to a saddle just as well.

    So conjugate gradients run first, since they give up on negative curvature. Where G is known only by its
    products, they go on and find the direction themselves.
    """

    cdef Matrix G
    cdef NewtonSystem system
    cdef NewtonMap shifted
    cdef ConjugateGradients krylov
    cdef double* shifts
    cdef double* ones
    cdef double* rhs
    cdef double last_shift

    def __init__(self, Objective objective not None, Clock clock not None):
        cdef Py_ssize_t n = objective.n
        self.n, self.G, self.scaled = n, objective.J, True
        self.system = NewtonSystem(BoxSystem(objective, np.full(n, -np.inf), np.full(n, np.inf)), clock)
        self.shifted, self.krylov = NewtonMap(self.G, n), ConjugateGradients(n, clock)
        self.shifts, self.ones, self.rhs = self.doubles(n), self.doubles(n), self.doubles(n)
        vectors.fill(n, 1, self.ones)
        self.shifted.da, self.shifted.db = self.shifts, self.ones

    cdef bint choose(self, Ray ray) except -1 nogil:
        cdef Py_ssize_t i
        cdef double shift = 0
        cdef double least = max(1e-3 * vectors.max_norm(self.n, ray.g) / ray.reach(), self.last_shift / 16)
        if not ray.objective.linearize(ray.x, ray.g):
            return False
        self.G.get_diagonal(self.rhs)
        for i in range(self.n):
            shift = max(shift, -2 * self.rhs[i])
        vectors.scale(self.n, -1, ray.g, self.rhs)
        for _ in range(MAX_SHIFTS):
            ray.clock.poll()
            if self.solve(shift, ray.d) and -INFINITY < vectors.dot(self.n, ray.g, ray.d) < 0:
                self.last_shift = shift
                return True
            shift = max(SHIFT_GROWTH * shift, least)
        return False

    cdef bint solve(self, double shift, double* d) except -1 nogil:
        """Return False if the shifted matrix proves not to be positive definite."""
        cdef bint by_products = self.G.storage == MATRIX_FREE
        cdef double size = vectors.norm(self.n, self.rhs)
        cdef double forcing = min(0.1, sqrt(size)) if by_products else 1e-12
        cdef long long limit = 2 * self.n + 10 if by_products else min(self.n + 1, PROBES)
        vectors.fill(self.n, shift, self.shifts)
        vectors.fill(self.n, 0, d)
        if not self.krylov.solve(self.shifted, None, self.n, self.rhs, d, forcing * size, limit):
            if self.krylov.iterations < limit:
                return False
        return by_products or (
            self.system.factor(self.G, self.shifts, self.ones) and self.system.solve(self.rhs, d, 1e-10)
        )

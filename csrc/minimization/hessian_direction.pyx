"""Newton's direction for a minimum: (G + shift I) d = -g, with no shift where G is positive definite.

G is the Hessian (Đorđević, section 2.2.1). The shift starts at twice the size of the most negative diagonal
entry, if there is one, and grows until no negative curvature is found and d descends.
"""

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

# All of these were found by trial.
cdef int MAX_SHIFTS = 100  # only a guard, as a large shift makes any finite matrix definite
cdef double SHIFT_GROWTH = 4  # from one attempt to the next
cdef double LEAST_SHIFT = 1e-3  # a raised shift is at least this times |g| / |x| ...
cdef double SHIFT_DECAY = 16  # ... and the last direction's over this
cdef long long PROBES = 30  # iterations of conjugate gradients that look for negative curvature ...
cdef double PROBE_RTOL = 1e-12  # ... unless they converge this far
cdef double LINEAR_RTOL = 1e-10  # for the solve that follows, if that is iterative
cdef double MOST_FORCING = 0.1  # with products alone, the forcing term is sqrt(|g|) up to this
cdef long long SPARE_ITERATIONS = 10  # beyond 2 n, as rounding delays conjugate gradients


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
        self.shifted.use_diagonals(self.shifts, self.ones)

    cdef bint choose(self, Ray ray) except -1 nogil:
        cdef Py_ssize_t i
        cdef double shift = 0
        cdef double least = max(
            LEAST_SHIFT * vectors.max_norm(self.n, ray.g) / ray.reach(), self.last_shift / SHIFT_DECAY)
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
        """Find d. Return False if the shifted matrix proves singular or not positive definite."""
        cdef bint by_products = self.G.storage == MATRIX_FREE
        cdef double size = vectors.norm(self.n, self.rhs)
        cdef double forcing = min(MOST_FORCING, sqrt(size)) if by_products else PROBE_RTOL
        cdef long long limit = 2 * self.n + SPARE_ITERATIONS if by_products else min(self.n + 1, PROBES)
        vectors.fill(self.n, shift, self.shifts)
        vectors.fill(self.n, 0, d)
        if not self.krylov.solve(self.shifted, None, self.n, self.rhs, d, forcing * size, limit):
            if self.krylov.iterations < limit:
                return False
        return by_products or (
            self.system.factor(self.G, self.shifts, self.ones)
            and self.system.solve(self.rhs, d, LINEAR_RTOL)
        )

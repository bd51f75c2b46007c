"""Springs in place of bounds, stiffened step by step, to find the edge of the active set on a fine grid.

With hard bounds a Newton step moves that edge by one layer of the grid. With springs it moves by their
reach, which halves as they get four times as stiff. So the steps grow only as the logarithm of the grid.
"""

from pyqvi._core.base cimport vectors

cdef double ACCURACY = 3e-2


cdef class PenaltyPath(Workspace):
    """The path for an affine system. Its owner points `scale` at the matrix's diagonal, and sets `growth`."""

    def __init__(self, BoxSystem system not None, NewtonSystem linear not None):
        self.system, self.linear = system, linear
        self.da = <double*>self.allocate(4 * system.n, sizeof(double))
        self.db, self.rhs, self.direction = self.da + system.n, self.da + 2 * system.n, self.da + 3 * system.n

    cdef int advance(self, double* y, double* G) except -1 nogil:
        """Make one Newton step from y, where F is G, and update both. Return 0 if there is none.

        At zero stiffness the step ignores the bounds. It is smooth, so its Rayleigh quotient tells the
        stiffness whose reach is the whole grid.
        """
        cdef Py_ssize_t i, n = self.system.n
        cdef const double* lower = self.system.lower
        cdef const double* upper = self.system.upper
        cdef double excess, energy = 0, size = 0
        for i in range(n):
            excess = y[i] - vectors.clamp(y[i], lower[i], upper[i])
            self.db[i] = lower[i] < upper[i]
            self.da[i] = self.stiffness * self.scale[i] * (excess != 0) + (1 - self.db[i])
            self.rhs[i] = -G[i] * self.db[i] - self.da[i] * excess
        if not (
            self.linear.factor(self.system.operator.J, self.da, self.db)
            and self.linear.solve(self.rhs, self.direction, ACCURACY)
        ):
            return 0
        if self.stiffness == 0:
            for i in range(n):
                energy += self.direction[i] * self.rhs[i]
                size += self.direction[i] * self.direction[i] * self.scale[i]
            if not 0 < energy:
                return 0
            self.stiffness = max(energy / size, 1e-16)
        self.stiffness *= self.growth
        vectors.axpy(n, 1, self.direction, y)
        return self.system.operator.evaluate(y, G)

"""Penalty continuation, which finds the free boundary of an obstacle problem on a fine mesh.

The bounds become a quadratic penalty, the Moreau-Yosida regularisation (Hintermüller and Kunisch, 2006):

    M y + q + rho D (y - clip(y)) = 0,    D = diag(M).

One semismooth Newton step is made for each rho of a geometric sequence. With hard bounds such a step moves
the free boundary by one layer of the mesh, and with the penalty by about 1 / sqrt(rho) layers. So the number
of steps grows only as the logarithm of the mesh's size.
"""

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector, to_array

cdef double RTOL = 3e-2  # for an iterative solver, as only the signs of a step matter; found by trial
cdef double LEAST_PENALTY = 1e-16  # a smaller one is lost in the rounding of the diagonal


cdef class PenaltyPath(Workspace):
    """The path of a system whose operator is affine."""

    def __init__(self, BoxSystem system not None, NewtonSystem linear not None):
        self.system, self.linear = system, linear
        self.da = <double*>self.allocate(4 * system.n, sizeof(double))
        self.db, self.rhs, self.direction = self.da + system.n, self.da + 2 * system.n, self.da + 3 * system.n

    def follow(self, start, diagonal, double growth, double last_penalty):
        """Return the pairs (rho, y) of all steps from a start. The list ends early where a step fails."""
        cdef Py_ssize_t n = self.system.n
        y, G, steps = to_array(n, data(start, n)), new_vector(n), []
        self.start(data(diagonal, n), growth, last_penalty)
        self.system.operator.evaluate(data(y, n), data(G, n))
        while not self.is_at_end():
            penalty = self.penalty
            if not self.advance(data(y, n), data(G, n)):
                break
            steps.append((penalty, y.copy()))
        return steps

    cdef void start(self, const double* scale, double growth, double last_penalty) noexcept nogil:
        """Go to rho = 0. `scale` is D, which the caller keeps."""
        self.scale, self.penalty, self.growth, self.last_penalty = scale, 0, growth, last_penalty

    cdef bint is_at_end(self) noexcept nogil:
        return self.penalty > self.last_penalty

    cdef bint advance(self, double* y, double* G) except -1 nogil:
        """Make one Newton step from y, where F is G, and update both. Return False if there is none.

        The step for rho = 0 ignores the bounds. It is smooth, so its Rayleigh quotient is the rho whose
        steps reach across the whole mesh, and the sequence goes on from there.
        """
        cdef Py_ssize_t i, n = self.system.n
        cdef const double* lower = self.system.lower
        cdef const double* upper = self.system.upper
        cdef double excess, energy = 0, size = 0
        for i in range(n):
            excess = y[i] - vectors.clamp(y[i], lower[i], upper[i])
            self.db[i] = lower[i] < upper[i]
            self.da[i] = self.penalty * self.scale[i] * (excess != 0) + (1 - self.db[i])
            self.rhs[i] = -G[i] * self.db[i] - self.da[i] * excess
        if not (
            self.linear.factor(self.system.operator.J, self.da, self.db)
            and self.linear.solve(self.rhs, self.direction, RTOL)
        ):
            return False
        if self.penalty == 0:
            for i in range(n):
                energy += self.direction[i] * self.rhs[i]
                size += self.direction[i] * self.direction[i] * self.scale[i]
            if not 0 < energy:
                return False
            self.penalty = max(energy / size, LEAST_PENALTY)
        self.penalty *= self.growth
        vectors.axpy(n, 1, self.direction, y)
        return self.system.operator.evaluate(y, G)

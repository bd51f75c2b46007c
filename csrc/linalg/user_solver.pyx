"""The user's linear solver or preconditioner, as a solver for the free block of Newton's equation."""

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport to_array
from pyqvi._core.functions.python_function cimport read_values
from pyqvi._core.linalg.krylov cimport MatrixMap
from pyqvi._core.base.matrix cimport DENSE
from pyqvi._core.base.stepper cimport Clock

import numpy as np

cdef Py_ssize_t RESTART = 30
cdef long long PRODUCTS = 1000  # the most for one solve


cdef class CallableMap(LinearMap):
    cdef int apply(self, const double* x, double* out) except -1 nogil:
        with gil:
            read_values(self.function(to_array(self.n, x)), self.name, self.n, out, True)
        return 0


cdef class CustomSolver(LinearSolver):
    """`algebra` is a ``UserAlgebra``. The owner points `free` at the indices of the block's unknowns.

    A preconditioner runs inside GMRES, unless `iterates` is false because the owner has a GMRES of its own.
    """

    def __init__(self, algebra, Matrix A not None, Py_ssize_t capacity, Clock clock not None, bint iterates):
        self.algebra, self.capacity, self.solution = algebra, capacity, self.doubles(capacity)
        self.map, self.inverse = MatrixMap(A), CallableMap()
        self.inverse.name = algebra.name
        if iterates and not algebra.is_exact:
            self.gmres = GMRES(capacity, clock, RESTART, 0.99)

    cdef object free_indices(self, Py_ssize_t count):
        return np.frombuffer((<const char*>self.free)[:count * sizeof(int)], np.intc).astype(np.intp)

    cdef int restrict_products(
        self, Matrix J, const double* da, const double* db, Py_ssize_t count, Matrix out
    ) except -1 with gil:
        """Make `out` the free block of a J that is known only by its products."""
        free = self.free_indices(count)
        shift = to_array(self.capacity, da)[free] / to_array(self.capacity, db)[free]
        return out.load(self.algebra.block(J.export(), free, shift), "the Newton matrix", count, count)

    cdef bint factor(self, Matrix A) except -1 nogil:
        self.n = self.inverse.n = A.rows
        with gil:
            self.inverse.function = None
            matrix = A.toarray() if A.storage == DENSE else A.export()
            self.inverse.function = self.algebra.inverse(matrix, self.free_indices(self.n), self.capacity)
            return self.inverse.function is not None

    cdef bint solve(self, double* b, double rtol) except -1 nogil:
        """A solution that misses `rtol` serves if it is any good at all."""
        cdef double size
        if self.gmres is None:
            self.inverse.apply(b, b)
            return 1
        size = vectors.norm(self.n, b)
        vectors.fill(self.n, 0, self.solution)
        self.gmres.solve(self.map, self.inverse, self.n, b, self.solution, max(rtol, 1e-12) * size, PRODUCTS)
        vectors.copy(self.n, self.solution, b)
        return self.gmres.residual <= 0.9 * size

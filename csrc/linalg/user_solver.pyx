"""The user's linear solver or preconditioner, as a solver for the free block of Newton's equation."""

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport to_array
from pyqvi._core.functions.python_function cimport read_values
from pyqvi._core.linalg.krylov cimport STAGNATION, USEFUL_RESIDUAL, MatrixMap
from pyqvi._core.base.matrix cimport DENSE
from pyqvi._core.base.stepper cimport Clock

import numpy as np

# All of these were found by trial.
cdef Py_ssize_t RESTART = 30  # of GMRES, which needs no long basis under a preconditioner
cdef long long MOST_PRODUCTS = 1000  # for one solve
cdef double LEAST_RTOL = 1e-12  # rounding keeps the iterations from much less


cdef class CallableMap(LinearMap):
    """A Python function of a vector, which error messages call by `name`."""

    def __init__(self, str name):
        self.name = name

    cdef int load(self, function, Py_ssize_t n) except -1:
        self.function, self.n = function, n
        return 0

    cdef int apply(self, const double* x, double* out) except -1 nogil:
        with gil:
            read_values(self.function(to_array(self.n, x)), self.name, self.n, out, True)
        return 0


cdef class CustomSolver(LinearSolver):
    """`algebra` is a ``UserAlgebra``. The owner calls `use_indices` before the first factorisation.

    A preconditioner runs inside GMRES, unless `iterates` is false because the owner has a GMRES of its own.
    """

    def __init__(self, algebra, Matrix A not None, Py_ssize_t capacity, Clock clock not None, bint iterates):
        self.algebra, self.capacity, self.solution = algebra, capacity, self.doubles(capacity)
        self.map, self.inverse = MatrixMap(A), CallableMap(algebra.name)
        if iterates and not algebra.is_exact:
            self.gmres = GMRES(capacity, clock, RESTART, STAGNATION)

    cdef void use_indices(self, const int* free) noexcept nogil:
        """Read the block's unknowns from this array, which the owner keeps up to date."""
        self.free = free

    cdef object free_indices(self, Py_ssize_t count):
        return np.frombuffer((<const char*>self.free)[:count * sizeof(int)], np.intc).astype(np.intp)

    cdef int restrict_products(
        self, Matrix J, const double* da, const double* db, Py_ssize_t count, Matrix out
    ) except -1 with gil:
        """Make `out` the free block of a J that is known only by its products."""
        free = self.free_indices(count)
        shift = to_array(self.capacity, da)[free] / to_array(self.capacity, db)[free]
        out.load(self.algebra.block(J.export(), free, shift), "the Newton matrix", count, count)
        return 0

    cdef bint factor(self, Matrix A) except -1 nogil:
        self.n = A.rows
        with gil:
            self.inverse.load(None, self.n)  # the old factors go before the new ones come
            matrix = A.toarray() if A.storage == DENSE else A.export()
            self.inverse.load(self.algebra.inverse(matrix, self.free_indices(self.n), self.capacity), self.n)
            return self.inverse.function is not None

    cdef bint solve(self, double* b, double rtol) except -1 nogil:
        """A solution that misses `rtol` serves if it leaves at most USEFUL_RESIDUAL of |b|."""
        cdef double size
        if self.gmres is None:
            self.inverse.apply(b, b)
            return True
        size = vectors.norm(self.n, b)
        vectors.fill(self.n, 0, self.solution)
        self.gmres.solve(
            self.map, self.inverse, self.n, b, self.solution, max(rtol, LEAST_RTOL) * size, MOST_PRODUCTS)
        vectors.copy(self.n, self.solution, b)
        return self.gmres.residual <= USEFUL_RESIDUAL * size

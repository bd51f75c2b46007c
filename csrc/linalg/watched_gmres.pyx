"""GMRES on a user's matrix, counted and watched in the ways that SciPy's is."""

from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, to_array
from pyqvi._core.linalg.krylov cimport GMRES, MatrixMap
from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.stepper cimport Clock


cdef class WatchedGMRES(GMRES):
    """`on_iteration` takes the relative residual, and `on_restart` the iterate. Either may be None."""

    cdef object on_iteration, on_restart
    cdef double size
    cdef double* last

    def __init__(self, Py_ssize_t n, Py_ssize_t restart, on_iteration, on_restart):
        GMRES.__init__(self, n, Clock(), restart)
        self.on_iteration, self.on_restart, self.last = on_iteration, on_restart, self.doubles(n)

    def __call__(self, Matrix A not None, Matrix M, b, x, double rtol, double atol, cycles, iterations):
        """Improve x in place, within both limits, and return whether it meets the tolerance."""
        cdef Py_ssize_t n = self.capacity
        cdef MatrixMap matrix = MatrixMap(A), preconditioner = None if M is None else MatrixMap(M)
        cdef double* rhs = data(b, n)
        cdef double* solution = data(x, n)
        cdef long long cycles_left = min(cycles, LLONG_MAX), limit = min(iterations, LLONG_MAX)
        cdef double before
        if A.rows != n or A.columns != n or (M is not None and (M.rows != n or M.columns != n)):
            raise ValueError(f"the matrices must have shape ({n}, {n})")
        self.size = vectors.norm(n, rhs)
        if self.size == 0:
            vectors.fill(n, 0, solution)
            return True
        atol = max(atol, rtol * self.size)
        with nogil:
            self.solve(matrix, preconditioner, n, rhs, solution, atol, 0)
            while atol < self.residual < INFINITY and cycles_left > 0 and self.iterations < limit:
                before, cycles_left = self.residual, cycles_left - 1
                vectors.copy(n, solution, self.last)
                self.cycle(matrix, preconditioner, n, solution, atol, limit)
                self.find_residual(matrix, n, rhs, solution, self.basis)
                if not self.residual < before:  # every further cycle would do the same
                    vectors.copy(n, self.last, solution)
                    self.residual, cycles_left = before, 0
                self.restarted(solution)
        return self.residual <= atol and self.residual < INFINITY

    cdef int iterated(self, double residual) except -1 nogil:
        if self.on_iteration is not None:
            with gil:
                self.on_iteration(residual / self.size)
        return 0

    cdef int restarted(self, const double* x) except -1 nogil:
        if self.on_restart is not None:
            with gil:
                self.on_restart(to_array(self.capacity, x))
        return 0

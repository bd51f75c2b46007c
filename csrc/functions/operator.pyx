"""The operator F as the steppers see it. One is made for each solve, and counts that solve's evaluations."""

from libc.math cimport NAN

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector
from pyqvi._core.base.matrix cimport MATRIX_FREE


cdef class Operator(Workspace):
    """A function of n numbers with m values, and its Jacobian."""

    cdef bint evaluate(self, const double* x, double* F) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef bint linearize(self, const double* x, const double* F) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int note(self, const double* x) except -1 nogil:
        """Remember that J is now the Jacobian at x, which may spare the verdict its probes."""
        if self.noted_at == NULL:
            self.noted_at = <double*>self.allocate(self.n, sizeof(double))
        vectors.copy(self.n, x, self.noted_at)
        self.noted_njev = self.njev
        return 0

    def __call__(self, x):
        """Return F(x) as a new array, which is not finite where F is undefined."""
        value = new_vector(self.m)
        cdef double* F = data(value, self.m)
        if not self.evaluate(data(x, self.n), F) and vectors.all_finite(self.m, F):
            vectors.fill(self.m, NAN, F)
        return value

    def take_over(self, Operator earlier not None):
        """Use what an earlier solve's operator has set up, if it can. Return whether the two now share J."""
        return self.J is earlier.J

    def jacobian(self, x, F=None):
        """Return F'(x) as `Matrix.export` gives it, or None where it is undefined.

        Passing F(x) saves finite differences an evaluation.
        """
        if self.linearize(data(x, self.n), NULL if F is None else data(F, self.m)):
            return self.J.export()
        return None


cdef class AffineOperator(Operator):
    """F(x) = M x + q."""

    def __init__(self, Matrix M not None, q):
        self.n, self.m, self.J, self.name = M.columns, M.rows, M, "F"
        self.affine = True
        self.calls_python = M.storage == MATRIX_FREE
        cdef double* offset = <double*>self.allocate(self.m, sizeof(double))
        vectors.copy(self.m, data(q, self.m), offset)
        self.q = offset

    cdef bint evaluate(self, const double* x, double* F) except -1 nogil:
        self.nfev += 1
        self.J.multiply(x, F)
        vectors.axpy(self.m, 1, self.q, F)
        return vectors.all_finite(self.m, F)

    cdef bint linearize(self, const double* x, const double* F) except -1 nogil:
        return True


cdef class LinearModel(AffineOperator):
    """An affine operator of order n whose matrix and offset another object owns, and may yet have to fill."""

    def __init__(self, Matrix M not None, Py_ssize_t n):
        self.n, self.m, self.J, self.name, self.affine = n, n, M, "F", True

    cdef void point_at(self, const double* q) noexcept nogil:
        self.q = q

"""An operator on a box: what every complementarity stepper works on."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, to_array
from pyqvi._core.base.matrix cimport MATRIX_FREE
from pyqvi._core.base.units cimport Rows, all_within

# Both were found by trial.
cdef double LEAST_RTOL = 1e-12  # rounding keeps an equation from holding much more closely
cdef double LEAST_SIZE = 1e-8  # an unknown counts as at least this share of the largest


cdef class BoxSystem(Workspace):
    """The mixed complementarity problem of an operator and its bounds, which are copied.

    `factorizations` counts the matrices that its steppers have factorised or built a preconditioner for.
    """

    def __init__(self, Operator operator not None, lower, upper, algebra=None, BoxSystem outer=None):
        if operator.m != operator.n:
            raise ValueError(f"{operator.name} has {operator.m} values for {operator.n} unknowns")
        self.operator, self.n, self.algebra, self.outer = operator, operator.n, algebra, outer
        self.lower = <double*>self.allocate(2 * self.n, sizeof(double))
        self.upper = self.lower + self.n
        self.set_bounds(data(lower, self.n), data(upper, self.n), NULL)

    cdef reload(self, Operator operator, lower, upper):
        """Become the problem of another operator with the same matrix."""
        if operator.J is not self.operator.J:
            raise ValueError("the new operator must share the matrix")
        self.operator, self.linearized_at = operator, NULL
        self.set_bounds(data(lower, self.n), data(upper, self.n), NULL)

    cdef void set_bounds(self, const double* lower, const double* upper, const double* origin) noexcept nogil:
        """Copy the bounds, less `origin` unless that is NULL."""
        if origin == NULL:
            vectors.copy(self.n, lower, self.lower)
            vectors.copy(self.n, upper, self.upper)
        else:
            vectors.combine(self.n, 1, lower, -1, origin, self.lower)
            vectors.combine(self.n, 1, upper, -1, origin, self.upper)

    cpdef SharedAnalysis shared_analysis(self):
        """Return where all steppers of the problem keep the analysis of its sparse Jacobian."""
        if self.analysis is None:
            self.analysis = SharedAnalysis() if self.outer is None else self.outer.shared_analysis()
        return self.analysis

    cdef void count_factorization(self) noexcept nogil:
        self.factorizations += 1
        if self.outer is not None:
            self.outer.count_factorization()

    @property
    def bounds(self):
        return to_array(self.n, self.lower), to_array(self.n, self.upper)

    @property
    def is_bounded(self):
        return self.has_bounds()

    def prepare_jacobian(self, x):
        """Find the Jacobian at x, for a stepper that starts there to use. Return whether it is defined."""
        self.linearized_at = NULL
        if not self.operator.linearize(data(x, self.n), NULL):
            return False
        self.linearized_at = self.doubles(self.n)
        vectors.copy(self.n, data(x, self.n), self.linearized_at)
        return True

    cdef bint claim_jacobian(self, const double* x) noexcept nogil:
        """Return whether `prepare_jacobian` left the Jacobian at x. Only the first to ask can have it."""
        cdef const double* point = self.linearized_at
        self.linearized_at = NULL
        return point != NULL and memcmp(point, x, self.n * sizeof(double)) == 0

    def set_scales(self, x_scale, F_scale):
        """Set the weights by which the globalised steppers measure x and F."""
        if self.x_scale == NULL:
            self.x_scale = self.doubles(2 * self.n)
            self.F_scale = self.x_scale + self.n
        vectors.copy(self.n, data(x_scale, self.n), self.x_scale)
        vectors.copy(self.n, data(F_scale, self.n), self.F_scale)

    cdef bint has_bounds(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(2 * self.n):
            if fabs(self.lower[i]) < INFINITY:
                return True
        return False

    cdef double residual(self, const double* x, const double* F) noexcept nogil:
        return vectors.box_residual(self.n, x, F, self.lower, self.upper)

    cdef bint may_stop(self, const double* x, const double* F, double tol) noexcept nogil:
        """Return whether each row holds relative to its terms too, so that a further step would be wasted.

        It uses the last Jacobian, and passes if there is none. The verdict is for the run to give.
        """
        if self.operator.J.rows != self.n or self.operator.J.storage == MATRIX_FREE:
            return True
        cdef Rows rows = Rows(self.n, x, F, self.lower, self.upper, NULL, NULL, NULL)
        cdef double least = LEAST_SIZE * vectors.max_norm(self.n, x)
        return all_within(self.operator.J, &rows, least, max(tol, LEAST_RTOL))

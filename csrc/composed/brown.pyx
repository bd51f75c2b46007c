"""Brown's method: Gaussian elimination on the nonlinear equations themselves (Rapajić, 3.4, 5.2 and 5.3).

Equation i is linearised at the point y that the earlier eliminations have reached, and solved for one more
unknown. The columns of R span the moves that keep the earlier linearisations satisfied:

    u = grad(phi_i)(y) @ R;   y -= R[:, i] * phi_i(y) / u[i];   R -= outer(R[:, i], u) / u[i]

At step i only R[:i, i:] is neither 0 nor 1, so one GEMV and one rank-one update of that block suffice, and
a sweep takes 2 n^3 / 3 operations, as an LU factorisation does.
"""

from libc.math cimport INFINITY, fabs
from scipy.linalg.cython_blas cimport dgemv, dger, dswap, idamax

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport to_array
from pyqvi._core.functions.python_function cimport is_domain_error, read_values
from pyqvi._core.base.matrix cimport DENSE, SPARSE, Matrix
from pyqvi._core.functions.operator cimport AffineOperator, Operator
from pyqvi._core.box.reformulation cimport Phi
from pyqvi._core.composed.iteration cimport Iterate, Part
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNDEFINED, Outcome
from pyqvi._core.base.workspace cimport Workspace


cdef class EquationRows(Workspace):
    """One component of F and its gradient, taken from the whole function and Jacobian."""

    cdef Operator operator
    cdef double* values
    cdef double* unit
    cdef const double* offset  # q, if F is M x + q

    def __init__(self, Operator operator not None):
        self.operator, self.values, self.unit = operator, self.doubles(operator.n), self.doubles(operator.n)
        if isinstance(operator, AffineOperator):
            self.offset = (<AffineOperator>operator).q

    cdef bint evaluate(self, Py_ssize_t i, const double* x, double* value, double* gradient) except -1 nogil:
        """Return whether both are defined."""
        if self.offset == NULL:
            if not (self.operator.evaluate(x, self.values) and self.operator.linearize(x, self.values)):
                return False
            value[0] = self.values[i]
        self.copy_row(self.operator.J, i, gradient)
        if self.offset != NULL:
            value[0] = vectors.dot(self.operator.n, gradient, x) + self.offset[i]
        return True

    cdef int copy_row(self, Matrix J, Py_ssize_t i, double* out) except -1 nogil:
        cdef Py_ssize_t k, n = J.columns
        if J.storage == DENSE:
            vectors.copy(n, J.values + i * n, out)
        elif J.storage == SPARSE:
            vectors.fill(n, 0, out)
            for k in range(J.indptr[i], J.indptr[i + 1]):
                out[J.indices[k]] = J.values[k]
        elif not J.multiply_transposed(self.unit_vector(i), out):
            for k in range(n):
                J.multiply(self.unit_vector(k), self.values)
                out[k] = self.values[i]
        return 0

    cdef double* unit_vector(self, Py_ssize_t i) noexcept nogil:
        vectors.fill(self.operator.n, 0, self.unit)
        self.unit[i] = 1
        return self.unit


cdef class CallbackRows(EquationRows):
    """The same from the user's ``component(i, x, *args)``."""

    cdef object component
    cdef tuple args
    cdef bint called

    def __init__(self, Operator operator not None, component, tuple args not None):
        self.operator, self.component, self.args = operator, component, args

    cdef bint evaluate(self, Py_ssize_t i, const double* x, double* value, double* gradient) except -1 nogil:
        cdef bint first = not self.called
        self.called = True
        with gil:
            try:
                pair = self.component(i, to_array(self.operator.n, x), *self.args)
            except (ArithmeticError, ValueError) as error:
                if not is_domain_error(error):
                    raise
                return False
            if not isinstance(pair, (tuple, list)) or len(pair) != 2:
                raise TypeError("component must return a pair: the value and the gradient")
            number, row = pair
            return (
                read_values(number, "component, as its value,", 1, value, first)
                and read_values(row, "component, as its gradient,", self.operator.n, gradient, first)
            )


cdef class Sweep(Part):
    """The direction from x to the end of one sweep. The gradients are smoothed; the values are not."""

    cdef EquationRows rows
    cdef bint pivoting
    cdef int* order  # the unknowns in the order of elimination, which is that of R's rows and columns
    cdef double* R
    cdef double* y
    cdef double* gradient
    cdef double* u
    cdef double* column

    def __init__(self, Iterate iterate not None, EquationRows rows, bint pivoting):
        cdef Py_ssize_t n = iterate.n
        self.iterate, self.pivoting = iterate, pivoting
        self.rows = EquationRows(iterate.system.operator) if rows is None else rows
        self.order, self.R = self.ints(n), <double*>self.allocate(n * n, sizeof(double))
        self.y = self.doubles(4 * n)
        self.gradient, self.u, self.column = self.y + n, self.y + 2 * n, self.y + 3 * n

    cdef Outcome run(self) except RAISED nogil:
        cdef Py_ssize_t i, j, n = self.iterate.n
        cdef double value, mu = self.iterate.reformulation.form.mu
        cdef Phi smoothed
        for i in range(n):
            self.order[i] = i
        vectors.copy(n, self.iterate.here.x, self.y)
        for i in range(n):
            self.iterate.clock.poll()
            if not self.rows.evaluate(i, self.y, &value, self.gradient):
                return self.iterate.fail(UNDEFINED, "F or its gradient is undefined at a point of the sweep")
            smoothed = self.iterate.reformulation.evaluate_row(i, self.y[i], value, mu)
            vectors.scale(n, smoothed.by_b, self.gradient, self.gradient)
            self.gradient[i] += smoothed.by_a
            for j in range(n):
                self.u[j] = self.gradient[self.order[j]]
            if not self.eliminate(i, self.iterate.reformulation.evaluate_row(i, self.y[i], value, 0).value):
                if self.pivoting:
                    return self.iterate.fail(STALLED, "the sweep met a singular matrix")
                return self.iterate.fail(STALLED, "a pivot is zero or tiny, which pivoting=True may avoid")
        vectors.combine(n, 1, self.y, -1, self.iterate.here.x, self.iterate.direction)
        return RUNNING

    cdef bint eliminate(self, int i, double phi) noexcept nogil:
        """Take the gradient in `u` through one step. Return whether the pivot allowed it."""
        cdef int j, n = <int>self.iterate.n, left = n - i, above = i + 1, unit = 1
        cdef double one = 1, factor
        cdef double* u = self.u + i
        cdef double* block = self.R + i  # R[:, i:], which BLAS sees transposed
        if i > 0:
            dgemv("N", &left, &i, &one, block, &n, self.u, &unit, &one, u, &unit)
        j = idamax(&left, u, &unit) - 1 if self.pivoting else 0
        if 0 < j < left:
            dswap(&i, block, &n, block + j, &n)
            u[0], u[j] = u[j], u[0]
            self.order[i], self.order[i + j] = self.order[i + j], self.order[i]
        factor = -1 / u[0]
        if not 0 < fabs(factor) < INFINITY:
            return False
        for j in range(i):
            self.column[j] = block[<Py_ssize_t>j * n]
        self.column[i] = 1
        for j in range(above):
            self.y[self.order[j]] += factor * phi * self.column[j]
        left -= 1
        vectors.fill(left, 0, block + <Py_ssize_t>i * n + 1)
        dger(&left, &above, &factor, u + 1, &unit, self.column, &unit, block + 1, &n)
        return vectors.all_finite(n, self.y)


cdef class Hybrid(Part):
    """`newton` at first and after a step that passed within `radius` of a kink of Phi; else `sweep`."""

    cdef Part newton, sweep
    cdef double radius

    def __init__(self, Part newton not None, Part sweep not None, double radius):
        self.iterate, self.newton, self.sweep, self.radius = newton.iterate, newton, sweep, radius

    cdef Outcome run(self) except RAISED nogil:
        cdef const double* lower = self.iterate.system.lower
        if self.iterate.k == 0 or self.passed(lower) or self.passed(self.iterate.system.upper):
            return self.newton.run()
        return self.sweep.run()

    cdef bint passed(self, const double* bound) noexcept nogil:
        """Return whether some pair (x_i - bound_i, F_i), taken as linear along the last step, came near 0."""
        cdef Py_ssize_t i
        cdef double a, b, da, db, t
        for i in range(self.iterate.n):
            if fabs(bound[i]) < INFINITY and self.iterate.system.lower[i] < self.iterate.system.upper[i]:
                a, b = self.iterate.here.x[i] - bound[i], self.iterate.here.F[i]
                da, db = self.iterate.trial.x[i] - self.iterate.here.x[i], self.iterate.trial.F[i] - b
                t = vectors.clamp(-(a * da + b * db) / (da * da + db * db), 0, 1) if da or db else 0
                if (a + t * da) ** 2 + (b + t * db) ** 2 <= self.radius ** 2:
                    return True
        return False

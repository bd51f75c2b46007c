"""Operators made of Python callables."""

cimport numpy as cnp
from libc.float cimport FLT_EPSILON
from libc.math cimport NAN, sqrt, isfinite
from numpy cimport ndarray

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport as_real, to_array
from pyqvi._core.functions.colouring cimport Colouring
from pyqvi._core.functions.differences cimport DifferencedOperator
from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.base.matrix cimport Matrix

import numpy as np

cnp.import_array()

# How the math module words a domain error.
DOMAIN_MESSAGES = (
    "math domain error", "expected a positive input", "expected a nonnegative input", "expected a number ",
    "expected a finite input", "expected argument value > -1",
)


class WrongLength(ValueError):
    """A function has returned too many or too few values."""


cdef bint is_domain_error(object error) except -1:
    """Return whether an exception says only that a function is undefined at its argument."""
    return isinstance(error, ArithmeticError) or (
        type(error) is ValueError and str(error).startswith(DOMAIN_MESSAGES)
    )


cdef bint is_single_precision(value) except -1:
    return hasattr(value, "dtype") and value.dtype == np.float32


cdef real_part(value):
    """A Python float raised to a fractional power turns complex where NumPy would give NaN."""
    return np.where(np.imag(value) == 0, np.real(value), NAN)


cdef bint read_values(object value, str name, Py_ssize_t m, double* out, bint first) except -1:
    """Copy the m numbers that a callable returned, and return whether they are finite.

    Complex values are an error on the `first` call, and mean "undefined here" afterwards.
    """
    cdef ndarray array
    if m == 1 and isinstance(value, float):
        out[0] = value
        return isfinite(out[0])
    try:
        array = as_real(value, "the value")
    except (TypeError, ValueError) as error:
        if first or type(error) is ValueError or not np.iscomplexobj(value):
            raise type(error)(f"{name} returned a bad value: {error}") from None
        array = as_real(real_part(value), name)
    if cnp.PyArray_SIZE(array) != m or (array.ndim > 1 and m not in np.shape(array)):
        raise WrongLength(f"{name} returned shape {np.shape(array)}, but must return a vector of length {m}")
    vectors.copy(m, <double*>cnp.PyArray_DATA(array), out)
    return vectors.all_finite(m, out)


cdef class CallbackOperator(DifferencedOperator):
    """F(x, *args) with m values. Each call gets its own copy of x, and what it returns is copied.

    `jac` is a callable, a constant `Matrix`, or None for finite differences, which stay within the pair of
    vectors `bounds` and follow `colouring`. A dense Jacobian is not copied, so `J` holds only until the
    next call of the user's functions.
    """

    def __init__(
        self, function, jac, tuple args not None, Py_ssize_t n, Py_ssize_t m, bounds=None,
        Colouring colouring=None, str name="F", str jac_name="jac",
    ):
        self.take(function, jac, args, n, m, bounds, colouring, name, jac_name)

    cdef take(
        self, function, jac, tuple args, Py_ssize_t n, Py_ssize_t m, bounds, Colouring colouring, str name,
        str jac_name,
    ):
        self.prepare(n, m, name, bounds, colouring)
        self.function, self.jac, self.args, self.jac_name = function, jac, args, jac_name
        self.calls_python, self.jacobian_is_costly = True, jac is None and colouring is None
        self.is_differenced = jac is None
        if isinstance(jac, Matrix):
            self.J = jac
            if self.J.rows != m or self.J.columns != n:
                raise ValueError(f"{jac_name} must have shape ({m}, {n}), not {self.J.rows, self.J.columns}")

    def take_over(self, Operator earlier not None):
        """The same function with other arguments takes the room for J, and the pattern that was found."""
        if type(earlier) is not type(self):
            return False
        cdef CallbackOperator other = earlier
        if other.function is not self.function or other.jac is not self.jac or other.n != self.n:
            return False
        if other.search is not None and self.colouring is None:
            self.search, self.colouring = other.search, other.colouring
            self.search.bounds, self.seeks_pattern = self.bounds, other.seeks_pattern
        if other.colouring is self.colouring:
            self.J = other.J
        return self.J is other.J

    cdef bint evaluate(self, const double* x, double* F) except -1 nogil:
        self.nfev += 1
        with gil:
            point = to_array(self.n, x)
            try:
                value = self.function(point, *self.args) if self.args else self.function(point)
            except (ArithmeticError, ValueError) as error:
                if not is_domain_error(error):
                    raise
                self.error = repr(error)
                vectors.fill(self.m, NAN, F)
                return False
            if self.nfev == 1 and self.jac is None and is_single_precision(value):
                self.relative_step = sqrt(FLT_EPSILON)
            return read_values(value, self.name, self.m, F, self.nfev == 1)

    cdef bint linearize(self, const double* x, const double* F) except -1 nogil:
        if self.jac is None:
            return DifferencedOperator.linearize(self, x, F)
        if self.jac is self.J:
            return True
        self.njev += 1
        with gil:
            point = to_array(self.n, x)
            try:
                value = self.jac(point, *self.args) if self.args else self.jac(point)
            except (ArithmeticError, ValueError) as error:
                if not is_domain_error(error):
                    raise
                self.error = repr(error)
                return False
            if self.njev > 1 and not hasattr(value, "shape") and np.iscomplexobj(value):
                value = real_part(value)
            return self.J.load(value, self.jac_name, self.m, self.n)

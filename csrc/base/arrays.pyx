"""Turn what NumPy users pass into checked float64 arrays, and move between arrays and pointers."""

cimport numpy as cnp
from libc.float cimport DBL_MAX_EXP
from libc.math cimport INFINITY, NAN, isinf, isnan
from numpy cimport ndarray

from pyqvi._core.base cimport vectors

import numpy as np

cnp.import_array()


cdef inline bint is_plain(object value) noexcept:
    return (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_TYPE(<ndarray>value) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(<ndarray>value)
    )


cdef ndarray new_vector(Py_ssize_t n):
    cdef cnp.npy_intp size = n
    return cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)


cdef ndarray to_array(Py_ssize_t n, const double* values):
    """Return a copy of n doubles. If there are none, `values` may be NULL."""
    cdef ndarray vector = new_vector(n)
    if n:
        vectors.copy(n, values, <double*>cnp.PyArray_DATA(vector))
    return vector


cdef double* data(object vector, Py_ssize_t n) except NULL:
    """Return the storage of a contiguous float64 array of n entries, which the caller keeps alive."""
    if not is_plain(vector) or cnp.PyArray_SIZE(<ndarray>vector) != n:
        raise ValueError(f"expected a contiguous float64 array of {n} entries")
    return <double*>cnp.PyArray_DATA(<ndarray>vector)


cpdef ndarray as_real(object value, str name):
    """Return `value` as a C-ordered float64 array of its own shape, without a copy where it is one."""
    if is_plain(value):
        return <ndarray>value
    if value is None:
        raise TypeError(f"{name} must hold real numbers, not None")
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiubO":
            array = np.asarray(array, np.float64, "C")
            if isinstance(value, ndarray) and hasattr(value, "mask"):
                array = np.where(value.mask, NAN, array).copy()
            return array if is_plain(array) else array.copy()
    except ValueError as error:
        raise ValueError(f"{name} is not an array of real numbers: {error}") from None
    except (TypeError, OverflowError) as error:
        raise TypeError(f"{name} must hold real numbers: {error}") from None
    raise TypeError(f"{name} must hold real numbers, not {array.dtype.name} data")


cpdef ndarray as_vector(object value, str name, Py_ssize_t n=-1, bint allow_infinite=False):
    """Return a checked one-dimensional copy of `value`.

    Rows and columns count as vectors. With n >= 0 the length must be n, and a scalar is repeated.
    """
    cdef ndarray array, vector
    cdef Py_ssize_t i, size
    cdef double* entries
    if type(value) is float or (type(value) is int and value.bit_length() < DBL_MAX_EXP):
        vector = new_vector(1 if n < 0 else n)
        size = cnp.PyArray_SIZE(vector)
        vectors.fill(size, value, <double*>cnp.PyArray_DATA(vector))
    else:
        array = as_real(value, name)
        size = cnp.PyArray_SIZE(array)
        if array.ndim == 0:
            return as_vector(float(array), name, n, allow_infinite)
        if array.ndim > 2 or (array.ndim == 2 and array.shape[0] != size and array.shape[1] != size):
            raise ValueError(f"{name} must be a vector, but has shape {np.shape(array)}")
        if n >= 0 and size != n:
            raise ValueError(f"{name} has length {size}, but the problem needs length {n}")
        vector = to_array(size, <double*>cnp.PyArray_DATA(array))
    entries = <double*>cnp.PyArray_DATA(vector)
    for i in range(size):
        if isnan(entries[i]):
            raise ValueError(f"{name}[{i}] is NaN")
        if not allow_infinite and isinf(entries[i]):
            raise ValueError(f"{name}[{i}] is {entries[i]}, but must be finite")
    return vector


cpdef ndarray as_bound(value, str name, double absent):
    """Return what `as_real` does, with `absent` in place of None."""
    if value is None:
        return np.array(absent)
    if isinstance(value, (list, tuple)) or getattr(value, "dtype", None) == object:
        array = as_real(value, name)
        if np.isnan(array).any():
            return np.where(np.equal(np.array(value, object), None), absent, array)
        return array
    return as_real(value, name)


def as_bounds(lower, upper, Py_ssize_t n):
    """Return both bounds as vectors of length n, after checking that they leave room for a point."""
    lower = lower if type(lower) is float else as_bound(lower, "lower", -INFINITY)
    upper = upper if type(upper) is float else as_bound(upper, "upper", INFINITY)
    lower, upper = as_vector(lower, "lower", n, True), as_vector(upper, "upper", n, True)
    cdef double* low = data(lower, n)
    cdef double* high = data(upper, n)
    cdef Py_ssize_t i
    for i in range(n):
        if low[i] > high[i] or low[i] == INFINITY or high[i] == -INFINITY:
            raise ValueError(
                f"the bounds leave an empty set at index {i}: lower[{i}] = {low[i]}, upper[{i}] = {high[i]}"
            )
    return lower, upper


def max_norm(vector):
    """Return ``abs(vector).max()``: 0 for an empty vector, and inf where an entry is not finite."""
    cdef Py_ssize_t n = len(vector)
    return vectors.max_norm(n, data(vector, n))


def box_errors(x, F, lower, upper):
    """Return ``clip(F, x - upper, x - lower)``, with NaN where F is not finite."""
    cdef Py_ssize_t i, n = len(x)
    cdef ndarray errors = new_vector(n)
    cdef double* out = data(errors, n)
    cdef double* point = data(x, n)
    cdef double* value = data(F, n)
    cdef double* low = data(lower, n)
    cdef double* high = data(upper, n)
    for i in range(n):
        out[i] = vectors.clamp(value[i], point[i] - high[i], point[i] - low[i]) + 0 * value[i]
    return errors


def clipped(x, lower, upper):
    """Return ``clip(x, lower, upper)``."""
    cdef Py_ssize_t n = len(x)
    cdef ndarray inside = new_vector(n)
    vectors.clip(n, data(x, n), data(lower, n), data(upper, n), data(inside, n))
    return inside

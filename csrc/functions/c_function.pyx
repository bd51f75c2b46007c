"""Operators made of C functions, which come as ``scipy.LowLevelCallable`` and run without the GIL."""

from cpython.buffer cimport PyBUF_FULL_RO, PyBuffer_Release, PyObject_CheckBuffer, PyObject_GetBuffer
from cpython.pycapsule cimport (
    PyCapsule_CheckExact, PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer,
)
from libc.math cimport NAN
from libc.stdint cimport intptr_t, uintptr_t

from pyqvi._core.base cimport vectors
from pyqvi._core.functions.python_function cimport CallbackOperator
from pyqvi._core.functions.colouring cimport Colouring
from pyqvi._core.base.matrix cimport DENSE, SPARSE, Matrix

from functools import cache

from scipy import LowLevelCallable

ctypedef int (*WithInt)(int n, const double* x, double* out, void* user_data) noexcept nogil
ctypedef int (*WithIntp)(intptr_t n, const double* x, double* out, void* user_data) noexcept nogil


cdef dict list_signatures():
    """Map each accepted signature, without its blanks, to whether n is as wide as a pointer."""
    wide = ["intptr_t", "npy_intp", "Py_ssize_t", "ssize_t", "ptrdiff_t"]
    wide += ["long"] * (sizeof(long) == sizeof(intptr_t))
    wide += ["longlong", "int64_t"] * (sizeof(long long) == sizeof(intptr_t))
    return {
        f"int({size},{x}*,double*,void*)": size in wide
        for size in ["int", "int32_t"] + ["long"] * (sizeof(long) == sizeof(int)) + wide
        for x in ("double", "constdouble", "doubleconst")
    }


cdef str PLAIN = "int (int, double *, double *, void *)"
cdef dict IS_WIDE = list_signatures()


@cache
def foreign_interface():
    from cffi import FFI

    return FFI()


cdef void* address(pointer) except? NULL:
    """Return what a capsule, a ctypes pointer or a cffi pointer points to."""
    cdef Py_buffer view
    cdef void* target
    if PyCapsule_CheckExact(pointer):
        return PyCapsule_GetPointer(pointer, PyCapsule_GetName(pointer))
    if not PyObject_CheckBuffer(pointer):
        return <void*><uintptr_t>int(foreign_interface().cast("uintptr_t", pointer))
    PyObject_GetBuffer(pointer, &view, PyBUF_FULL_RO)
    target = (<void**>view.buf)[0]
    PyBuffer_Release(&view)
    return target


cdef class CFunction:
    """A LowLevelCallable with a checked signature. It keeps the function and its user data alive."""

    cdef object source
    cdef str name
    cdef void* code
    cdef void* user_data
    cdef bint is_wide

    def __init__(self, source, str name not None):
        if not isinstance(source, LowLevelCallable):
            raise TypeError(f"{name} must be a scipy.LowLevelCallable, not {type(source).__name__}")
        signature = source.signature
        is_wide = False if signature == PLAIN else IS_WIDE.get(signature.replace(" ", ""))
        if is_wide is None:
            raise ValueError(
                f"{name} has the signature {signature!r}, but must have {PLAIN!r} for n, x, the output and "
                "the user data; n may be an intptr_t, and x may be const"
            )
        self.source, self.name, self.is_wide = source, name, is_wide
        user_data = None
        while isinstance(source, LowLevelCallable):
            source, user_data = source.function, source.user_data if user_data is None else user_data
        self.code = address(source)
        if user_data is not None:
            self.user_data = address(user_data)
        elif PyCapsule_CheckExact(source):
            self.user_data = PyCapsule_GetContext(source)

    cdef bint call(self, Py_ssize_t n, const double* x, double* out) except -1 nogil:
        """Return whether the function says that it is defined at x."""
        cdef int code
        if self.is_wide:
            code = (<WithIntp>self.code)(n, x, out, self.user_data)
        else:
            code = (<WithInt>self.code)(<int>n, x, out, self.user_data)
        if code < 0:
            with gil:
                raise RuntimeError(f"{self.name} returned the error code {code}")
        return code == 0


cdef class LowLevelOperator(CallbackOperator):
    """A `CallbackOperator` whose function, Jacobian or both are a `CFunction`.

    A C Jacobian fills a row-major array, or the stored entries of `pattern` if there is one.
    """

    cdef CFunction c_function, c_jac
    cdef Matrix pattern
    cdef double* argument  # the copy of x that the user's function gets

    def __init__(
        self, function, jac, tuple args not None, Py_ssize_t n, Py_ssize_t m, bounds, Colouring colouring,
        str name, str jac_name, Matrix pattern,
    ):
        self.take(function, jac, args, n, m, bounds, colouring, name, jac_name)
        self.c_function = function if isinstance(function, CFunction) else None
        self.c_jac = jac if isinstance(jac, CFunction) else None
        self.pattern, self.argument = pattern, self.doubles(n)
        self.calls_python = self.c_function is None or callable(jac)

    cdef bint evaluate(self, const double* x, double* F) except -1 nogil:
        if self.c_function is None:
            return CallbackOperator.evaluate(self, x, F)
        self.nfev += 1
        vectors.copy(self.n, x, self.argument)
        vectors.fill(self.m, NAN, F)  # a Numba function that raises returns 0, with its output unwritten
        if not self.c_function.call(self.n, self.argument, F):
            vectors.fill(self.m, NAN, F)
        return vectors.all_finite(self.m, F)

    cdef bint linearize(self, const double* x, const double* F) except -1 nogil:
        if self.c_jac is None:
            return CallbackOperator.linearize(self, x, F)
        self.njev += 1
        if self.pattern is not None:
            if self.J.storage != SPARSE:
                self.J.assign(self.pattern)
        elif self.J.rows != self.m or self.J.columns != self.n:
            self.J.reserve(DENSE, self.m, self.n, self.m * self.n)
        vectors.copy(self.n, x, self.argument)
        vectors.fill(self.J.entries, 0, self.J.values)
        return (
            self.c_jac.call(self.n, self.argument, self.J.values)
            and vectors.all_finite(self.J.entries, self.J.values)
        )

from pyqvi._core.functions.colouring cimport Colouring
from pyqvi._core.functions.differences cimport DifferencedOperator


cdef bint is_domain_error(object error) except -1
cdef bint read_values(object value, str name, Py_ssize_t m, double* out, bint first) except -1


cdef class CallbackOperator(DifferencedOperator):
    cdef object function, jac
    cdef tuple args
    cdef str jac_name

    cdef take(
        self, function, jac, tuple args, Py_ssize_t n, Py_ssize_t m, bounds, Colouring colouring, str name,
        str jac_name)

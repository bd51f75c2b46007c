from pyqvi._core.functions.operator cimport Operator


cdef bint difference_column(
    Operator operator, double* x, Py_ssize_t j, double lower, double upper, double* values, double* column
) except -1

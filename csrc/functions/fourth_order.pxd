from pyqvi._core.functions.operator cimport Operator


cdef enum:
    DOUBLINGS = 16  # of the distance to a bound, each way; the order of the differences is twice as high
    WORK = 5 + DOUBLINGS


# For each row of a function:
cdef struct Column:
    double* slopes
    double* noise  # their rounding errors
    double* misfits  # how far off they may be besides, where the differences have not settled


cdef bint difference_column(
    Operator operator, double* x, Py_ssize_t j, double lower, double upper, double* values, Column column
) except -1

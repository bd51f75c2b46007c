from libc.math cimport frexp, ldexp

from pyqvi._core.base.matrix cimport DENSE, Matrix


cdef extern from "base/units.h" nogil:
    const double FAR, SUM_ROUNDING

    ctypedef struct Rows:
        Py_ssize_t n
        const double* x
        const double* F
        const double* lower
        const double* upper
        double* terms
        double* constants
        double* errors

    ctypedef struct Summary:
        double error
        bint is_anchored

    double room_of(double x, double F, double lower, double upper)
    double row_error(double x, double F, double terms, double size, double lower, double upper)
    bint is_equation(double F, double terms, double error, double lower, double upper)
    bint has_anchor(double F, double terms, double constant, double share)
    Summary measure_rows(
        const Rows* rows, const double* values, const int* indptr, const int* indices, double share)
    Summary measure_dense_lcp(const Rows* rows, const double* M, const double* q, double* F, double share)


cdef Summary measure_by(Matrix J, const Rows* rows, double share) noexcept nogil
cdef bint all_within(Matrix J, const Rows* rows, double least, double goal) noexcept nogil


cdef inline Py_ssize_t column_of(Matrix J, Py_ssize_t first, Py_ssize_t k) noexcept nogil:
    """Return the column of entry k, in the row that begins at `first`."""
    return k - first if J.storage == DENSE else J.indices[k]


cdef inline double power_of_two(double size) noexcept nogil:
    """Return the largest that is no larger than a positive size. A change to such a unit rounds nothing."""
    cdef int exponent
    frexp(size, &exponent)
    return ldexp(0.5, exponent)

from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.base.workspace cimport Workspace


cdef class Operator(Workspace):
    cdef readonly Py_ssize_t n, m  # F maps n numbers to m
    cdef public long long nfev, njev
    cdef readonly Matrix J  # the Jacobian at the point last linearised
    cdef readonly bint affine  # then J is always valid
    cdef readonly bint calls_python
    cdef readonly bint jacobian_is_costly  # it takes an evaluation for each unknown
    cdef public bint is_differenced  # some derivative comes from finite differences
    cdef public object typical  # None, or for each unknown the size below which its step shrinks no more
    cdef public bint seeks_pattern  # whether differences without a pattern look for one
    cdef public Clock clock  # if there is one, it may cut differences short
    cdef readonly str name
    cdef readonly object error  # the arithmetic error behind the last undefined value, if there was one
    cdef double* noted_at  # a point at which J was the Jacobian when `njev` was ...
    cdef long long noted_njev  # ... this, or NULL

    cdef int note(self, const double* x) except -1 nogil
    # Both return False where the value is undefined or not finite. `linearize` takes F(x) or NULL.
    cdef bint evaluate(self, const double* x, double* F) except -1 nogil
    cdef bint linearize(self, const double* x, const double* F) except -1 nogil


cdef class AffineOperator(Operator):
    cdef const double* q


cdef class LinearModel(AffineOperator):
    cdef void point_at(self, const double* q) noexcept nogil

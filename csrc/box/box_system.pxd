from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.linalg.static_solver cimport SharedAnalysis


cdef class BoxSystem(Workspace):
    cdef readonly Operator operator
    cdef readonly Py_ssize_t n
    cdef double* lower
    cdef double* upper
    cdef BoxSystem outer  # the system that this one linearises, or None
    cdef readonly long long factorizations
    cdef SharedAnalysis analysis
    cdef readonly object algebra  # the user's linear solver or preconditioner, or None
    cdef double* x_scale  # weights that even out the unknowns ...
    cdef double* F_scale  # ... and the equations; NULL until `set_scales`
    cdef double* linearized_at  # where `prepare_jacobian` left a Jacobian that is not yet claimed, or NULL

    cdef reload(self, Operator operator, lower, upper)
    cdef void set_bounds(self, const double* lower, const double* upper, const double* origin) noexcept nogil
    cdef bint claim_jacobian(self, const double* x) noexcept nogil
    cpdef SharedAnalysis shared_analysis(self)
    cdef void count_factorization(self) noexcept nogil
    cdef double residual(self, const double* x, const double* F) noexcept nogil
    cdef bint may_stop(self, const double* x, const double* F, double tol) noexcept nogil
    cdef bint has_bounds(self) noexcept nogil

from pyqvi._core.base.workspace cimport Workspace


cdef class Basis(Workspace):
    cdef Py_ssize_t size, capacity
    cdef Py_ssize_t padded  # the length of a column: at least size + 1, with zeros at the end
    cdef int* variable  # the basic variable of each row
    cdef int* row  # of each slack, or -1 if it is not basic
    cdef Py_ssize_t kept  # the number of slacks that are not basic ...
    cdef int* slack  # ... which they are ...
    cdef int* slot  # ... the place of each in that list ...
    cdef double* columns  # ... and their columns of the inverse

    cdef int reset(self, Py_ssize_t size) except -1 nogil
    cdef void solve(self, const double* rhs, double* out) noexcept nogil
    cdef void bound(self, const double* errors, double* out) noexcept nogil
    cdef double entry(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil
    cdef void pivot(self, Py_ssize_t row, int entering, const double* column, double sign) noexcept nogil

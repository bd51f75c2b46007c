from pyqvi._core.base.matrix cimport Matrix


cdef void weigh_rows(Matrix M, const double* y, double* total, double* size, double* lost) noexcept nogil

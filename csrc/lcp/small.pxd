from pyqvi._core.base.matrix cimport Matrix


cdef int evaluate(Matrix M, const double* q, const double* x, double* F) except -1 nogil

from pyqvi._core.base.matrix cimport Matrix


cdef void find_pieces(
    Matrix J, const char* is_row, const double* weights, double least, int* row_piece, int* piece
) noexcept nogil

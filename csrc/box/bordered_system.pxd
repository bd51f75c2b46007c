from pyqvi._core.linalg.direct cimport DenseSolver
from pyqvi._core.box.newton_system cimport NewtonSystem
from pyqvi._core.base.matrix cimport Matrix


cdef enum:
    BORDERS_FROM = 64  # a smaller problem factorises about as fast as it updates
    MOST_BORDERS = 24  # each adds to the cost of every solve; both were found by trial


cdef class BorderedSystem(NewtonSystem):
    cdef bint has_base  # B is factorised
    cdef Py_ssize_t borders
    cdef int border[MOST_BORDERS]  # the rows that have changed sides since the base was factorised
    cdef double* new_da
    cdef double* new_db
    cdef double* rows  # V
    cdef double* solved  # inv(B) U, one column after another
    cdef Matrix schur
    cdef DenseSolver schur_solver

    cdef bint update_borders(self) except -1 nogil
    cdef bint add_border(self, Py_ssize_t index) except -1 nogil
    cdef bint factor_schur(self) except -1 nogil

from pyqvi._core.lcp.lemke cimport LemkeStepper
from pyqvi._core.functions.operator cimport AffineOperator
from pyqvi._core.lcp.block_pivoting cimport BlockPivoting
from pyqvi._core.box.box_system cimport BoxSystem
from pyqvi._core.base.workspace cimport Workspace


cdef class DenseLCP(Workspace):
    cdef Py_ssize_t n
    cdef AffineOperator operator
    cdef BoxSystem system
    cdef BlockPivoting pivoting
    cdef LemkeStepper lemke

    cdef int solve_from(
        self, const double* M, const double* q, double tol, double* x, double* residual) except -1 nogil
    cdef int fall_back(self, double tol, double* x, double* residual) except -1 nogil

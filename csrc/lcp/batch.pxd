from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.stepper cimport RAISED, Outcome
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.lcp.inner_solve cimport InnerLCP
from pyqvi._core.verdict.decision cimport RUN_OFF, Verdict
from pyqvi._core.verdict.measure cimport BoxMeasure


cdef struct Data:
    const double* M
    const double* q
    const double* lower
    const double* upper


cdef class DenseLCP(Workspace):
    cdef Py_ssize_t n
    cdef Matrix M
    cdef InnerLCP inner
    cdef BoxMeasure measure
    cdef double* F
    cdef double* tableau  # NULL unless the problems are small
    cdef double* restated  # room for the problem in other units, or NULL until that is needed
    # Of the last answer:
    cdef double residual
    cdef Verdict verdict

    cdef Outcome solve_from(self, Data problem, double tol, double* x) except RAISED nogil
    cdef bint solve_small(self, Data problem, double* x) except -1 nogil
    cdef void pose(self, Data problem) noexcept nogil
    cdef Verdict judge(self, Data problem, double* x) except? RUN_OFF nogil
    cdef bint improve(self, Data problem, double* x) except -1 nogil

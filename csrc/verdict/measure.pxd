from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.units cimport Rows, Summary
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.verdict.decision cimport RUN_OFF, Limits, Verdict
from pyqvi._core.verdict.run_off cimport RunOff


cdef class BoxMeasure(Workspace):
    cdef readonly Operator operator
    cdef Matrix J  # the Jacobian at x, or None until there is a need for one
    cdef Limits limits
    cdef Rows rows
    cdef readonly double error
    cdef double* lenient  # the errors, with lent terms once `is_lent`
    cdef double* work
    cdef bint is_lent, is_anchored, has_constants
    cdef RunOff run_off
    cdef tuple kept  # the arrays that `rows` points into

    cdef int prepare(self, Operator operator, Py_ssize_t n) except -1
    cdef int by_matrix(self) except -1 nogil
    cdef int by_probes(self, const double* sizes, const double* known, double goal) except -1 nogil
    cdef int excuse_constant_rows(self) except -1 nogil
    cdef int find_constants(self) except -1 nogil
    cdef int find_matrix(self) except -1 nogil
    cdef int need_run_off(self) except -1 nogil
    cdef double lend(self) except -1 nogil
    cdef bint runs_off(self, Matrix links) except -1 nogil
    cdef bint tidy(self, double* x, double* F) except -1 nogil
    cdef Verdict judge(
        self, double* x, double* F, const double* lower, const double* upper
    ) except? RUN_OFF nogil
    cdef Verdict weigh(self) except? RUN_OFF nogil


cdef bint is_plainly_solved(
    Matrix M, const Rows* rows, Summary summary, double residual, const Limits* limits, RunOff room
) except -1 nogil

from pyqvi._core.base.units cimport Rows, Summary


cdef extern from "lcp/single_pivoting.h" nogil:
    enum: SINGLE_PIVOTS_UP_TO
    const double EXACT
    Py_ssize_t tableau_size(Py_ssize_t n)
    bint solve_by_single_pivots(
        Py_ssize_t n, const double* M, const double* lower, const double* upper, const double* F, double* x,
        double* work)
    double solve_small_lcp(
        const Rows* rows, const double* M, const double* q, const double* start, double share,
        Summary* summary, double* before, double* work)

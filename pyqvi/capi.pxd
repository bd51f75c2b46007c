# pyqvi for Cython. Each function is the one that include/pyqvi.h documents with the prefix "pyqvi_".
# There is nothing to link, include or initialise.

from libc.stddef cimport ptrdiff_t


cdef enum:  # the values of pyqvi.Status
    SOLVED = 0
    ITERATION_LIMIT = 1
    STALLED = 3
    INFEASIBLE = 4
    EVALUATION_ERROR = 6
    ALMOST_SOLVED = 8


cdef void* lcp_new(ptrdiff_t n) except NULL nogil
cdef void lcp_free(void* workspace) noexcept nogil
cdef int lcp_solve(
    void* workspace, const double* M, const double* q, const double* lower, const double* upper, double tol,
    double* x, double* residual) except -1 nogil

cdef void fischer(
    ptrdiff_t n, const double* x, const double* F, const double* lower, const double* upper, double mu,
    double* phi, double* da, double* db) noexcept nogil

cdef void project_box(
    ptrdiff_t n, const double* z, const double* lower, const double* upper, double* out) noexcept nogil
cdef void project_ball(
    ptrdiff_t n, const double* z, const double* center, double radius, double* out) noexcept nogil
cdef void project_half_space(
    ptrdiff_t n, const double* z, const double* a, double b, double* out) noexcept nogil
cdef void project_simplex(ptrdiff_t n, const double* z, double total, double* out) noexcept nogil
cdef void project_cone(ptrdiff_t n, const double* z, double* out) noexcept nogil

cdef int gmres(
    ptrdiff_t n, int (*product)(ptrdiff_t, const double*, double*, void*) noexcept nogil,
    int (*preconditioner)(ptrdiff_t, const double*, double*, void*) noexcept nogil, void* user_data,
    const double* b, double rtol, ptrdiff_t restart, ptrdiff_t maxiter, double* x, double* residual,
) except -1 nogil

"""The entry points for C and Cython. ``pyqvi/include/pyqvi.h`` documents them, and ``pyqvi/capi.pxd``
repeats their declarations. A signature that has been released never changes.
"""

from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport INFINITY
from libc.stddef cimport ptrdiff_t

from pyqvi._core.variational cimport closed_forms as projections
from pyqvi._core.base cimport vectors
from pyqvi._core.lcp.batch cimport Data, DenseLCP
from pyqvi._core.linalg.krylov cimport GMRES, LinearMap
from pyqvi._core.box.reformulation cimport BoxForm
from pyqvi._core.base.stepper cimport INFEASIBLE, UNDEFINED, Clock, Outcome
from pyqvi._core.verdict.decision cimport DOUBTFUL, ROUNDED, Verdict


cdef extern from "box/reformulation.h" nogil:
    void fischer_box(
        Py_ssize_t n, BoxForm form, const double* x, const double* F, double* phi, double* da, double* db)


cdef enum:  # the values of pyqvi.Status
    IS_SOLVED = 0
    IS_AT_LIMIT = 1
    IS_STALLED = 3
    IS_INFEASIBLE = 4
    IS_UNDEFINED = 6
    IS_ALMOST_SOLVED = 8


cdef class LCPWorkspace(DenseLCP):
    """It also holds the bounds that NULL stands for."""

    cdef const double* zeros
    cdef const double* infinities

    def __init__(self, Py_ssize_t n):
        DenseLCP.__init__(self, n)
        cdef double* infinities = self.doubles(n)
        vectors.fill(n, INFINITY, infinities)
        self.zeros, self.infinities = self.doubles(n), infinities


cdef Py_ssize_t LARGEST_LCP = 2 ** 20  # keeps the size of a dense matrix far from overflow


cdef api void* lcp_new(ptrdiff_t n) except NULL with gil:
    if not 0 <= n <= LARGEST_LCP:
        raise ValueError(f"n must lie in [0, {LARGEST_LCP}], but is {n}")
    workspace = LCPWorkspace(n)
    Py_INCREF(workspace)
    return <void*>workspace


cdef api void lcp_free(void* workspace) noexcept with gil:
    if workspace != NULL:
        Py_DECREF(<object>workspace)


cdef api int lcp_solve(
    void* workspace, const double* M, const double* q, const double* lower, const double* upper, double tol,
    double* x, double* residual,
) except -1 nogil:
    if workspace == NULL:
        with gil:
            raise ValueError("workspace is NULL")
    if not 0 <= tol < INFINITY:
        with gil:
            raise ValueError(f"tol must lie in [0, inf), but is {tol}")
    lower = (<LCPWorkspace>workspace).zeros if lower == NULL else lower
    upper = (<LCPWorkspace>workspace).infinities if upper == NULL else upper
    check_bounds((<LCPWorkspace>workspace).n, lower, upper)
    cdef Outcome outcome = (<LCPWorkspace>workspace).solve_from(Data(M, q, lower, upper), tol, x)
    cdef Verdict verdict = (<LCPWorkspace>workspace).verdict
    if residual != NULL:
        residual[0] = (<LCPWorkspace>workspace).residual
    if outcome == INFEASIBLE or outcome == UNDEFINED:
        return IS_INFEASIBLE if outcome == INFEASIBLE else IS_UNDEFINED
    return IS_SOLVED if verdict <= DOUBTFUL else IS_ALMOST_SOLVED if verdict == ROUNDED else IS_STALLED


cdef int check_bounds(Py_ssize_t n, const double* lower, const double* upper) except -1 nogil:
    cdef Py_ssize_t i
    cdef double low, high
    for i in range(n):
        low, high = lower[i], upper[i]
        if not (low <= high and low < INFINITY and high > -INFINITY):
            with gil:
                raise ValueError(f"the bounds leave an empty set at index {i}: [{low}, {high}]")
    return 0


cdef api void fischer(
    ptrdiff_t n, const double* x, const double* F, const double* lower, const double* upper, double mu,
    double* phi, double* da, double* db,
) noexcept nogil:
    fischer_box(n, BoxForm(lower, upper, NULL, NULL, mu, 1, True), x, F, phi, da, db)


cdef api void project_box(
    ptrdiff_t n, const double* z, const double* lower, const double* upper, double* out
) noexcept nogil:
    vectors.clip(n, z, lower, upper, out)


cdef api void project_ball(
    ptrdiff_t n, const double* z, const double* center, double radius, double* out
) noexcept nogil:
    projections.project_ball(n, z, center, radius, out)


cdef api void project_half_space(
    ptrdiff_t n, const double* z, const double* a, double b, double* out
) noexcept nogil:
    projections.project_half_space(n, z, a, b, out)


cdef api void project_simplex(ptrdiff_t n, const double* z, double total, double* out) noexcept nogil:
    projections.project_simplex(n, z, total, out)


cdef api void project_cone(ptrdiff_t n, const double* z, double* out) noexcept nogil:
    projections.project_cone(n, z, 1, out)


cdef class FunctionMap(LinearMap):
    cdef int (*function)(ptrdiff_t, const double*, double*, void*) noexcept nogil
    cdef void* user_data
    cdef ptrdiff_t n

    cdef int apply(self, const double* x, double* out) except -1 nogil:
        cdef int code = self.function(self.n, x, out, self.user_data)
        if code != 0:
            with gil:
                raise RuntimeError(f"a product for GMRES returned the error code {code}")
        return 0


cdef api int gmres(
    ptrdiff_t n, int (*product)(ptrdiff_t, const double*, double*, void*) noexcept nogil,
    int (*preconditioner)(ptrdiff_t, const double*, double*, void*) noexcept nogil, void* user_data,
    const double* b, double rtol, ptrdiff_t restart, ptrdiff_t maxiter, double* x, double* residual,
) except -1 with gil:
    if product == NULL or not (0 <= n < 2 ** 31 and restart >= 1 and maxiter >= 0 and rtol >= 0):
        raise ValueError("gmres needs a product, 0 <= n < 2**31, rtol >= 0, restart >= 1 and maxiter >= 0")
    cdef GMRES solver = GMRES(n, Clock(), restart)
    cdef FunctionMap A = FunctionMap(), M = None
    cdef double size = vectors.norm(n, b)
    A.function, A.user_data, A.n = product, user_data, n
    if preconditioner != NULL:
        M = FunctionMap()
        M.function, M.user_data, M.n = preconditioner, user_data, n
    with nogil:
        if size == 0:
            vectors.fill(n, 0, x)
        solver.solve(A, M, n, b, x, rtol * size, maxiter)
    if residual != NULL:
        residual[0] = solver.residual
    if not solver.residual < INFINITY:
        return IS_UNDEFINED
    if solver.residual <= rtol * size:
        return IS_SOLVED
    return IS_AT_LIMIT if solver.iterations >= maxiter else IS_STALLED

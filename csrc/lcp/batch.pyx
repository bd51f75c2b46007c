"""Many small dense LCPs in one loop without the GIL."""

from libc.math cimport INFINITY, fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.base.stepper cimport CONVERGED, INFEASIBLE, STALLED, UNDEFINED, Clock
from pyqvi._core.base.units cimport Rows, Summary, power_of_two
from pyqvi._core.lcp.single_pivoting cimport SINGLE_PIVOTS_UP_TO, solve_small_lcp, tableau_size
from pyqvi._core.verdict.decision cimport DOUBTFUL, REFUTED, ROUNDED, RUN_OFF, SOLVED, UNSOLVED, limits_of
from pyqvi._core.verdict.measure cimport is_plainly_solved
from pyqvi._core.verdict.run_off cimport RunOff

# Both were found by trial.
cdef int ROUNDS = 4  # of solves in natural units; each gains about ten digits
cdef double NATURAL_TOL = 1e-13  # of such a solve, whose terms are near 1


cdef struct Stack:
    double* first
    Py_ssize_t stride  # 0 where one item serves all problems


cdef Stack as_stack(array, Py_ssize_t count, Py_ssize_t size) except *:
    stride = 0 if array.size == size else size
    return Stack(data(array, count * size if stride else size), stride)


cdef inline const double* item(Stack stack, Py_ssize_t k) noexcept nogil:
    return stack.first + k * stack.stride


cdef class DenseLCP(Workspace):
    """A workspace for dense LCPs of order n, whose data it reads in place."""

    def __init__(self, Py_ssize_t n, Clock clock=None):
        self.n, self.M = n, Matrix()
        self.M.view(n, NULL)
        self.inner = InnerLCP(self.M, n, clock or Clock())
        self.F, self.measure = self.doubles(n), BoxMeasure.__new__(BoxMeasure)
        self.measure.prepare(self.inner.model, n)
        self.measure.J, self.measure.run_off = self.M, RunOff(n)
        if 0 < n <= SINGLE_PIVOTS_UP_TO:
            self.tableau = <double*>self.allocate(tableau_size(n), sizeof(double))

    cdef Outcome solve_from(self, Data problem, double tol, double* x) except RAISED nogil:
        """Move x to the solution. No answer depends on the problems that were solved before it.

        CONVERGED stands for the verdict SOLVED alone, and STALLED for all others.
        """
        if tol != self.measure.limits.tol or not self.measure.limits.is_strict:
            self.measure.limits = limits_of(tol, 0, True)
        if self.tableau != NULL and self.solve_small(problem, x):  # most do, and save the strategy's overhead
            return CONVERGED
        if not (vectors.all_finite(self.n * self.n, problem.M) and vectors.all_finite(self.n, problem.q)):
            self.residual = INFINITY
            return UNDEFINED
        self.pose(problem)
        cdef Outcome outcome = self.inner.solve_exactly(x, tol)
        if outcome == INFEASIBLE or outcome == UNDEFINED:
            self.residual = self.inner.residual
            return outcome
        self.verdict = self.judge(problem, x)
        for _ in range(ROUNDS):
            if self.verdict == SOLVED or self.verdict == ROUNDED or not self.improve(problem, x):
                break
        self.pose(problem)
        self.inner.model.evaluate(x, self.F)
        self.residual = vectors.box_residual(self.n, x, self.F, problem.lower, problem.upper)
        return CONVERGED if self.verdict == SOLVED else STALLED

    cdef bint solve_small(self, Data problem, double* x) except -1 nogil:
        """Return whether single pivots solve the problem. If not, x stays."""
        cdef Summary summary
        cdef double before
        cdef Py_ssize_t i
        cdef Rows* rows = &self.measure.rows
        cdef double* y = self.measure.work
        rows.x, rows.F, rows.lower, rows.upper = y, self.F, problem.lower, problem.upper
        self.residual = solve_small_lcp(
            rows, problem.M, problem.q, x, self.measure.limits.share, &summary, &before, self.tableau)
        self.M.view(self.n, problem.M)
        if self.residual == INFINITY or not is_plainly_solved(
            self.M, rows, summary, self.residual, &self.measure.limits, self.measure.run_off
        ):
            return False
        for i in range(self.n):  # too short for a call of memmove
            x[i] = y[i]
        self.verdict = SOLVED
        return True

    cdef void pose(self, Data problem) noexcept nogil:
        self.M.view(self.n, problem.M)
        self.inner.pose(problem.q, problem.lower, problem.upper, NULL)

    cdef Verdict judge(self, Data problem, double* x) except? RUN_OFF nogil:
        self.pose(problem)
        self.inner.model.evaluate(x, self.F)
        return self.measure.judge(x, self.F, problem.lower, problem.upper)

    cdef bint improve(self, Data problem, double* x) except -1 nogil:
        """Solve again in units that suit x, or the origin if x has run off. Return whether x has changed."""
        cdef Py_ssize_t i, n = self.n
        if self.restated == NULL:
            self.restated = <double*>self.allocate(n * n + 5 * n, sizeof(double))
        cdef double* y = self.restated + n * n + 3 * n
        cdef double* units = y + n
        for i in range(n):
            y[i] = vectors.clamp(0 if self.verdict == RUN_OFF else x[i], problem.lower[i], problem.upper[i])
        self.pose(in_natural_units(n, problem, y, units, self.restated))
        cdef Outcome outcome = self.inner.solve_exactly(y, NATURAL_TOL)
        for i in range(n):
            y[i] = vectors.clamp(y[i] * units[i], problem.lower[i], problem.upper[i])
        cdef Verdict verdict = self.judge(problem, y)
        if verdict == RUN_OFF and self.verdict == DOUBTFUL:
            self.verdict = REFUTED
        if not (verdict < self.verdict or (outcome == CONVERGED and DOUBTFUL < self.verdict <= UNSOLVED)):
            return False
        vectors.copy(n, y, x)
        self.verdict = verdict
        return True


cdef Data in_natural_units(Py_ssize_t n, Data problem, double* x, double* units, double* room) noexcept nogil:
    """Return the problem in units in which the terms at x are near 1, and put x into those `units`.

    An unknown's unit is the least change that matters to some row. `room` holds n (n + 3) numbers.
    """
    cdef Py_ssize_t i, j
    cdef const double* row
    cdef double* q = room + n * n
    cdef double terms
    vectors.fill(n, INFINITY, units)
    for i in range(n):
        row, terms = problem.M + i * n, fabs(problem.q[i])
        for j in range(n):
            terms += fabs(row[j] * x[j])
        for j in range(n if terms > 0 else 0):
            units[j] = min(units[j], terms / fabs(row[j]))
    for j in range(n):
        units[j] = power_of_two(units[j] if units[j] < INFINITY else 1)
        x[j] /= units[j]
        q[n + j], q[2 * n + j] = problem.lower[j] / units[j], problem.upper[j] / units[j]
    for i in range(n):
        row, terms = problem.M + i * n, 0
        for j in range(n):
            terms += fabs(row[j]) * units[j] * (problem.lower[j] < problem.upper[j])
        # No step can mend a row with no unknowns, and the verdict may excuse it.
        terms = power_of_two(terms + fabs(problem.q[i])) if terms > 0 else INFINITY
        for j in range(n):
            room[i * n + j] = row[j] * units[j] / terms
        q[i] = problem.q[i] / terms
    return Data(room, q, q + n, q + 2 * n)


cdef class BatchWorker(DenseLCP):
    """One thread's share of a batch.

    M, q and the bounds each hold one item for every problem, or one for all. The answers go into x, and
    the residuals and Outcomes into `residuals` and `outcomes`, all float64. UNDEFINED means bad data in M.
    """

    cdef object arrays
    cdef Py_ssize_t count
    cdef double tol
    cdef Stack matrices, q, lower, upper
    cdef double* x
    cdef double* residuals
    cdef double* outcomes

    def __init__(self, M, q, lower, upper, double tol, x, residuals, outcomes, Clock clock=None):
        self.arrays, self.tol = (M, q, lower, upper, x, residuals, outcomes), tol
        self.count = x.shape[0]
        DenseLCP.__init__(self, x.shape[1], clock)
        cdef Py_ssize_t n = self.n, count = self.count
        self.matrices, self.q = as_stack(M, count, n * n), as_stack(q, count, n)
        self.lower, self.upper = as_stack(lower, count, n), as_stack(upper, count, n)
        self.x, self.residuals = data(x, count * n), data(residuals, count)
        self.outcomes = data(outcomes, count)

    def solve(self, Py_ssize_t first, Py_ssize_t last):
        cdef Py_ssize_t k
        with nogil:
            for k in range(max(first, 0), min(last, self.count)):
                self.outcomes[k] = <int>self.solve_one(k)

    cdef Outcome solve_one(self, Py_ssize_t k) except RAISED nogil:
        cdef double* x = self.x + k * self.n
        vectors.fill(self.n, 0, x)
        cdef Data problem = Data(
            item(self.matrices, k), item(self.q, k), item(self.lower, k), item(self.upper, k))
        cdef Outcome outcome = self.solve_from(problem, self.tol, x)
        self.residuals[k] = self.residual
        return outcome

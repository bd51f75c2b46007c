"""Principal pivoting for a sequence of dense LCPs with one matrix, on a tableau that stays between them.

Of each pair (x_i, F_i) one is set, and the other, value_i, depends on those that are set. The tableau T holds
these derivatives, and starts as M. A pivot on k lets the two change roles:

    T_ij -= T_ik T_kj / T_kk,    T_ik /= T_kk,    T_kj /= -T_kk,    T_kk = 1 / T_kk.

A new q moves the values by one product with T, and then costs a pivot for each unknown that changes sides. A
pivot needs only one row and one column of T, so its outer product is put off: the tableau is `stored` + U V',
and a block of the products goes into `stored` by one call of the BLAS, which is several times as fast.

Errors gather in T, so each answer is verified with M, and refined by another round if need be.
"""

from libc.math cimport INFINITY, fabs
from scipy.linalg.cython_blas cimport dgemm, dgemv

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector, to_array
from pyqvi._core.base.matrix cimport DENSE, Matrix
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.base.units cimport Rows, Summary, measure_dense_lcp
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.verdict.decision cimport Limits, limits_of
from pyqvi._core.verdict.measure cimport is_plainly_solved
from pyqvi._core.verdict.run_off cimport RunOff


cdef enum:
    BLOCK = 16  # outer products that are put off; each pivot pays for all of them, and the BLAS gains no more
    LINE = 8  # numbers in a cache line
    ROUNDS = 3  # of pivots and verification; a tableau that needs more is too inaccurate to keep

cdef double LEAST_PIVOT = 1e-11  # relative to M_kk; a smaller one would make the free block singular
cdef double NEGLIGIBLE = 1e-15  # of the first excess of a round: rounding, which is not worth a pivot
cdef Py_ssize_t MOST_PIVOTS = 3  # in a round, for each unknown; more mean a cycle


cdef class KeptTableau(Workspace):
    """The tableau of a dense M. `pivots` counts those of all solves."""

    cdef readonly Matrix M
    cdef readonly Py_ssize_t pivots
    cdef Clock clock
    cdef RunOff run_off
    cdef int n, delayed
    cdef int stride  # between the columns of these three
    cdef double* stored
    cdef double* U
    cdef double* V
    cdef double* value
    # The range of each value.
    cdef double* low
    cdef double* high
    cdef int* is_free

    def __init__(self, Matrix M not None):
        cdef Py_ssize_t i, j, n = M.rows
        if M.storage != DENSE or n == 0:
            raise ValueError("a tableau needs a dense matrix")
        self.M, self.n, self.clock, self.is_free = M, n, Clock(), self.ints(n)
        # An odd number of cache lines, or else a row would fall on the same few of them.
        self.stride = (n + LINE - 1) // LINE * LINE | LINE
        self.stored = self.doubles(self.stride * (n + 2 * BLOCK) + LINE)
        self.stored += LINE - <size_t>self.stored // sizeof(double) % LINE
        self.U, self.V = self.stored + self.stride * n, self.stored + self.stride * (n + BLOCK)
        self.value, self.low, self.high = self.doubles(n), self.doubles(n), self.doubles(n)
        self.run_off = RunOff(n)
        for j in range(n):
            for i in range(n):
                self.stored[j * self.stride + i] = M.values[i * n + j]

    def solve(self, q, lower, upper, start, double tol):
        """Return x, F, and the residual at the start and after each round.

        Return None unless the pivots reach a solution that is exact to rounding in every row. The tableau is
        then of no more use.
        """
        cdef Py_ssize_t rounds = 0, n = self.n
        cdef double[ROUNDS + 1] history
        point, fun = new_vector(n), new_vector(n)
        cdef double* x = data(point, n)
        cdef double* F = data(fun, n)
        cdef const double* offset = data(q, n)
        cdef const double* low = data(lower, n)
        cdef const double* high = data(upper, n)
        cdef bint is_solved = False
        cdef Limits limits = limits_of(tol, 0, True)
        cdef Rows rows = Rows(n, x, F, low, high, self.value, self.low, self.high)  # spare between rounds
        cdef Summary summary
        vectors.clip(n, data(start, n), low, high, x)
        with nogil:
            while True:
                summary = measure_dense_lcp(&rows, self.M.values, offset, F, limits.share)
                history[rounds] = vectors.box_residual(n, x, F, low, high)
                is_solved = is_plainly_solved(self.M, &rows, summary, history[rounds], &limits, self.run_off)
                if is_solved or rounds == ROUNDS or not self.move_to_solution(x, F, low, high):
                    break
                rounds += 1
        return (point, fun, to_array(rounds + 1, history)) if is_solved else None

    cdef bint move_to_solution(
        self, double* x, const double* F, const double* lower, const double* upper
    ) except -1 nogil:
        """Make one round from x, where the function has the value F. Return False if the pivots fail."""
        cdef Py_ssize_t i, k, _step
        cdef double worst, excess, negligible = -1
        for i in range(self.n):
            if not self.is_free[i] and lower[i] < x[i] < upper[i] and not self.pivot(i):
                return False
        self.zero_free_rows(x, F)
        for i in range(self.n):
            self.set_range(i, x[i], lower[i], upper[i])
        for _step in range(MOST_PIVOTS * self.n):
            k, worst = 0, 0
            for i in range(self.n):
                excess = max(self.low[i] - self.value[i], self.value[i] - self.high[i])
                if excess > worst:
                    k, worst = i, excess
            if negligible < 0:
                negligible = NEGLIGIBLE * worst
            if worst <= negligible:
                for i in range(self.n):
                    if self.is_free[i]:
                        x[i] = vectors.clamp(self.value[i], lower[i], upper[i])
                return True
            if not self.change_side(k, x):
                return False
            self.set_range(k, x[k], lower[k], upper[k])
        return False

    cdef void zero_free_rows(self, const double* x, const double* F) noexcept nogil:
        """Find the values at which F vanishes in each free row."""
        cdef Py_ssize_t i, k, n = self.n, stride = self.stride
        cdef double* change = self.low
        for i in range(n):
            self.value[i], change[i] = x[i] if self.is_free[i] else F[i], -F[i] if self.is_free[i] else 0
        for i in range(n):
            if change[i] != 0:
                vectors.axpy(n, change[i], self.stored + i * stride, self.value)
        for k in range(self.delayed):
            vectors.axpy(n, vectors.dot(n, self.V + k * stride, change), self.U + k * stride, self.value)

    cdef inline void set_range(self, Py_ssize_t i, double x, double lower, double upper) noexcept nogil:
        self.low[i] = lower if self.is_free[i] else -INFINITY if x == upper else 0
        self.high[i] = upper if self.is_free[i] else INFINITY if x == lower else 0

    cdef bint change_side(self, Py_ssize_t k, double* x) except -1 nogil:
        """Set value k to the end of its range, and let its partner depend instead."""
        cdef double end = vectors.clamp(self.value[k], self.low[k], self.high[k])
        cdef double shortfall = end - self.value[k]
        if not self.pivot(k):
            return False
        cdef Py_ssize_t last = (self.delayed - 1) * self.stride
        self.value[k] = x[k] if self.is_free[k] else 0
        vectors.axpy(self.n, shortfall * self.V[last + k], self.U + last, self.value)
        if not self.is_free[k]:
            x[k] = end
        return True

    cdef bint pivot(self, Py_ssize_t k) except -1 nogil:
        """Add the pivot's outer product to U and V, or return False if its entry is not positive."""
        cdef int n = self.n, stride = self.stride, unit = 1
        cdef double one = 1, entry
        cdef Py_ssize_t j
        if self.delayed == BLOCK:
            dgemm(
                "N", "T", &n, &n, &self.delayed, &one, self.U, &stride, self.V, &stride, &one, self.stored,
                &stride)
            self.delayed = 0
            self.clock.poll()
        cdef double* column = self.U + self.delayed * stride
        cdef double* row = self.V + self.delayed * stride
        # Row and column k move out of the old terms, so that the new one makes them with no cancellation.
        vectors.copy(n, self.stored + k * stride, column)
        for j in range(n):
            row[j], self.stored[j * stride + k] = self.stored[j * stride + k], 0
        vectors.fill(n, 0, self.stored + k * stride)
        dgemv("N", &n, &self.delayed, &one, self.U, &stride, self.V + k, &stride, &one, column, &unit)
        dgemv("N", &n, &self.delayed, &one, self.V, &stride, self.U + k, &stride, &one, row, &unit)
        for j in range(self.delayed):
            self.U[j * stride + k] = self.V[j * stride + k] = 0
        entry = column[k]
        if not entry > (0 if self.is_free[k] else LEAST_PIVOT * fabs(self.M.values[k * n + k])):
            return False
        column[k], row[k] = 1, -1
        vectors.scale(n, -1 / entry, row, row)
        self.is_free[k], self.delayed, self.pivots = not self.is_free[k], self.delayed + 1, self.pivots + 1
        return True

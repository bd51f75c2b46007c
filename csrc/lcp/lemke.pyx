"""Lemke's method (Lemke, 1965), with bounds.

It follows the solutions of the problem with F(x) + t c in place of F, from a large t down to zero. They form
a piecewise linear path, and each piece is a basis of the system in lemke_tableau.pyx.

No tolerance is absolute. Where a ratio test is close, the values and their rates are refined on the original
data, and each gets a bound on its own error. These bounds decide what is zero and what is tied.
"""

from libc.math cimport INFINITY, fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, to_array
from pyqvi._core.base.stepper cimport CONVERGED, INFEASIBLE, RAISED, RUNNING, STALLED, UNDEFINED, Outcome

import numpy as np

from pyqvi._core.lcp.farkas import INFEASIBLE_REASON, proves_infeasible


cdef extern from "lcp/lemke_tableau.h" nogil:
    Py_ssize_t ratio_test(
        Py_ssize_t rows, const double* values, const double* fall, const double* low, const double* high,
        double doubt, double* steps)


# These were found by trial.
cdef double DOUBT = 1e-6  # a ratio test that is decided by less than this is repeated with error bounds
cdef double TIE = 1e-11  # entries of rows of the inverse are equal within this share of their largest
cdef int MAX_REFINEMENTS = 5  # values that have not settled by then will not
cdef long long BASE_PIVOTS = 1000, PIVOTS_PER_UNKNOWN = 10  # see `pivot_budget`

cdef bytes PROVED = INFEASIBLE_REASON.encode()


cpdef long long pivot_budget(Py_ssize_t n) noexcept nogil:
    """Return how far to follow the path as a fallback. It seldom takes 2 n pivots, unless it takes 2^n."""
    return BASE_PIVOTS + PIVOTS_PER_UNKNOWN * n


cdef class LemkeStepper(Stepper):
    """One pivot an iteration, for an affine operator. The bounds and the positive covering vector are copied.

    It converges only at the end of the path, however small the residual is before. On a ray it gives up:
    as INFEASIBLE if the ray is a proof, which is then `certificate`, and as STALLED otherwise.
    """

    def __init__(self, Operator operator not None, lower, upper, covering=None):
        cdef Py_ssize_t n = operator.n, rows = 2 * n + 4
        self.operator, self.tableau = operator, Tableau(operator)
        self.size, self.calls_python = n, operator.calls_python
        self.x = self.doubles(5 * n + 4 * rows)
        self.F, self.covering = self.x + n, self.x + 2 * n
        self.lower, self.upper, self.steps = self.x + 3 * n, self.x + 4 * n, self.x + 5 * n
        self.value_error, self.fall_error = self.steps + rows, self.steps + 2 * rows
        self.margin, self.tied = self.steps + 3 * rows, self.ints(rows)
        vectors.copy(n, data(lower, n), self.lower)
        vectors.copy(n, data(upper, n), self.upper)
        if covering is None:
            vectors.fill(n, 1, self.covering)
        else:
            vectors.copy(n, data(covering, n), self.covering)

    cdef Outcome begin(self) except RAISED nogil:
        self.stage, self.pivots, self.residual = BROKEN, 0, INFINITY
        if not self.tableau.start(self.lower, self.upper, self.covering, self.x, self.F):
            return self.give_up(UNDEFINED, "M x + q is not finite at the start")
        self.residual = vectors.box_residual(self.size, self.x, self.F, self.lower, self.upper)
        self.stage = AT_END if self.residual == 0 else AT_START
        return RUNNING

    cdef Outcome step(self) except RAISED nogil:
        if self.stage > ON_PATH or not pivot(self, self.tableau):
            return explain_stop(self, self.tableau)
        if self.stage == ON_PATH:
            read_point(self, self.tableau, False)
        return RUNNING

    cdef bint converged(self) noexcept nogil:
        return self.stage == AT_END and self.residual <= self.tol

    cdef Outcome solve(
        self, const double* lower, const double* upper, double tol, long long max_pivots, Clock clock
    ) except RAISED nogil:
        """Solve with no driver, for the operator's present data. RUNNING means that the pivots ran out.

        `x`, `F` and `residual` are evaluated from the operator, whatever the outcome.
        """
        self.tol = tol
        vectors.copy(self.size, lower, self.lower)
        vectors.copy(self.size, upper, self.upper)
        cdef Outcome outcome = self.begin()
        if outcome != RUNNING:
            return outcome
        while self.stage <= ON_PATH and self.pivots < max_pivots:
            clock.poll()
            pivot(self, self.tableau)
        if self.stage == ON_PATH or self.stage == ON_RAY:
            read_point(self, self.tableau, True)
        if self.residual <= self.tol:
            return CONVERGED
        return RUNNING if self.stage <= ON_PATH else explain_stop(self, self.tableau)


cdef bint pivot(LemkeStepper self, Tableau tableau) except -1 nogil:
    """Follow one piece of the path, and return whether it had an end."""
    cdef Py_ssize_t row
    tableau.aim()
    if self.stage == AT_START:
        row, self.stage = last_to_become_feasible(self, tableau), ON_PATH
    else:
        row = clear_blocker(self, tableau)
        if row < 0:
            row = careful_blocker(self, tableau)
        if row < 0:
            return False
    self.pivots += 1
    if tableau.pivot(row, self.steps[row]):
        for _ in range(MAX_REFINEMENTS):
            if tableau.refine(tableau.values, NULL):
                break
        self.stage = AT_END
        read_point(self, tableau, True)
    return True


cdef Py_ssize_t last_to_become_feasible(LemkeStepper self, Tableau tableau) noexcept nogil:
    """Return the row that needs the largest t. The lexicographic rule gives a tie to the last."""
    cdef Py_ssize_t k, row = -1
    for k in range(tableau.legs):
        self.steps[k] = tableau.values[k] / tableau.fall[k]
        if tableau.lower[k] < tableau.upper[k] and (row < 0 or self.steps[k] >= self.steps[row]):
            row = k
    return row


cdef inline Py_ssize_t clear_blocker(LemkeStepper self, Tableau tableau) noexcept nogil:
    """Fill `steps`, and return the row that blocks the path, or -1 if that is in doubt."""
    return ratio_test(
        tableau.legs + 1, tableau.values, tableau.fall, tableau.low, tableau.high, DOUBT, self.steps)


cdef Py_ssize_t careful_blocker(LemkeStepper self, Tableau tableau) except -2 nogil:
    """Return the row that blocks the path, or -1 after noting the stage at which the path stops."""
    cdef Py_ssize_t i, count = 0, rows = tableau.legs + 1
    cdef double error, limit = INFINITY
    cdef double* fall = tableau.fall
    if not tableau.refine(fall, self.fall_error):
        tableau.invert_afresh(self.progress)
        tableau.refine(fall, self.fall_error)
    if not tableau.refine(tableau.values, self.value_error):
        tableau.refine(tableau.values, self.value_error)
    if not vectors.all_finite(rows, self.value_error) or not vectors.all_finite(rows, self.fall_error):
        self.stage = BROKEN
        return -1
    for i in range(rows):
        if fabs(fall[i]) <= self.fall_error[i]:
            fall[i] = 0
    clear_blocker(self, tableau)
    for i in range(rows):
        if self.steps[i] < INFINITY:
            error = (self.value_error[i] + self.steps[i] * self.fall_error[i]) / fabs(fall[i])
            limit = min(limit, self.steps[i] + error)
            if self.steps[i] <= error:
                self.steps[i] = 0
    if limit == INFINITY:
        self.stage = ON_RAY
        return -1
    for i in range(rows):
        if tableau.basis.variable[i] == 2 * tableau.legs and fall[i] > 0:  # t wins every tie
            if tableau.values[i] - self.value_error[i] <= limit * (fall[i] + self.fall_error[i]):
                return i
        if self.steps[i] <= limit:
            self.tied[count] = i
            count += 1
    return self.tied[0] if count == 1 else break_tie(self, tableau, count)


cdef Py_ssize_t break_tie(LemkeStepper self, Tableau tableau, Py_ssize_t count) noexcept nogil:
    """Return the tied row that would block first if e^(k + 1) c_k were added to each q_k, for a tiny e."""
    cdef Py_ssize_t i, k, row, remaining
    cdef double least, largest
    for i in range(count):
        row, largest = self.tied[i], 0
        for k in range(tableau.basis.kept):
            largest = max(largest, fabs(extra_step(tableau, row, tableau.basis.slack[k])))
        self.margin[row] = TIE * largest
    for k in range(tableau.legs):
        least, remaining = INFINITY, 0
        for i in range(count):
            least = min(least, extra_step(tableau, self.tied[i], k) + self.margin[self.tied[i]])
        for i in range(count):
            row = self.tied[i]
            if extra_step(tableau, row, k) - self.margin[row] <= least:
                self.tied[remaining] = row
                remaining += 1
        count = remaining
        if count <= 1:
            break
    return self.tied[0]


cdef inline double extra_step(Tableau tableau, Py_ssize_t row, Py_ssize_t k) noexcept nogil:
    """Return what adding c_k to q_k adds to the step of a row."""
    return tableau.basis.entry(row, k) * tableau.cover[k] / tableau.fall[row]


cdef int read_point(LemkeStepper self, Tableau tableau, bint evaluate) except -1 nogil:
    """Set x, F and the residual. F comes from the operator, or else from w at no cost."""
    cdef Py_ssize_t n = self.size
    tableau.unpack(tableau.values, self.x)
    vectors.clip(n, self.x, self.lower, self.upper, self.x)
    if evaluate:
        self.operator.evaluate(self.x, self.F)
    else:
        vectors.combine(n, 1, tableau.levels, -tableau.levels[2 * tableau.legs], tableau.cover, self.F)
    self.residual = vectors.box_residual(n, self.x, self.F, self.lower, self.upper)
    return 0


cdef Outcome explain_stop(LemkeStepper self, Tableau tableau) except RAISED nogil:
    cdef Py_ssize_t n = self.size
    if self.stage == AT_END:
        return self.give_up(STALLED, "Lemke's path has ended, and rounding errors remain")
    if self.stage == BROKEN:
        return self.give_up(STALLED, "Lemke's path left the range of floating-point numbers")
    tableau.unpack(tableau.fall, tableau.point)
    with gil:
        if ray_is_proof(self, to_array(n, tableau.point)):
            return self.give_up(INFEASIBLE, PROVED)
    return self.give_up(STALLED, "Lemke's path ended on a ray")


cdef bint ray_is_proof(LemkeStepper self, fall) except -1:
    cdef Py_ssize_t n = self.size
    with np.errstate(all="ignore"):
        y = 0 - fall / np.abs(fall).max()
        q = self.operator(np.zeros(n))
    lower, upper = to_array(n, self.lower), to_array(n, self.upper)
    proved = proves_infeasible(self.tableau.M, q, lower, upper, y, self.tol)
    self.certificate = y if proved else None
    return proved

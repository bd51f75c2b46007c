"""The evidence on a point of a problem on a box: its errors row by row, and whether it has run off.

The terms come from the matrix of a linear problem, or from the last Jacobian if that was taken no further
away than a probe goes, or else from probes. What is dearer to find is found only when it is asked for.
"""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector, to_array
from pyqvi._core.base.matrix cimport MATRIX_FREE
from pyqvi._core.base.units cimport has_anchor, is_equation, measure_by, room_of, row_error
from pyqvi._core.verdict.decision cimport RUN_OFF, SOLVED, Evidence, Standard, decide
from pyqvi._core.verdict.faded cimport lend_terms, limit_moves, zero_faded
from pyqvi._core.verdict.probes cimport PROBES, is_enough, probe_constants, probe_terms

# All of these were found by trial.
cdef double RECENT = 1e-4  # relative; a Jacobian from so near shows the terms
cdef double CLEAR = 1e-10  # at a larger error, the terms that differences show may be the noise of F
cdef double RESOLVED = 1e-5  # of its typical size; differences overrate the slopes at a smaller unknown
cdef Py_ssize_t AFFORDABLE = 60  # unknowns, up to which a verdict may always cost an evaluation for each
cdef Py_ssize_t MOST_PRODUCTS = 300  # and up to which it may cost a product with a matrix for each
cdef double DUST = 1e-5  # of the largest unknown; no larger one is tried at zero
cdef double LEEWAY = 100  # times the residual or tol; no such move changes a row by more
cdef int MOST_ZEROINGS = 30  # each of which may leave the next rows of a chain with no terms
cdef double[6] FAR_STEPS = [1, -1, 1e8, -1e8, 1e16, -1e16]  # one shows an unknown, whatever its units
cdef double OWN_ROUNDING = 4500 * DBL_EPSILON  # a relative error of 1e-12, as probes may underrate terms

ROUNDING, FEW = OWN_ROUNDING, AFFORDABLE


cdef class BoxMeasure(Workspace):
    """The measure of x, where the operator has the value F.

    Probes go on until the errors meet `goal`, so smaller ones may be overrated. They move the unknowns by
    shares of `sizes`, which are those of x by default. `known` holds terms that they might not see.
    """

    def __init__(
        self, Operator operator not None, x, F, bounds, Standard standard not None, double goal, sizes=None,
        known=None,
    ):
        cdef Py_ssize_t n = len(x)
        self.prepare(operator, n)
        self.kept, self.limits = (x, F, bounds), standard.limits
        self.rows.x, self.rows.F = data(x, n), data(F, n)
        self.rows.lower, self.rows.upper = data(bounds[0], n), data(bounds[1], n)
        if sizes is None and known is None and shows_terms(operator, self.rows.x):
            self.J = operator.J
            self.by_matrix()
            if operator.affine or self.error <= (min(goal, CLEAR) if operator.is_differenced else goal):
                return
        self.J = None
        self.by_probes(
            NULL if sizes is None else data(sizes, n), NULL if known is None else data(known, n), goal)

    cdef int prepare(self, Operator operator, Py_ssize_t n) except -1:
        self.operator, self.rows.n = operator, n
        self.rows.terms = <double*>self.allocate(7 * n, sizeof(double))
        self.rows.constants, self.rows.errors = self.rows.terms + n, self.rows.terms + 2 * n
        self.lenient, self.work = self.rows.terms + 3 * n, self.rows.terms + 4 * n
        return 0

    @property
    def errors(self):
        return to_array(self.rows.n, self.rows.errors)

    @property
    def terms(self):
        return to_array(self.rows.n, self.rows.terms)

    @property
    def has_flat_rows(self):
        """Whether some row vanishes at x and near it, or underflows."""
        cdef Py_ssize_t i
        for i in range(self.rows.n):
            if self.rows.terms[i] < DBL_MIN:
                return True
        return False

    @property
    def has_anchors(self):
        """Whether each row's own constant shows that x has not run off."""
        self.find_constants()
        return self.is_anchored

    @property
    def is_far(self):
        """Whether `has_run_off` has met terms that dwarf the constants. A nearer solution rounds less."""
        return self.run_off is not None and self.run_off.is_far

    def lenient_errors(self):
        self.lend()
        return to_array(self.rows.n, self.lenient)

    def has_run_off(self, Matrix links=None):
        """The entries of `links` may stand in for the Jacobian's, where those cancel."""
        return self.runs_off(links)

    def tidied(self):
        """Return a list that holds x with exact zeros in the rows that have faded, if there are any."""
        cdef Py_ssize_t n = self.rows.n
        self.find_matrix()
        if self.J is None:
            return []
        cdef BoxMeasure trial = BoxMeasure.__new__(BoxMeasure)
        x, F = to_array(n, self.rows.x), to_array(n, self.rows.F)
        trial.prepare(self.operator, n)
        trial.J, trial.limits, trial.rows.x, trial.rows.F = self.J, self.limits, data(x, n), data(F, n)
        trial.rows.lower, trial.rows.upper = self.rows.lower, self.rows.upper
        self.find_constants()
        vectors.copy(3 * n, self.rows.terms, trial.rows.terms)
        return [x] if trial.tidy(data(x, n), data(F, n)) else []

    cdef int by_matrix(self) except -1 nogil:
        cdef Summary summary = measure_by(self.J, &self.rows, self.limits.share)
        self.error, self.is_anchored = summary.error, summary.is_anchored
        self.has_constants, self.is_lent = True, False
        return self.excuse_constant_rows() if self.operator.affine else 0

    cdef int by_probes(self, const double* sizes, const double* known, double goal) except -1 nogil:
        cdef Rows rows = self.rows
        cdef Py_ssize_t i
        cdef int number
        cdef double size
        self.has_constants = self.is_lent = False
        for i in range(rows.n):
            rows.terms[i] = fabs(rows.F[i]) + (0 if known == NULL else known[i])
        for number in range(PROBES):
            probe_terms(self.operator, &rows, sizes, number, self.work)
            self.error = 0
            for i in range(rows.n):
                size = fabs(rows.x[i]) if sizes == NULL else sizes[i]
                rows.errors[i] = row_error(
                    rows.x[i], rows.F[i], rows.terms[i], size, rows.lower[i], rows.upper[i])
                self.error = max(self.error, rows.errors[i])
            if is_enough(self.error, goal, number):
                break
        return self.excuse_constant_rows()

    cdef int excuse_constant_rows(self) except -1 nogil:
        """A row with no unknowns passes if it is within tol, and negligible beside the other constants."""
        cdef Rows rows = self.rows
        cdef Py_ssize_t i, j, n = rows.n, count = 0
        cdef double* moved = self.work
        cdef double* values = self.work + n
        cdef double* is_constant = self.work + 2 * n
        cdef double step, largest = 0
        cdef int attempt
        for i in range(n if self.error > self.limits.goal else 0):
            is_constant[i] = rows.errors[i] > 0 and rows.terms[i] == fabs(rows.F[i]) <= self.limits.tol
            count += is_constant[i] != 0
        if count == 0:
            return 0
        self.find_constants()
        for i in range(n):
            largest = max(largest, rows.constants[i])
        for i in range(n):
            if is_constant[i] and fabs(rows.F[i]) > self.limits.goal * largest:
                is_constant[i], count = False, count - 1
        for attempt in range(6):
            if count == 0:
                return 0
            for j in range(n):
                step = FAR_STEPS[attempt] * (1 + j / <double>n)
                moved[j] = vectors.clamp(step, rows.lower[j], rows.upper[j])
            self.operator.evaluate(moved, values)
            for i in range(n):
                if is_constant[i] and fabs(values[i] - rows.F[i]) > 0:  # NaN may come from another row
                    is_constant[i], count = False, count - 1
        self.error = 0
        for i in range(n):
            rows.errors[i] = 0 if is_constant[i] else rows.errors[i]
            self.error = max(self.error, rows.errors[i])
        return 0

    cdef int find_constants(self) except -1 nogil:
        cdef Rows rows = self.rows
        cdef Py_ssize_t i
        if self.has_constants:
            return 0
        probe_constants(self.operator, &rows, self.work)
        self.has_constants = self.is_anchored = True
        for i in range(rows.n):
            if is_equation(rows.F[i], rows.terms[i], rows.errors[i], rows.lower[i], rows.upper[i]):
                self.is_anchored &= has_anchor(rows.F[i], rows.terms[i], rows.constants[i], self.limits.share)
        return 0

    cdef int find_matrix(self) except -1 nogil:
        """Take the Jacobian at x, unless it is undefined or would cost too much."""
        if self.J is not None:
            return 0
        with gil:
            operator = self.operator
            is_dear = operator.jacobian_is_costly
            is_dear &= self.rows.n > max(AFFORDABLE, max(operator.nfev, operator.njev) // 4)
            is_dear |= operator.J.storage == MATRIX_FREE and self.rows.n > MOST_PRODUCTS
            if is_dear or not operator.linearize(self.rows.x, self.rows.F):
                return 0
            if operator.J.storage != MATRIX_FREE:
                self.J = Matrix()
                self.J.assign(operator.J)
            elif self.rows.n <= MOST_PRODUCTS:
                entries = new_vector(self.rows.n * self.rows.n)
                operator.J.get_dense(data(entries, len(entries)))
                if vectors.all_finite(len(entries), data(entries, len(entries))):
                    self.J = Matrix(entries.reshape(self.rows.n, -1))
        return 0

    cdef int need_run_off(self) except -1 nogil:
        self.find_constants()
        if self.run_off is None:
            with gil:
                self.run_off = RunOff(self.rows.n)
        return 0

    cdef double lend(self) except -1 nogil:
        """Find the lenient errors, and return the largest."""
        if not self.is_lent:
            vectors.copy(self.rows.n, self.rows.errors, self.lenient)
            self.find_matrix()
            if self.J is not None:
                self.need_run_off()
                self.run_off.find_suspects(self.J, self.rows, self.limits.doubt, INFINITY)
                lend_terms(self, self.J, &self.rows, self.run_off.is_suspect, self.lenient)
            self.is_lent = True
        return vectors.max_norm(self.rows.n, self.lenient)

    cdef bint runs_off(self, Matrix links) except -1 nogil:
        self.find_constants()
        if self.is_anchored:
            return False
        if links is None:
            self.find_matrix()
        self.need_run_off()
        cdef Rows rows = self.rows
        if self.is_lent:
            rows.errors = self.lenient
        cdef double passing = max(self.limits.doubt, self.limits.rtol)
        if links is None:
            return self.run_off.finds(self.operator, self.J, &rows, passing, self.limits.share)
        return self.run_off.finds(self.operator, links, &rows, passing, self.limits.share)

    cdef bint tidy(self, double* x, double* F) except -1 nogil:
        """Zero the faded rows, in the rows' own x and F. Return whether they changed, and are defined."""
        cdef Rows rows = self.rows
        cdef double* most = self.work
        cdef double residual = vectors.box_residual(rows.n, x, F, rows.lower, rows.upper)
        cdef int count = 0
        limit_moves(self.J, DUST * vectors.max_norm(rows.n, x), LEEWAY * max(residual, self.limits.tol), most)
        while count < MOST_ZEROINGS and zero_faded(self.J, &rows, self.limits.goal, most, x):
            if not self.operator.evaluate(x, F):
                return False
            measure_by(self.J, &rows, self.limits.share)
            count += 1
        return count > 0

    cdef Verdict judge(
        self, double* x, double* F, const double* lower, const double* upper
    ) except? RUN_OFF nogil:
        """Return the verdict on a point of a linear problem with the matrix J, which may get exact zeros."""
        cdef Py_ssize_t n = self.rows.n
        self.rows.x, self.rows.F, self.rows.lower, self.rows.upper = x, F, lower, upper
        cdef Verdict tidier, verdict = self.weigh()
        if verdict == SOLVED or verdict == RUN_OFF:
            return verdict
        cdef double* copies = <double*>self.allocate(2 * n, sizeof(double))
        vectors.copy(n, x, copies)
        vectors.copy(n, F, copies + n)
        tidier = self.weigh() if self.tidy(x, F) else verdict
        if tidier >= verdict:
            vectors.copy(n, copies, x)
            vectors.copy(n, copies + n, F)
        self.release(copies)
        return min(tidier, verdict)

    cdef Verdict weigh(self) except? RUN_OFF nogil:
        cdef Rows rows = self.rows
        cdef Py_ssize_t i
        cdef double residual = vectors.box_residual(rows.n, rows.x, rows.F, rows.lower, rows.upper)
        self.by_matrix()
        cdef Evidence point = Evidence(residual, self.error, self.error, 0, False, False)
        if decide(&point, &self.limits) != SOLVED:
            point.lenient_error = self.lend()
            for i in range(rows.n):
                if self.lenient[i] > OWN_ROUNDING:
                    residual = room_of(rows.x[i], rows.F[i], rows.lower[i], rows.upper[i])
                    point.beyond_rounding = max(point.beyond_rounding, min(residual, fabs(rows.F[i])))
        point.has_run_off = self.runs_off(None)
        return decide(&point, &self.limits)


cdef bint shows_terms(Operator operator, const double* x) except -1:
    """Return whether the Jacobian that the operator holds is that at x, as far as terms go."""
    cdef Py_ssize_t j
    cdef const double* typical = NULL
    if operator.J is None or operator.J.storage == MATRIX_FREE:
        return False
    if operator.affine:
        return True
    if operator.noted_at == NULL or operator.noted_njev != operator.njev:
        return False
    if operator.is_differenced and operator.typical is not None:
        typical = data(operator.typical, operator.n)
    for j in range(operator.n):
        if not fabs(x[j] - operator.noted_at[j]) <= RECENT * fabs(x[j]):
            return False
        if operator.is_differenced and 0 < fabs(x[j]) < RESOLVED * (1 if typical == NULL else typical[j]):
            return False
    return True


cdef bint is_plainly_solved(
    Matrix M, const Rows* rows, Summary summary, double residual, const Limits* limits, RunOff room
) except -1 nogil:
    """Return whether a measured point of an LCP is solved to rounding, with no suspicion of a runaway.

    Without `room` for that it makes its own, if it needs any.
    """
    cdef Evidence point = Evidence(residual, summary.error, summary.error, INFINITY, False, False)
    if summary.error > OWN_ROUNDING:
        return False
    if not summary.is_anchored and room is not None:
        point.has_run_off = room.find_suspects(M, rows[0], limits.doubt, limits.share)
    elif not summary.is_anchored:
        with gil:
            point.has_run_off = RunOff(rows.n).find_suspects(M, rows[0], limits.doubt, limits.share)
    return decide(&point, limits) == SOLVED

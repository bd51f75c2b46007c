"""The errors of a point of a set, row by row, as far as projections show them.

A set couples its unknowns, but each row still has its own terms T. For any alpha up to |x_i| / T_i, entry i
of x - P(x - alpha F), over alpha T_i, is the share of those terms that the set does not bear. So the rows are
grouped by that ratio, and each group takes one projection. On a box each row has its own alpha.
"""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs, frexp, ldexp

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, to_array
from pyqvi._core.base.units cimport Rows, has_anchor
from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.variational.projectors cimport Projector
from pyqvi._core.verdict.decision cimport Standard
from pyqvi._core.verdict.probes cimport NUDGE, PROBES, is_enough, probe_terms

cdef int GROUP = 8  # binary digits within which rows share an alpha; their rounding is magnified as much
cdef int DONE = -2 ** 30  # in place of the rank of a row that has been measured


cdef class SetRows(Workspace):
    """The measure of x, where the operator has the value F. `bounds` hold the set.

    `common` is the size of the largest unknown of each one's factor of the set. The unknowns of a factor
    count as that large if they `share_units`, and else only where they are zero.
    """

    cdef Operator operator
    cdef Projector projector
    cdef Rows rows
    cdef tuple kept
    cdef bint is_box
    cdef double* sizes
    cdef double* work
    cdef int* ranks
    cdef readonly double error

    def __init__(
        self, Operator operator not None, Projector projector not None, x, F, bounds, common,
        bint share_units, bint is_box, double goal,
    ):
        cdef Py_ssize_t i, n = operator.n
        cdef int number
        cdef const double* largest = data(common, n)
        self.operator, self.projector, self.kept, self.is_box = operator, projector, (x, F, bounds), is_box
        self.sizes, self.ranks = self.doubles(6 * n), self.ints(n)
        self.work = self.sizes + 3 * n
        self.rows = Rows(
            n, data(x, n), data(F, n), data(bounds[0], n), data(bounds[1], n), self.sizes + n, NULL,
            self.sizes + 2 * n)
        for i in range(n):
            self.sizes[i] = largest[i] if share_units or self.rows.x[i] == 0 else fabs(self.rows.x[i])
        for number in range(PROBES):
            probe_terms(operator, &self.rows, NULL, number, self.work)
            if not (projector.move(self.rows.x) and (self.on_box() if is_box else self.by_groups())):
                vectors.fill(n, INFINITY, self.rows.errors)
            self.error = vectors.max_norm(n, self.rows.errors)
            if is_enough(self.error, goal, number):
                break

    @property
    def errors(self):
        return to_array(self.rows.n, self.rows.errors)

    @property
    def terms(self):
        return to_array(self.rows.n, self.rows.terms)

    def steps(self):
        """Return the alpha of each row, for which alpha F has terms as large as x."""
        self.find_steps(self.work)
        return to_array(self.rows.n, self.work)

    def has_anchors(self, Standard standard not None):
        """Return whether each row of x - P(x - alpha F) has a constant that shows beside x."""
        cdef Rows rows = self.rows
        cdef Py_ssize_t i, n = rows.n
        cdef double* steps = self.doubles(4 * n)
        cdef double* shrunk = steps + n
        cdef double* here = steps + 2 * n
        cdef double* there = steps + 3 * n
        self.find_steps(steps)
        vectors.scale(n, 1 - NUDGE, rows.x, shrunk)
        vectors.clip(n, shrunk, rows.lower, rows.upper, shrunk)
        self.operator.evaluate(shrunk, there)
        vectors.scale(n, 1 - NUDGE, rows.x, shrunk)
        if not (self.find_gaps(rows.x, rows.F, steps, here) and self.find_gaps(shrunk, there, steps, there)):
            return False
        for i in range(n):
            if rows.x[i] != 0 and not has_anchor(
                here[i], fabs(rows.x[i]), fabs(here[i] + (there[i] - here[i]) / NUDGE), standard.limits.share
            ):
                return False
        return True

    cdef void find_steps(self, double* steps) noexcept:
        cdef Rows rows = self.rows
        cdef Py_ssize_t i
        cdef double force = vectors.max_norm(rows.n, rows.terms)
        vectors.fill(rows.n, vectors.max_norm(rows.n, rows.x) / (force or 1), steps)
        for i in range(rows.n if self.is_box else 0):
            if rows.x[i] != 0 and rows.terms[i] > 0:
                steps[i] = fabs(rows.x[i]) / rows.terms[i]

    cdef bint find_gaps(self, const double* x, const double* F, const double* steps, double* out) except -1:
        cdef Py_ssize_t i
        for i in range(self.rows.n):
            self.work[i] = steps[i] * F[i]
        return self.projector.move(x) and self.projector.get_errors(x, self.work, out)

    cdef bint on_box(self) except -1:
        """An unknown that is zero has no size, and holds only on its bound or by a small F."""
        cdef Rows rows = self.rows
        cdef Py_ssize_t i, n = rows.n
        cdef double* sizes = self.work + n
        for i in range(n):
            sizes[i] = max(fabs(rows.x[i]), ldexp(DBL_MIN, 100))
            self.work[i] = sizes[i] * (rows.F[i] / rows.terms[i]) if rows.F[i] != 0 else 0
        if not self.projector.get_errors(rows.x, self.work, rows.errors):
            return False
        for i in range(n):
            rows.errors[i] = share_of(rows.errors[i], sizes[i])
        return True

    cdef bint by_groups(self) except -1:
        cdef Rows rows = self.rows
        cdef Py_ssize_t i, n = rows.n
        cdef double* nearest = self.work
        cdef double* pushed = self.work + n
        cdef double* reached = self.work + 2 * n
        cdef int top, low
        cdef double alpha
        if not self.projector.project(rows.x, nearest):
            return False
        self.rank_rows()
        while True:
            top = DONE
            for i in range(n):
                top = max(top, self.ranks[i])
            if top == DONE:
                return True
            low = top
            for i in range(n):
                low = min(low, self.ranks[i]) if self.ranks[i] > top - GROUP else low
            alpha = ldexp(1, low)
            vectors.combine(n, 1, nearest, -alpha, rows.F, pushed)
            if not self.projector.project(pushed, reached):
                return False
            for i in range(n):
                if self.ranks[i] >= low:
                    self.ranks[i], rows.errors[i] = DONE, max(
                        share_of(rows.x[i] - nearest[i], self.sizes[i]),
                        share_of(
                            nearest[i] - reached[i], min(alpha * rows.terms[i] or INFINITY, self.sizes[i])))

    cdef void rank_rows(self) noexcept:
        """Find the binary logarithm of each row's largest alpha. A row that has none takes the least."""
        cdef Rows rows = self.rows
        cdef Py_ssize_t i
        cdef int size, force, least = -DONE
        for i in range(rows.n):
            self.ranks[i] = DONE
            if self.sizes[i] > 0 and rows.terms[i] > 0:
                frexp(self.sizes[i], &size)
                frexp(rows.terms[i], &force)
                self.ranks[i] = size - force - 1
                least = min(least, self.ranks[i])
        if least == -DONE:
            frexp(vectors.max_norm(rows.n, rows.terms), &force)
            least = -force
        for i in range(rows.n):
            self.ranks[i] = least if self.ranks[i] == DONE else self.ranks[i]


cdef inline double share_of(double error, double size) noexcept:
    return 0 if error == 0 else fabs(error) / max(size, fabs(error))

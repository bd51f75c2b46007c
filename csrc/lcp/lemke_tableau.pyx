"""The linear system along which Lemke's method pivots.

The path starts at the point of the box nearest to the origin. An unknown with room on both sides of zero is
the sum of two legs, one for each side, and any other is a single leg. So every leg z_k starts at a bound, and
the covering vector c points from there into the box. The system is

    w - M z - t c = q

with w_k >= 0 where z_k is at its lower bound, w_k <= 0 at the upper, and w_k = 0 between. Its variables are
numbered w, then z, then t. Leg i belongs to unknown i, and the negative legs of split unknowns follow.
"""

from libc.math cimport INFINITY, fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.matrix cimport DENSE, MATRIX_FREE


cdef extern from "lcp/lemke_tableau.h" nogil:
    double size_of_dot(Py_ssize_t n, const double* a, const double* x)


cdef double NOISE = 1e-14  # the relative error taken to be in the data
cdef double SETTLED = 1e-9  # after a relative correction this small, the next would be lost to rounding


cdef class Tableau(Workspace):
    """A basis of the system, its values, and the variable that enters next."""

    def __init__(self, Operator operator not None):
        if not operator.affine or operator.m != operator.n:
            raise ValueError("Lemke's method needs a square affine operator")
        self.operator, self.n, self.basis = operator, operator.n, Basis()
        self.M = Matrix() if operator.J.storage == MATRIX_FREE else operator.J
        cdef Py_ssize_t room = 2 * self.n + 4
        cdef int* ints = self.ints(4 * room)
        self.unknown, self.at_upper = ints, ints + room
        self.former, self.taken = ints + 2 * room, ints + 3 * room
        cdef double* block = self.doubles(13 * room)
        self.values, self.fall, self.low, self.high = block, block + room, block + 2 * room, block + 3 * room
        self.lower, self.upper, self.cover = block + 4 * room, block + 5 * room, block + 6 * room
        self.rhs, self.rhs_error, self.correction = block + 7 * room, block + 8 * room, block + 9 * room
        self.point, self.levels = block + 10 * room, block + 11 * room

    cdef bint start(
        self, const double* lower, const double* upper, const double* covering, double* x, double* F
    ) except -1 nogil:
        """Make w the basis and let t enter. Fill x and F with the start, and return whether F is finite."""
        cdef Py_ssize_t i, k, n = self.n, legs = self.n
        if self.M is not self.operator.J:
            self.M.reserve(DENSE, n, n, n * n)
            self.operator.J.get_dense(self.M.values)
        for i in range(n):
            x[i] = vectors.clamp(0, lower[i], upper[i])
            self.unknown[i], self.at_upper[i] = i, x[i] == upper[i]
            self.lower[i], self.upper[i] = lower[i], upper[i]
            if lower[i] < 0 < upper[i]:
                self.unknown[legs], self.at_upper[legs] = i, True
                self.lower[legs], self.upper[legs], self.lower[i] = lower[i], 0, 0
                legs += 1
        self.legs = legs
        self.basis.reset(legs)
        cdef bint finite = self.operator.evaluate(x, F)
        for k in range(legs):
            i = self.unknown[k]
            self.cover[k] = -covering[i] if self.at_upper[k] else covering[i]
            place(self, k, k, F[i])
        place(self, legs, 2 * legs, 0)
        return finite

    cdef void aim(self) noexcept nogil:
        """Find `fall` as the entering variable leaves its bound."""
        cdef double sign = sense(self)
        load_column(self, self.basis.variable[self.legs], sign)
        self.basis.solve(self.rhs, self.fall)
        self.fall[self.legs] = -sign

    cdef bint pivot(self, Py_ssize_t row, double step) noexcept nogil:
        """Move until a row meets its bound, and let its complement enter next. Return whether it was t."""
        cdef Py_ssize_t legs = self.legs
        cdef int entering = self.basis.variable[legs], leaving = self.basis.variable[row]
        cdef double sign = sense(self)
        vectors.axpy(legs + 1, -step, self.fall, self.values)
        if legs <= leaving < 2 * legs:
            self.at_upper[leaving - legs] = self.fall[row] < 0
        if row < legs:
            self.fall[legs] = 0
            self.basis.pivot(row, entering, self.fall, sign)
            place(self, row, entering, self.values[legs])
        if leaving < legs:
            place(self, legs, leaving + legs, resting_value(self, leaving))
        else:
            place(self, legs, leaving - legs if leaving < 2 * legs else leaving, 0)
        return leaving == 2 * legs

    cdef void unpack(self, const double* by_row, double* x) noexcept nogil:
        """Spread `values` or `fall` over `levels`, and add the legs up to x."""
        cdef Py_ssize_t k, legs = self.legs
        cdef double* z = self.levels + legs
        for k in range(legs):
            self.levels[k], z[k] = 0, resting_value(self, k) if by_row == self.values else 0
        for k in range(legs + 1):
            self.levels[self.basis.variable[k]] = by_row[k]
        vectors.copy(self.n, z, x)
        for k in range(self.n, legs):
            x[self.unknown[k]] += z[k]

    cdef bint refine(self, double* by_row, double* error) except -1 nogil:
        """Correct `values` or `fall` on the original data, and return whether the correction was small.

        Unless `error` is NULL, it receives abs(inv(B)) (abs(defect) + NOISE abs(B) abs(by_row)). This bounds
        the error of each entry, and scales with the rows, the columns and q.
        """
        cdef Py_ssize_t i, k, legs = self.legs
        self.unpack(by_row, self.point)
        if by_row == self.values:
            self.operator.evaluate(self.point, self.rhs)
        else:
            self.M.multiply(self.point, self.rhs)
        if error != NULL:
            for i in range(self.n):
                self.rhs_error[i] = fabs(self.rhs[i]) + size_of_row(self.M, i, self.point)
        cdef double t = self.levels[2 * legs]
        for k in range(legs - 1, -1, -1):  # negative legs read their unknown's entry before it is overwritten
            i = self.unknown[k]
            self.rhs[k] = self.rhs[i] + t * self.cover[k] - self.levels[k]
            if error != NULL:
                self.rhs_error[k] = fabs(self.rhs[k]) + NOISE * (self.rhs_error[i] + fabs(t * self.cover[k]))
        if error != NULL:
            self.basis.bound(self.rhs_error, error)
        self.basis.solve(self.rhs, self.correction)
        vectors.axpy(legs, 1, self.correction, by_row)
        return vectors.max_norm(legs, self.correction) <= SETTLED * vectors.max_norm(legs, by_row)

    cdef int invert_afresh(self, Clock clock) except -1 nogil:
        """Shed the errors of earlier bases, by elimination with partial pivoting. This reorders the rows."""
        cdef Py_ssize_t i, k, row, legs = self.legs
        self.unpack(self.values, self.point)
        for k in range(legs):
            self.former[k], self.taken[k] = self.basis.variable[k], self.basis.row[k] >= 0
        self.basis.reset(legs)
        for k in range(legs):
            if self.former[k] < legs:
                continue
            if clock is not None:
                clock.poll()
            load_column(self, self.former[k], 1)
            self.basis.solve(self.rhs, self.fall)
            row = -1
            for i in range(legs):
                if not self.taken[i] and (row < 0 or fabs(self.fall[i]) > fabs(self.fall[row])):
                    row = i
            self.basis.pivot(row, self.former[k], self.fall, 1)
            self.taken[row] = True
        for k in range(legs):
            place(self, k, self.basis.variable[k], self.levels[self.basis.variable[k]])
        self.aim()
        return 0


cdef inline void place(Tableau self, Py_ssize_t row, int variable, double value) noexcept nogil:
    """Give a row its variable, with the value and the bounds. The w of a fixed unknown has none."""
    cdef Py_ssize_t k = variable - self.legs
    self.basis.variable[row], self.values[row] = variable, value
    self.low[row], self.high[row] = 0, INFINITY
    if 0 <= k < self.legs:
        self.low[row], self.high[row] = self.lower[k], self.upper[k]
    elif k < 0 and self.at_upper[variable]:
        self.low[row] = -INFINITY
        self.high[row] = INFINITY if self.lower[variable] == self.upper[variable] else 0


cdef inline double sense(Tableau self) noexcept nogil:
    """Return the sign of the entering variable's move."""
    return -1 if self.values[self.legs] == self.high[self.legs] else 1


cdef inline double resting_value(Tableau self, Py_ssize_t k) noexcept nogil:
    return self.upper[k] if self.at_upper[k] else self.lower[k]


cdef void load_column(Tableau self, int variable, double sign) noexcept nogil:
    """rhs = sign times the variable's column of the system."""
    cdef Py_ssize_t i, j, k, n = self.n
    if variable == 2 * self.legs:
        vectors.scale(self.legs, -sign, self.cover, self.rhs)
        return
    if variable < self.legs:
        vectors.fill(self.legs, 0, self.rhs)
        self.rhs[variable] = sign
        return
    j = self.unknown[variable - self.legs]
    if self.M.storage == DENSE:
        for i in range(n):
            self.rhs[i] = -sign * self.M.values[i * n + j]
    else:
        for i in range(n):
            self.rhs[i] = 0
            for k in range(self.M.indptr[i], self.M.indptr[i + 1]):
                if self.M.indices[k] == j:
                    self.rhs[i] = -sign * self.M.values[k]
    for k in range(n, self.legs):
        self.rhs[k] = self.rhs[self.unknown[k]]


cdef inline double size_of_row(Matrix M, Py_ssize_t i, const double* x) noexcept nogil:
    """Return abs(M[i]) @ abs(x)."""
    cdef Py_ssize_t k
    cdef double total = 0
    if M.storage == DENSE:
        return size_of_dot(M.columns, M.values + i * M.columns, x)
    for k in range(M.indptr[i], M.indptr[i + 1]):
        total += fabs(M.values[k] * x[M.indices[k]])
    return total

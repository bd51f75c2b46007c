"""Whether a point passes only because it has run off.

Far out along a ray on which the terms of some rows cancel, those terms dwarf the constants, and any error in
the constants looks small or rounds to zero. So errors are measured against constants too. A row need not have
a constant of its own, so this is done for each piece: the rows that pass as equations, and the unknowns that
have large terms in them. With c the largest constant of a piece and e its largest error, both as shares of a
row's terms, the piece has run off

    if e, or the rounding of a sum, is no small share of c; or
    if c is tiny, and the piece's equations are singular and contradict each other.

A piece with no constants at all, such as an economy with no numeraire, is solved by any multiple of a
solution. To tell it from one whose constants are lost, the function is asked for its values near zero.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.units cimport FAR, SUM_ROUNDING, is_equation
from pyqvi._core.verdict.pieces cimport find_pieces
from pyqvi._core.verdict.probes cimport probe_terms

# All of these were found by trial.
cdef double LARGE_TERM = 1e-4  # beside the largest of its row; a smaller one ties its unknown to no piece
cdef double HIDDEN = 1e-3  # rounding may be this share of the constants, which allows a condition of 1e12
cdef double NEAR_ZERO = 2.0 ** -200  # of x, and of 1; not zero, where a function of ratios is undefined
cdef double FAILS = 1e-2  # the relative error near zero, from which a row has a constant
cdef Py_ssize_t MOST_ELIMINATED = 300  # rows or unknowns; a larger piece is not tested for singularity
cdef double CONTRADICTION = 1e-7  # the share of the constants that singular equations may leave unexplained


cdef class RunOff(Workspace):
    """A workspace for problems of order n."""

    def __init__(self, Py_ssize_t n):
        self.is_active = <char*>self.allocate(2 * n, 1)
        self.row_piece = <int*>self.allocate(2 * n, sizeof(int))
        self.constant = <double*>self.allocate(8 * n, sizeof(double))
        self.is_suspect, self.piece, self.error = self.is_active + n, self.row_piece + n, self.constant + n
        self.back.n, self.back.x, self.back.F = n, self.constant + 2 * n, self.constant + 3 * n
        self.back.terms, self.work = self.constant + 4 * n, self.constant + 5 * n

    cdef bint finds(
        self, Operator operator, Matrix J, const Rows* rows, double passing, double share
    ) except -1 nogil:
        """Return whether a piece of the rows with errors up to `passing` has run off.

        Without a J they are all one piece.
        """
        cdef Py_ssize_t i
        self.is_far = False
        if not self.find_suspects(J, rows[0], passing, share):
            return False
        if not self.pull_back(operator):
            return False
        for i in range(rows.n):
            if self.piece[i] == i and self.is_suspect[i] and self.constant[i] > 0:
                self.is_far |= self.constant[i] < FAR
                if self.is_lost(i) or (self.constant[i] < FAR and self.is_inconsistent(operator, i)):
                    return True
        return False

    cdef bint find_suspects(self, Matrix J, Rows rows, double passing, double share) noexcept nogil:
        """Mark the unknowns that no piece ties down. Return whether there is a piece of them."""
        cdef Py_ssize_t i, n = rows.n
        cdef int own, first = -1
        cdef bint found = False
        cdef double* free = self.work  # x, where no bound holds it
        self.rows, self.share = rows, share
        for i in range(n):
            self.is_active[i] = rows.errors[i] <= passing and is_equation(
                rows.F[i], rows.terms[i], rows.errors[i], rows.lower[i], rows.upper[i])
            free[i] = rows.x[i] if rows.lower[i] != rows.x[i] != rows.upper[i] else 0
            first = i if first < 0 and free[i] != 0 else first
        if J is not None:
            find_pieces(J, self.is_active, free, LARGE_TERM, self.row_piece, self.piece)
        for i in range(n if J is None else 0):
            self.row_piece[i], self.piece[i] = first if self.is_active[i] else -1, first
        vectors.fill(2 * n, 0, self.constant)
        for i in range(n):
            own = self.row_piece[i]
            if own >= 0:
                self.constant[own] = max(self.constant[own], rows.constants[i] / rows.terms[i])
                self.error[own] = max(self.error[own], rows.errors[i])
        for i in range(n):
            own = self.piece[i]
            self.is_suspect[i] = free[i] != 0 and (own < 0 or self.constant[own] < FAR or self.is_lost(own))
            found |= self.is_suspect[i] != 0 and own >= 0
        return found

    cdef bint is_lost(self, int piece) noexcept nogil:
        return (
            self.error[piece] > self.share * self.constant[piece]
            or DBL_EPSILON > HIDDEN * self.constant[piece]
        )

    cdef bint pull_back(self, Operator operator) except -1 nogil:
        """Find the pieces' constants anew, with the suspects near zero. Return whether F is defined there."""
        cdef Rows rows = self.rows
        cdef Py_ssize_t i, n = rows.n
        cdef double* x = <double*>self.back.x
        cdef double* F = <double*>self.back.F
        cdef int own
        cdef double share = NEAR_ZERO / max(vectors.max_norm(n, rows.x), 1)
        for i in range(n):
            x[i] = rows.x[i]
            if self.is_suspect[i]:
                x[i] = vectors.clamp(share * x[i], rows.lower[i], rows.upper[i])
        if not operator.evaluate(x, F):
            return False
        self.back.lower, self.back.upper = rows.lower, rows.upper
        vectors.fill(n, 0, self.back.terms)
        vectors.fill(n, 0, self.constant)
        probe_terms(operator, &self.back, NULL, 1, self.work)
        for i in range(n):
            own = self.row_piece[i]
            if own >= 0 and fabs(F[i]) > FAILS * self.back.terms[i]:
                self.constant[own] = max(self.constant[own], fabs(F[i]) / rows.terms[i])
        return True

    cdef bint is_inconsistent(self, Operator operator, int piece) except -1 nogil:
        """Return whether the piece is linear, and its equations contradict each other.

        Each column is a secant from the point near zero, and so is exact to rounding.
        """
        cdef Rows rows = self.rows
        cdef Py_ssize_t i, j, k, m = 0, count = 0, n = rows.n
        cdef double* moved = self.work
        cdef double* values = self.work + n
        for i in range(n):
            m += self.row_piece[i] == piece
            count += self.is_suspect[i] != 0 and (self.piece[i] == piece or self.piece[i] < 0)
        if max(m, count) > MOST_ELIMINATED:
            return False
        cdef double* A = <double*>self.allocate(m * (count + 1), sizeof(double))  # by columns, then constants
        cdef double* column = A
        cdef double* b = A + m * count
        cdef double total
        cdef bint is_linear = True
        vectors.copy(n, self.back.x, moved)
        for j in range(n):
            if self.is_suspect[j] and (self.piece[j] == piece or self.piece[j] < 0):
                moved[j] = rows.x[j]
                is_linear &= operator.evaluate(moved, values)
                moved[j] = self.back.x[j]
                for i in range(n):
                    if self.row_piece[i] == piece:
                        column[0], column = (values[i] - self.back.F[i]) / rows.terms[i], column + 1
        k = 0
        for i in range(n):
            if self.row_piece[i] == piece:
                b[k], total = self.back.F[i] / rows.terms[i], (self.back.F[i] - rows.F[i]) / rows.terms[i]
                for j in range(count):
                    total += A[j * m + k]
                is_linear &= fabs(total) <= count * SUM_ROUNDING
                k += 1
        total = unexplained(m, count, A) if is_linear else 0
        self.release(A)
        return total > CONTRADICTION * self.constant[piece]


cdef double unexplained(Py_ssize_t m, Py_ssize_t count, double* A) noexcept nogil:
    """Return what is left of the last column of A, after complete pivoting on the `count` before it."""
    cdef Py_ssize_t j, k, at
    cdef double* pivot
    cdef double least = 0
    while True:
        at = 0
        for k in range(m * count):
            at = k if fabs(A[k]) > fabs(A[at]) else at
        least = least or count * SUM_ROUNDING * fabs(A[at])
        if not fabs(A[at]) > least:
            return vectors.max_norm(m, A + m * count)
        pivot = A + at // m * m
        for j in range(count + 1):
            if j != at // m:
                vectors.axpy(m, -A[j * m + at % m] / A[at], pivot, A + j * m)
        vectors.fill(m, 0, pivot)

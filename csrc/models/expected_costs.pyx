"""The expected cost of each action in a finite game, which is multilinear in the others' mixed strategies.

The table of one action is summed over one opponent after another. Going back over those partial sums gives
the derivatives by all opponents, for about the same work again.
"""

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.base.matrix cimport DENSE, Matrix
from pyqvi._core.functions.operator cimport Operator


cdef class ExpectedCosts(Operator):
    """`costs` holds each player's table in turn, flat, with that player's axis moved to the front."""

    cdef object costs
    cdef const double* tables
    cdef Py_ssize_t players, profiles
    cdef Py_ssize_t* starts
    cdef const double** sums  # the table before each opponent is summed out
    cdef double* room  # for those
    cdef double* chances  # of the profiles of the later opponents

    def __init__(self, costs, sizes):
        cdef Py_ssize_t k
        self.n = self.m = sum(sizes)
        self.name, self.J, self.players, self.profiles = "the payoffs", Matrix(), len(sizes), 1
        self.starts = <Py_ssize_t*>self.allocate(self.players + 1, sizeof(Py_ssize_t))
        self.starts[0] = 0
        for k in range(self.players):
            self.starts[k + 1], self.profiles = self.starts[k] + sizes[k], self.profiles * sizes[k]
        self.costs, self.tables = costs, data(costs, self.players * self.profiles)
        self.sums = <const double**>self.allocate(self.players, sizeof(double*))
        self.room = self.doubles(self.profiles * (1 + list(sizes).count(1)))
        self.chances = self.doubles(self.profiles)

    cdef bint evaluate(self, const double* x, double* F) except -1 nogil:
        cdef Py_ssize_t i, player
        self.nfev += 1
        for player in range(self.players):
            for i in range(self.starts[player], self.starts[player + 1]):
                F[i] = self.expectation(player, i - self.starts[player], x)
        return vectors.all_finite(self.n, F)

    cdef bint linearize(self, const double* x, const double* F) except -1 nogil:
        cdef Py_ssize_t i, player, n = self.n
        self.njev += 1
        if self.J.entries != n * n:
            self.J.reserve(DENSE, n, n, n * n)
        vectors.fill(n * n, 0, self.J.values)
        for player in range(self.players):
            for i in range(self.starts[player], self.starts[player + 1]):
                self.expectation(player, i - self.starts[player], x)
                self.differentiate(player, x, self.J.values + i * n)
        return vectors.all_finite(n * n, self.J.values)

    cdef double expectation(self, Py_ssize_t player, Py_ssize_t action, const double* x) noexcept nogil:
        cdef Py_ssize_t j, k, length = self.profiles // (self.starts[player + 1] - self.starts[player])
        cdef const double* table = self.tables + player * self.profiles + action * length
        cdef double* shorter = self.room
        for k in range(self.players):
            if k != player:
                self.sums[k], length = table, length // (self.starts[k + 1] - self.starts[k])
                vectors.fill(length, 0, shorter)
                for j in range(self.starts[k], self.starts[k + 1]):
                    add_multiple(length, x[j], table + (j - self.starts[k]) * length, shorter)
                table, shorter = shorter, shorter + length
        return table[0]

    cdef void differentiate(self, Py_ssize_t player, const double* x, double* row) noexcept nogil:
        """Fill the row of the last expectation."""
        cdef Py_ssize_t a, j, k, first, length = 1
        self.chances[0] = 1
        for k in range(self.players - 1, -1, -1):
            if k != player:
                first = self.starts[k]
                for a in range(self.starts[k + 1] - first - 1, -1, -1):  # so that the source changes last
                    for j in range(length):
                        row[first + a] += self.sums[k][a * length + j] * self.chances[j]
                        self.chances[a * length + j] = x[first + a] * self.chances[j]
                length *= self.starts[k + 1] - first


cdef inline void add_multiple(Py_ssize_t n, double a, const double* x, double* y) noexcept nogil:
    """Most of these vectors are too short to pay for a call."""
    cdef Py_ssize_t j
    for j in range(n):
        y[j] += a * x[j]

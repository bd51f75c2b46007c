"""The data of a contact problem, scaled so that each contact's block of W has a mean diagonal of 1.

In local form z is r, and the matrix K is W. In global form z is r followed by the velocities v that r causes,
and K is [[0, H'], [-H, M]]: its first rows give W r, and the others vanish. A plane problem comes with a
third direction at each contact, along which nothing acts.
"""

from libc.limits cimport INT_MAX
from libc.math cimport fabs, hypot, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector
from pyqvi._core.base.matrix cimport SPARSE
from pyqvi._core.contact.coulomb cimport alart_curnier, length_of, squared_gap

import numpy as np

cdef double LEAST_STIFFNESS = 1e-6  # of a direction, beside the contact's mean; it bounds the local steps


cdef class Delassus(Workspace):
    """It never changes. `q` and `mu` have three numbers and one for each contact.

    In global form, `blocks` holds the diagonal blocks of W, and the rows of `responses` are those of
    [0, H' inv(M)], if that is sparse.
    """

    def __init__(self, Matrix K not None, q, mu, Py_ssize_t dimension, blocks=None, Matrix responses=None):
        cdef Py_ssize_t i, k, m = len(mu)
        cdef double[9] own
        cdef const double* coefficients = data(mu, m)
        cdef const double* given = NULL if blocks is None else data(blocks, 9 * m)
        if K.storage != SPARSE or not 3 * m <= K.rows == K.columns:
            raise ValueError("K must be sparse and square, with three rows for each contact")
        if responses is not None and not (
            responses.storage == SPARSE and responses.rows == 3 * m and responses.columns == K.rows
        ):
            raise ValueError("the responses must be sparse, and have the shape of the contacts' rows of K")
        self.m, self.size, self.dimension, self.K = m, K.rows, dimension, K
        self.contacts = <Contact*>self.allocate(m, sizeof(Contact))
        self.scales, self.q = self.doubles(2 * self.size), self.doubles(3 * m)
        for i in range(m):
            for k in range(9):
                own[k] = K.entry(3 * i + k // 3, 3 * i + k % 3) + (given[9 * i + k] if given != NULL else 0)
            self.read_contact(i, own, coefficients[i])
        for i in range(3 * m, self.size):
            self.scales[i] = 1 / sqrt(K.entry(i, i))
        vectors.copy(3 * m, data(q, 3 * m), self.q)
        self.q_size = vectors.norm(3 * m, self.q) or 1
        for i in range(3 * m):
            self.q[i] *= self.scales[i]
        self.unit = vectors.max_norm(3 * m, self.q) or 1
        vectors.scale(3 * m, 1 / self.unit, self.q, self.q)
        for i in range(m):
            self.contacts[i].weight = self.unit / self.q_size / self.scales[3 * i]
        self.rows = self.gather(K, True, self.scales)
        if responses is not None:
            for i in range(self.size):
                self.scales[self.size + i] = 1 / self.scales[i]
            self.responses = self.gather(responses, False, self.scales + self.size)

    cdef void read_contact(self, Py_ssize_t i, const double* block, double mu) noexcept:
        """A contact that nothing moves counts as of mobility 1."""
        cdef Contact* contact = self.contacts + i
        cdef double mobility = (block[0] + block[4] + block[8]) / 3
        mobility = mobility if mobility > 0 else 1
        vectors.fill(3, 1 / sqrt(mobility), self.scales + 3 * i)
        vectors.scale(9, 1 / mobility, block, contact.W)
        cdef const double* W = contact.W
        cdef double largest = W[4]
        if self.dimension == 3:
            largest = (W[4] + W[8] + length_of(W[4] - W[8], W[5] + W[7])) / 2
        contact.mu, contact.normal, contact.tangential = (
            mu, max(W[0], LEAST_STIFFNESS), max(largest, LEAST_STIFFNESS))

    cdef Triples gather(self, Matrix A, bint has_own_block, const double* column_scales) except *:
        """Merge the three rows of each contact, and scale them."""
        cdef Py_ssize_t i, c, filled = 0, room = A.indptr[3 * self.m] + 3 * self.m
        cdef int column, own
        cdef int[3] at
        cdef int* starts = self.ints(self.m + 1)
        cdef int* columns = <int*>self.allocate(room, sizeof(int))
        cdef double* values = <double*>self.allocate(3 * room + 1, sizeof(double))
        for i in range(self.m):
            own = 3 * i if has_own_block else INT_MAX
            for c in range(3):
                at[c] = A.indptr[3 * i + c]
            while True:
                column = own
                for c in range(3):
                    if at[c] < A.indptr[3 * i + c + 1]:
                        column = min(column, A.indices[at[c]])
                if column == INT_MAX:
                    break
                if column == own:
                    own = own + 1 if own < 3 * i + 2 else INT_MAX
                for c in range(3):
                    values[3 * filled + c] = 0
                    if at[c] < A.indptr[3 * i + c + 1] and A.indices[at[c]] == column:
                        values[3 * filled + c] = self.scales[3 * i] * A.values[at[c]] * column_scales[column]
                        at[c] += 1
                columns[filled], filled = column, filled + 1
            starts[i + 1] = filled
        values[3 * filled] = 0
        return Triples(starts, columns, values)

    def assess(self, r, u):
        """Return each contact's error, scaled so that the largest is the whole norm, and its state."""
        cdef Py_ssize_t i, c, d = self.dimension
        cdef const double* reactions = data(r, d * self.m)
        cdef const double* velocities = data(u, d * self.m)
        cdef double[3] s, velocity, z
        errors, states = new_vector(self.m), np.empty(self.m, np.int8)
        cdef double* out = data(errors, self.m)
        cdef signed char[::1] state = states
        s[2] = velocity[2] = 0
        for i in range(self.m):
            for c in range(d):
                s[c] = reactions[d * i + c] / self.scales[3 * i] / self.scales[3 * i] / self.q_size
                velocity[c] = velocities[d * i + c] / self.q_size
            out[i] = sqrt(squared_gap(self.contacts[i].mu, s, velocity))
            vectors.combine(3, 1, s, -1, velocity, z)
            state[i] = alart_curnier(self.contacts[i].mu, z, s, NULL)
        cdef double largest = vectors.max_norm(self.m, out)
        if largest > 0:
            vectors.scale(self.m, vectors.norm(self.m, out) / largest, out, out)
        return errors, states

    def relative_errors(self, r, u, terms, mobilities=None):
        """Return each contact's error beside its own terms, which are those of the velocities.

        The normal part has its own, so that fast sliding hides no penetration. A reaction counts as the
        velocity that it causes: by the contact's block of W, or else by its entry of `mobilities`.
        """
        cdef Py_ssize_t i, c, d = self.dimension
        cdef const double* reactions = data(r, d * self.m)
        cdef const double* velocities = data(u, d * self.m)
        cdef const double* sizes = data(terms, d * self.m)
        cdef const double* given = NULL if mobilities is None else data(mobilities, self.m)
        cdef double[3] s, z, nearest
        cdef double normal, whole, gap
        errors = new_vector(self.m)
        cdef double* out = data(errors, self.m)
        s[2] = z[2] = 0
        for i in range(self.m):
            whole = 0
            for c in range(d):
                s[c] = reactions[d * i + c] * (1 / self.scales[3 * i] ** 2 if given == NULL else given[i])
                whole += sizes[d * i + c]
            normal = sizes[d * i] + fabs(s[0])
            z[0] = s[0]
            for c in range(1, d):
                z[c] = s[c] - (velocities[d * i + c] / whole * normal if whole > 0 else 0)
            alart_curnier(self.contacts[i].mu, z, nearest, NULL)
            gap = max(fabs(min(s[0], velocities[d * i])), hypot(s[1] - nearest[1], s[2] - nearest[2]))
            out[i] = gap / max(normal, gap) if gap != 0 else 0
        return errors

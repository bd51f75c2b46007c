"""A problem on a box, read as the optimality conditions of a program: minimise f(x) where c(x) >= 0 or = 0.

With the multipliers y, those are

    F(x, y) = (f'(x) - c'(x).T y, c(x)),    J = [[H, -A.T], [A, 0]].

So the Jacobian shows the program: mirrored entries are equal between two variables, and opposite between a
variable and a multiplier. The unknowns may come in any order. F(x, 0) gives f'(x) and c(x). The value of f is
unknown, but its changes follow from f' by quadrature.

The objective and each constraint are scaled down until their slopes are moderate (Wächter and Biegler, 2006).
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, to_array
from pyqvi._core.base.matrix cimport MATRIX_FREE, SPARSE, row_start
from pyqvi._core.base.units cimport column_of, power_of_two

cdef double MIRRORED = 1e-4  # relative; entries that come from differences agree no better
cdef double NEGLIGIBLE = 1e-6  # of the largest in its row, and in its mirror's; such an entry may be noise


def zero_diagonal(BoxSystem system not None):
    """Return the unknowns that may be multipliers, by the last Jacobian.

    Each has a zero on the diagonal, and an entry in its row whose mirror image has the opposite sign.
    """
    cdef Matrix J = system.operator.J
    cdef Py_ssize_t i, k, first
    found = []
    for i in range(0 if J.storage == MATRIX_FREE else J.rows):
        if system.lower[i] < system.upper[i] and J.entry(i, i) == 0:
            first = row_start(J, i)
            for k in range(first, row_start(J, i + 1)):
                if J.values[k] != 0 and J.values[k] * J.entry(column_of(J, first, k), i) < 0:
                    found.append(i)
                    break
    return found


def as_program(BoxSystem system not None, point):
    """Return the program of which these are the conditions, or None.

    The Jacobian is taken at `point`, where no entry should vanish by chance.
    """
    system.linearized_at = NULL
    if not system.operator.linearize(data(point, system.n), NULL) or system.operator.J.storage == MATRIX_FREE:
        return None
    cdef Program program = Program(system)
    return program if program.find_sides() else None


cdef class Program(Workspace):
    def __init__(self, BoxSystem system not None):
        cdef Py_ssize_t n = system.n
        self.system, self.n, self.J, self.K = system, n, system.operator.J, Matrix.__new__(Matrix)
        self.side = self.doubles(4 * n)
        self.weight, self.unit, self.point = self.side + n, self.side + 2 * n, self.side + 3 * n
        self.K.reserve(SPARSE, n, n, 0)

    @property
    def is_multiplier(self):
        return to_array(self.n, self.side) < 0

    cdef bint find_sides(self) except -1 nogil:
        """Tell the multipliers from the variables. Return False if the Jacobian is not that of a program."""
        cdef Py_ssize_t first, i, k, count
        cdef int* members = self.ints(self.n)
        cdef double* largest = self.point
        cdef double dual
        cdef bint is_signed = False
        for i in range(self.n):
            first = row_start(self.J, i)
            largest[i] = vectors.max_norm(row_start(self.J, i + 1) - first, self.J.values + first)
        for i in range(self.n - 1, -1, -1):
            if self.side[i] != 0 or self.system.lower[i] == self.system.upper[i]:
                continue
            if not self.colour(i, members, &count):
                return False
            # Where either side would do, as in a linear program, the multipliers are taken to come last.
            dual = 1 if self.may_be_multipliers(members, count, 1) else -1
            if dual < 0 and not self.may_be_multipliers(members, count, -1):
                return False
            for k in range(count):
                self.side[members[k]] *= -dual
                self.constraints += self.side[members[k]] < 0
                is_signed |= count > 1 and self.side[members[k]] < 0
        vectors.fill(2 * self.n, 1, self.weight)
        if not is_signed:
            self.find_unsigned_multipliers()
        self.release(members)
        self.widen()
        return True

    cdef bint colour(self, int root, int* members, Py_ssize_t* count) noexcept nogil:
        """Give signs to the unknowns that are connected to `root`, and list them. Return whether all fit."""
        cdef Py_ssize_t i, j, k, first, head = 0
        cdef const double* largest = self.point
        cdef double there, back, expected
        members[0], self.side[root], count[0] = root, 1, 1
        while head < count[0]:
            i, head = members[head], head + 1
            first = row_start(self.J, i)
            for k in range(first, row_start(self.J, i + 1)):
                j, there = column_of(self.J, first, k), self.J.values[k]
                if j == i or there == 0 or self.system.lower[j] == self.system.upper[j]:
                    continue
                back = self.J.entry(j, i)
                if fabs(fabs(there) - fabs(back)) > MIRRORED * fabs(there):
                    if max(fabs(there), fabs(back)) > NEGLIGIBLE * max(largest[i], largest[j]):
                        return False
                    continue
                expected = self.side[i] if (there > 0) == (back > 0) else -self.side[i]
                if self.side[j] == 0:
                    self.side[j], members[count[0]], count[0] = expected, j, count[0] + 1
                elif self.side[j] != expected:
                    return False
        return True

    cdef bint may_be_multipliers(self, const int* members, Py_ssize_t count, double side) noexcept nogil:
        """Return whether the members on this side have the bounds and the zero block of multipliers."""
        cdef Py_ssize_t i, k, first, number
        for number in range(count):
            i, first = members[number], row_start(self.J, members[number])
            if self.side[i] != side:
                continue
            if self.system.upper[i] < INFINITY or -INFINITY != self.system.lower[i] != 0:
                return False
            for k in range(first, row_start(self.J, i + 1)):
                if self.J.values[k] != 0 and self.side[column_of(self.J, first, k)] == side:
                    return False
        return True

    cdef void find_unsigned_multipliers(self) noexcept nogil:
        """A Lagrangian's gradient has a symmetric Jacobian. Its last rows with a zero block change sign."""
        cdef Py_ssize_t i, j, k, first
        for i in range(self.n - 1, 0, -1):
            first = row_start(self.J, i)
            if self.system.lower[i] > -INFINITY or self.system.upper[i] < INFINITY:
                return
            for k in range(first, row_start(self.J, i + 1)):
                j = column_of(self.J, first, k)
                if j >= i and self.J.values[k] != 0:
                    return
            self.constraints += self.side[i] > 0
            self.side[i] = self.weight[i] = -1

    cdef bint scale(self, const double* x, double* values) except -1 nogil:
        """Choose the units by the slopes at x, and `evaluate` there. Return whether all that is defined."""
        cdef Py_ssize_t i, k
        cdef double steepest, objective = 0
        vectors.fill(self.n, 1, self.unit)
        for i in range(self.n):
            self.weight[i] = 1 if self.weight[i] > 0 else -1
        if not (self.evaluate(x, values) and self.linearize(x)):
            return False
        for i in range(self.n):
            objective = max(objective, fabs(values[i]) if self.side[i] > 0 else 0)
        objective = power_of_two(STEEPEST / max(objective, STEEPEST))
        for i in range(self.n):
            steepest = STEEPEST
            for k in range(self.K.indptr[i], self.K.indptr[i + 1] if self.side[i] < 0 else 0):
                steepest = max(steepest, fabs(self.K.values[k] * self.side[self.K.indices[k]]))
            steepest = power_of_two(STEEPEST / steepest) if self.side[i] < 0 else objective
            self.weight[i], self.unit[i] = self.weight[i] * steepest, steepest / objective
            values[i] *= steepest
        return True

    cdef bint evaluate(self, const double* x, double* values) except -1 nogil:
        """Find f' and c, which are F where the multipliers are zero."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self.point[i] = 0 if self.side[i] < 0 else x[i]
        if not (vectors.all_finite(self.n, self.point) and self.system.operator.evaluate(self.point, values)):
            return False
        for i in range(self.n):
            values[i] *= self.weight[i]
        return True

    cdef bint linearize(self, const double* x) except -1 nogil:
        """Make K the Jacobian at x, and `point` that x in the user's units."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self.point[i] = self.unit[i] * x[i]
        if not self.system.operator.linearize(self.point, NULL):
            return False
        if self.J.storage == MATRIX_FREE:
            return False
        self.system.operator.note(self.point)
        if not self.copy_jacobian():
            self.widen()
        return True

    cdef bint copy_jacobian(self) noexcept nogil:
        """Return False if K has no place for some entry."""
        cdef Py_ssize_t i, j, k, first, place, end
        vectors.fill(self.K.entries, 0, self.K.values)
        for i in range(self.n):
            first, place, end = row_start(self.J, i), self.K.indptr[i], self.K.indptr[i + 1]
            for k in range(first, row_start(self.J, i + 1)):
                if self.J.values[k] != 0:
                    j = column_of(self.J, first, k)
                    while place < end and self.K.indices[place] < j:
                        place += 1
                    if place == end or self.K.indices[place] != j:
                        return False
                    self.K.values[place] = self.weight[i] * self.J.values[k] * self.unit[j]
        return True

    cdef int widen(self) except -1 nogil:
        """Give K places for the entries of the Jacobian too, and copy those."""
        cdef Py_ssize_t i, j, k, first, at, filled = 0, stored = self.K.entries
        cdef bint is_entry
        for k in range(self.J.entries):
            stored += self.J.storage == SPARSE or self.J.values[k] != 0
        cdef int* starts = self.ints(self.n + 1 + stored)
        cdef int* columns = starts + self.n + 1
        for i in range(self.n):
            first, at = row_start(self.J, i), self.K.indptr[i]
            for k in range(first, row_start(self.J, i + 1)):
                j = column_of(self.J, first, k)
                while at < self.K.indptr[i + 1] and self.K.indices[at] <= j:
                    columns[filled], filled, at = self.K.indices[at], filled + 1, at + 1
                is_entry = self.J.storage == SPARSE or self.J.values[k] != 0
                if is_entry and (filled == starts[i] or columns[filled - 1] != j):
                    columns[filled], filled = j, filled + 1
            while at < self.K.indptr[i + 1]:
                columns[filled], filled, at = self.K.indices[at], filled + 1, at + 1
            starts[i + 1] = filled
        self.K.reserve(SPARSE, self.n, self.n, filled)
        memcpy(self.K.indptr, starts, (self.n + 1) * sizeof(int))
        memcpy(self.K.indices, columns, filled * sizeof(int))
        self.release(starts)
        self.copy_jacobian()
        return 0

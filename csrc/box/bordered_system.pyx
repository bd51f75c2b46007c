"""Keeping a dense factorisation while a few unknowns change sides.

Let B be the free block that was factorised. An unknown that has become free adds its row and column to B.
One that has become fixed adds a unit row, which pins it, and a unit column, which takes up its equation:

    [B  U] [d]   [r]
    [V  C] [s] = [t].

A solve then needs B's factors, and those of the small Schur complement C - V inv(B) U.
"""

from pyqvi._core.base cimport vectors
from pyqvi._core.base.matrix cimport DENSE

# When a fresh factorisation is cheaper than borders. These were found by trial.
cdef Py_ssize_t ROWS_PER_BORDER = 4  # B must have this many rows for each border
cdef Py_ssize_t NEW_BORDERS = 8  # each costs a solve with B, so one update adds at most these, plus ...
cdef Py_ssize_t ROWS_PER_NEW_BORDER = 50  # ... one for each so many rows of B


cdef class BorderedSystem(NewtonSystem):
    """A NewtonSystem for a J that stays the same. It factorises anew only when many rows have changed."""

    cdef bint factor(self, Matrix J, const double* da, const double* db) except -1 nogil:
        if self.has_base:
            if self.schur is None:
                with gil:
                    self.new_da = <double*>self.allocate((2 + 2 * MOST_BORDERS) * self.n, sizeof(double))
                    self.schur_solver, self.schur = DenseSolver(), Matrix()
                self.schur.reserve(DENSE, MOST_BORDERS, MOST_BORDERS, MOST_BORDERS * MOST_BORDERS)
                self.new_db, self.rows = self.new_da + self.n, self.new_da + 2 * self.n
                self.solved = self.rows + MOST_BORDERS * self.n
            vectors.copy(self.n, da, self.new_da)
            vectors.copy(self.n, db, self.new_db)
            if self.update_borders() and self.factor_schur():
                return True
        self.has_base, self.borders = False, 0
        if not NewtonSystem.factor(self, J, da, db):
            return False
        self.has_base = J.storage == DENSE and self.count > 0
        return True

    cdef void forget(self) noexcept nogil:
        self.has_base = False

    cdef bint update_borders(self) except -1 nogil:
        """Make the borders match the new diagonals, or return False if a factorisation is called for."""
        cdef Py_ssize_t i, k, changed = 0, kept = 0, m = self.count
        for i in range(self.n):
            if (self.new_db[i] != 0) != (self.place[i] >= 0):
                changed += 1
            elif self.new_da[i] != self.da[i] or self.new_db[i] != self.db[i]:
                return False
        for k in range(self.borders):
            i = self.border[k]
            if (self.new_db[i] != 0) != (self.place[i] >= 0):
                self.border[kept] = i
                vectors.copy(m, self.rows + k * m, self.rows + kept * m)
                vectors.copy(m, self.solved + k * m, self.solved + kept * m)
                kept += 1
        self.borders = kept
        if changed > min(<Py_ssize_t>MOST_BORDERS, m // ROWS_PER_BORDER):
            return False
        if changed - kept > NEW_BORDERS + m // ROWS_PER_NEW_BORDER:
            return False
        for i in range(self.n):
            if (self.new_db[i] != 0) != (self.place[i] >= 0):
                for k in range(kept):
                    if self.border[k] == i:
                        break
                else:
                    if not self.add_border(i):
                        return False
        return True

    cdef bint add_border(self, Py_ssize_t index) except -1 nogil:
        cdef Py_ssize_t k, m = self.count
        cdef double* row = self.rows + self.borders * m
        cdef double* column = self.solved + self.borders * m
        for k in range(m):
            if self.place[index] >= 0:
                row[k] = column[k] = k == self.place[index]
            else:
                row[k] = self.J.values[index * self.n + self.free[k]]
                column[k] = self.J.values[self.free[k] * self.n + index]
        if not self.solver.solve(column, 0):
            return False
        self.border[self.borders] = index
        self.borders += 1
        return True

    cdef bint factor_schur(self) except -1 nogil:
        cdef Py_ssize_t a, b, i, j, m = self.count, order = self.borders
        cdef double entry
        for a in range(order):
            for b in range(order):
                i, j, entry = self.border[a], self.border[b], 0
                if self.place[i] < 0 and self.place[j] < 0:
                    entry = self.J.values[i * self.n + j] + (self.new_da[i] / self.new_db[i] if i == j else 0)
                entry -= vectors.dot(m, self.rows + a * m, self.solved + b * m)
                self.schur.values[a * order + b] = entry
        self.schur.shrink(order, order * order)
        return order == 0 or self.schur_solver.factor(self.schur)

    cdef bint solve(self, const double* rhs, double* out, double rtol) except -1 nogil:
        cdef Py_ssize_t i, k, m = self.count
        cdef double small[MOST_BORDERS]
        cdef double* r = self.product
        cdef bint coupled = False
        if self.borders == 0:
            return NewtonSystem.solve(self, rhs, out, rtol)
        for i in range(self.n):
            out[i] = rhs[i] / self.new_da[i] if self.new_db[i] == 0 else 0
            coupled |= out[i] != 0
        if coupled:
            self.J.multiply(out, r)
        for i in range(self.n):
            r[i] = rhs[i] / self.new_db[i] - (r[i] if coupled else 0) if self.new_db[i] != 0 else 0
        for k in range(m):
            self.packed[k] = r[self.free[k]]
        if not self.solver.solve(self.packed, 0):
            return False
        for k in range(self.borders):
            small[k] = r[self.border[k]] - vectors.dot(m, self.rows + k * m, self.packed)
        self.schur_solver.solve(small, 0)
        for k in range(self.borders):
            vectors.axpy(m, -small[k], self.solved + k * m, self.packed)
            if self.place[self.border[k]] < 0:
                out[self.border[k]] = small[k]
        for k in range(m):
            if self.new_db[self.free[k]] != 0:
                out[self.free[k]] = self.packed[k]
        return vectors.all_finite(self.n, out)

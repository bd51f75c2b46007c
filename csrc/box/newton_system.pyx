"""Newton's equation (diag(da) + diag(db) J) d = r, for every kind of J.

A row with db = 0 gives its unknown at once. The other rows, the free ones, are divided by db, which leaves
the free block of J plus a diagonal. That block is smaller than J, and keeps its symmetry and its band.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sin

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector
from pyqvi._core.linalg.direct cimport find_bandwidths
from pyqvi._core.linalg.krylov cimport STAGNATION, USEFUL_RESIDUAL
from pyqvi._core.linalg.large_sparse cimport LargeSolver
from pyqvi._core.base.matrix cimport DENSE, MATRIX_FREE, SPARSE, row_start

cdef double NEGLIGIBLE_DB = 1e-150  # relative to da; a smaller db counts as 0, lest (da / db)^2 overflow
cdef double SINGULAR = 0.01 / DBL_EPSILON  # an unknown of a system whose right side has the size of its rows

# All of these were found by trial.
cdef Py_ssize_t SMALL = 100  # a sparse block of this order is factorised within its band, however wide
cdef Py_ssize_t WIDEST_BAND = 128  # a larger block goes to a sparse solver if its band is wider, or ...
cdef Py_ssize_t MOST_FILL = 40  # ... has this many times as many places as the block has entries
cdef Py_ssize_t RESTART = 50  # of GMRES without a preconditioner ...
cdef Py_ssize_t RESTARTS_ABOVE = 200  # ... which keeps its whole basis up to this order
cdef long long MOST_PRODUCTS = 2000  # for one matrix-free solve
cdef double LEAST_RTOL = 1e-14  # rounding keeps the iterations from much less


cdef class NewtonMap(LinearMap):
    """Products with diag(da) + diag(db) J."""

    def __init__(self, Matrix J not None, Py_ssize_t n):
        self.J, self.scaled = J, <double*>self.allocate(n, sizeof(double))

    cdef void use_diagonals(self, const double* da, const double* db) noexcept nogil:
        """Read da and db from these arrays, which the owner keeps."""
        self.da, self.db = da, db

    cdef int apply(self, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t i
        self.J.multiply(x, out)
        for i in range(self.J.rows):
            out[i] = self.da[i] * x[i] + self.db[i] * out[i]
        return 0

    cdef bint apply_transposed(self, const double* x, double* out) except -1 nogil:
        """Return False if J has no transpose."""
        cdef Py_ssize_t i
        for i in range(self.J.rows):
            self.scaled[i] = self.db[i] * x[i]
        if not self.J.multiply_transposed(self.scaled, out):
            return False
        for i in range(self.J.rows):
            out[i] += self.da[i] * x[i]
        return True


cdef class NewtonSystem(Workspace):
    """Factorises Newton matrices, with the solver that suits each, and solves with the last one.

    With `rough`, a user's preconditioner is applied once instead of iterated with.
    """

    def __init__(self, BoxSystem system not None, Clock clock not None, bint exact=False, bint rough=False):
        self.system, self.clock, self.n, self.exact = system, clock, system.n, exact
        self.da = <double*>self.allocate(5 * self.n, sizeof(double))
        self.shift = self.da + 4 * self.n
        self.db, self.packed, self.product = self.da + self.n, self.da + 2 * self.n, self.da + 3 * self.n
        self.free = <int*>self.allocate(2 * self.n, sizeof(int))
        self.place = self.free + self.n
        self.reduced, self.dense = Matrix.__new__(Matrix), DenseSolver.__new__(DenseSolver)
        self.J, self.solver = system.operator.J, self.dense
        if system.algebra is not None:
            self.solver = self.custom = CustomSolver(system.algebra, self.reduced, self.n, clock, not rough)
            self.custom.use_indices(self.free)

    def __call__(self, Matrix J not None, da, db, rhs, double rtol=0):
        """Factorise and solve. Return None if the matrix is singular."""
        cdef Py_ssize_t n = self.n
        if J.rows != n or J.columns != n:
            raise ValueError(f"the matrix must have shape ({n}, {n})")
        return self.solve_again(rhs, rtol) if self.factor(J, data(da, n), data(db, n)) else None

    def solve_again(self, rhs, double rtol=0):
        """Solve with the matrix of the last call, which succeeded."""
        solution = new_vector(self.n)
        return solution if self.solve(data(rhs, self.n), data(solution, self.n), rtol) else None

    cdef bint factor(self, Matrix J, const double* da, const double* db) except -1 nogil:
        """Return False if the matrix is singular. The diagonals are copied, but J must stay as it is."""
        cdef Py_ssize_t i, count = 0
        cdef bint is_free, singular = False
        if J is not self.J:
            with gil:
                self.J, self.map = J, None
        for i in range(self.n):
            self.da[i], self.db[i] = da[i], db[i]
            is_free = fabs(db[i]) > NEGLIGIBLE_DB * fabs(da[i])
            singular |= not is_free and da[i] == 0
            self.free[count], self.place[i] = i, count if is_free else -1
            count += is_free
        self.count, self.has_factors = count, False
        if singular or count == 0 or (J.storage == MATRIX_FREE and self.custom is None):
            return not singular
        if J.storage == DENSE:
            self.assemble_dense()
        elif J.storage == SPARSE:
            self.assemble_sparse()
        else:
            self.custom.restrict_products(J, da, db, count, self.reduced)
        if self.custom is None:
            self.choose_solver()
        self.system.count_factorization()
        self.has_factors = self.solver.factor(self.reduced)
        return self.has_factors

    cdef bint is_nearly_singular(self, double* work) except -1 nogil:
        """Return whether the factorisation of all of J has failed, or rests on a pivot that is only rounding.

        The sparse solvers check the second themselves. `work` has room for n numbers.
        """
        cdef Py_ssize_t i, first
        if self.count < self.n or self.J.storage == MATRIX_FREE or self.custom is not None:
            return False
        if not self.has_factors:
            return True
        if not (self.solver is self.dense or self.solver is self.band):
            return False
        for i in range(self.n):
            first = row_start(self.J, i)
            work[i] = vectors.max_norm(row_start(self.J, i + 1) - first, self.J.values + first)
            work[i] *= 2 + sin(i * i)
        return self.solver.solve(work, 0) and vectors.max_norm(self.n, work) > SINGULAR

    cdef void forget(self) noexcept nogil:
        """Make the next factorisation a fresh one, as it must be when the entries of J have changed."""

    cdef int assemble_dense(self) except -1 nogil:
        """reduced = J[free][:, free] + diag(da / db)[free]"""
        cdef Py_ssize_t i, j, count = self.count, order = min(self.n, count + count // 4 + 16)
        cdef const int* free = self.free
        cdef const double* row
        cdef double* out
        if self.reduced.storage != DENSE or count * count > self.capacity:
            self.capacity = 0
            self.reduced.reserve(DENSE, order, order, order * order)
            self.capacity = order * order
        self.reduced.shrink(count, count * count)
        for i in range(count):
            row, out = self.J.values + free[i] * self.n, self.reduced.values + i * count
            for j in range(count):
                out[j] = row[free[j]]
            out[i] += self.da[free[i]] / self.db[free[i]]
        return 0

    cdef int assemble_sparse(self) except -1 nogil:
        """The same in CSR form, with every diagonal entry stored."""
        cdef Py_ssize_t i, k, end, row, column, filled = 0
        cdef double diagonal
        if self.reduced.storage != SPARSE or self.J.entries + self.n >= self.capacity:
            self.capacity = 0
            self.reduced.reserve(SPARSE, self.n, self.n, self.J.entries + self.n + 1)
            self.capacity = self.reduced.entries
        cdef const int* place = self.place
        cdef const int* columns = self.J.indices
        cdef const double* entries = self.J.values
        cdef int* indices = self.reduced.indices
        cdef double* values = self.reduced.values
        for i in range(self.count):
            row = self.free[i]
            k, end = self.J.indptr[row], self.J.indptr[row + 1]
            diagonal = self.shift[row] = self.da[row] / self.db[row] if self.da[row] != 0 else 0
            while k < end and columns[k] < row:
                column = place[columns[k]]
                indices[filled], values[filled] = column, entries[k]
                filled, k = filled + (column >= 0), k + 1
            if k < end and columns[k] == row:
                diagonal, k = diagonal + entries[k], k + 1
            indices[filled], values[filled] = i, diagonal
            filled += 1
            while k < end:
                column = place[columns[k]]
                indices[filled], values[filled] = column, entries[k]
                filled, k = filled + (column >= 0), k + 1
            self.reduced.indptr[i + 1] = filled
        self.reduced.shrink(self.count, filled)
        return 0

    cdef int choose_solver(self) except -1 nogil:
        cdef Py_ssize_t below, above
        if self.reduced.storage == DENSE:
            if self.solver is not self.dense:
                with gil:
                    self.solver = self.dense
            return 0
        find_bandwidths(self.reduced, &below, &above)
        if self.count <= SMALL or (
            below + above <= WIDEST_BAND
            and (2 * below + above) * self.count <= MOST_FILL * self.reduced.entries
        ):
            if self.solver is not self.band:
                with gil:
                    if self.band is None:
                        self.band = BandSolver()
                    self.solver = self.band
            self.band.set_bandwidths(below, above)
            return 0
        if self.solver is not self.sparse:
            with gil:
                if self.sparse is None:
                    self.sparse = self.static = StaticSolver(self.clock, self.system.shared_analysis())
                    if not self.exact:
                        self.sparse = LargeSolver(self.n, self.reduced, self.static, self.clock)
                self.solver = self.sparse
        return self.static.embed(self.J, self.free, self.shift)

    cdef bint solve(self, const double* rhs, double* out, double rtol) except -1 nogil:
        """Return whether a finite solution was found. `out` and `rhs` are different arrays.

        An iterative solver aims at a relative residual of `rtol`, and may settle for more.
        """
        cdef Py_ssize_t i, row
        cdef bint coupled = False
        if self.J.storage == MATRIX_FREE and self.custom is None:
            return self.solve_by_products(rhs, out, rtol)
        for i in range(self.n):
            out[i] = rhs[i] / self.da[i] if self.place[i] < 0 and rhs[i] != 0 else 0
            coupled |= out[i] != 0
        if self.count > 0:
            if coupled:
                self.J.multiply(out, self.product)
            for i in range(self.count):
                row = self.free[i]
                self.packed[i] = rhs[row] / self.db[row] - (self.product[row] if coupled else 0)
            if not self.solver.solve(self.packed, rtol):
                return False
            for i in range(self.count):
                out[self.free[i]] = self.packed[i]
        return vectors.all_finite(self.n, out)

    cdef bint solve_by_products(self, const double* rhs, double* out, double rtol) except -1 nogil:
        """Run GMRES on the whole matrix. A solution serves if it leaves at most USEFUL_RESIDUAL."""
        cdef double size = vectors.norm(self.n, rhs)
        cdef Py_ssize_t restart = RESTART if self.n > RESTARTS_ABOVE else self.n
        if self.map is None:
            with gil:
                self.map = NewtonMap(self.J, self.n)
                self.gmres = GMRES(self.n, self.clock, restart, STAGNATION)
            self.map.use_diagonals(self.da, self.db)
        vectors.fill(self.n, 0, out)
        self.gmres.solve(self.map, None, self.n, rhs, out, max(rtol, LEAST_RTOL) * size, MOST_PRODUCTS)
        return self.gmres.residual <= USEFUL_RESIDUAL * size and vectors.all_finite(self.n, out)

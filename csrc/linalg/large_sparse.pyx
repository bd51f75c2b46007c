"""Large sparse systems: multigrid-preconditioned Krylov steps, for as long as they beat a factorisation.

The steps are those of conjugate gradients for a symmetric matrix, and else of GMRES. They run in rounds of
doubling length. After each, the rate so far predicts how many more are needed, and if those would cost more
than SuperLU is estimated to, the matrix is factorised after all.
"""

from libc.math cimport fabs, log

from pyqvi._core.base cimport vectors

# All of these were found by trial.
cdef Py_ssize_t DIRECT_UP_TO = 300  # a smaller matrix factorises faster than it iterates
cdef Py_ssize_t RESTART = 15  # of GMRES; under multigrid a short basis does
cdef long long FIRST_ROUND = 60  # iterations before the first look at the rate
cdef long long MOST_ITERATIONS = 5000  # however costly a factorisation seems
cdef int MOST_FAILURES = 2  # after these, later matrices are factorised at once
cdef double LEAST_RTOL = 1e-12  # rounding keeps the iterations from much less
cdef double ACCEPTED_RTOL = 1e-6  # serves even where less was asked for, as Newton's next step refines it
cdef double ASYMMETRY = 1e-6  # relative to each entry; a Jacobian by differences is not exactly symmetric

# Costs, in products with the matrix. The form of the model is explained in `estimate_direct_cost`, but its
# coefficients are fitted, not derived.
cdef double KRYLOV_COST = 2  # of an iteration, besides the preconditioner
cdef double DIRECT_COST = 200  # of any factorisation, plus ...
cdef double SEPARATOR_COST = 3  # ... this times w^3 / entries, for a separator of w unknowns
cdef Py_ssize_t DENSE_ROW = 100  # times the mean length; an ordering sets a longer row aside


cdef class LargeSolver(LinearSolver):
    """Solves with sparse matrices of up to `capacity` rows that store their whole diagonal.

    Once the iterations have twice lost to the estimated work of a factorisation, they are not tried again.
    """

    def __init__(self, Py_ssize_t capacity, Matrix A not None, Clock clock not None):
        self.capacity, self.A, self.map, self.clock = capacity, A, MatrixMap(A), clock
        self.multigrid, self.direct = Multigrid(), SparseSolver()
        self.cg, self.gmres = ConjugateGradients(capacity, clock), GMRES(capacity, clock, RESTART)
        self.solution = <double*>self.allocate(capacity, sizeof(double))
        self.marks = <int*>self.allocate(2 * capacity, sizeof(int))

    cdef bint factor(self, Matrix A) except -1 nogil:
        self.n, self.direct_cost = A.rows, 0
        self.is_direct = (
            self.failures >= MOST_FAILURES or A.rows <= DIRECT_UP_TO
            or not self.multigrid.build(A, self.is_symmetric())
        )
        return self.direct.factor(A) if self.is_direct else True

    cdef bint solve(self, double* b, double rtol) except -1 nogil:
        if not self.is_direct:
            if self.iterate(b, max(rtol, LEAST_RTOL)):
                vectors.copy(self.n, self.solution, b)
                return True
            self.failures += 1
            if not self.direct.factor(self.A):
                return False
            self.is_direct = True
        return self.direct.solve(b, rtol)

    cdef bint iterate(self, const double* b, double rtol) except -1 nogil:
        """Aim at `rtol`, and return whether `solution` meets the larger of that and ACCEPTED_RTOL."""
        cdef double size = vectors.norm(self.n, b), before = size, residual, needed
        cdef double accepted = max(rtol, ACCEPTED_RTOL) * size
        cdef long long limit = FIRST_ROUND, spent = 0
        cdef bint use_cg = self.multigrid.symmetric
        vectors.fill(self.n, 0, self.solution)
        while True:
            if use_cg:
                self.cg.solve(self.map, self.multigrid, self.n, b, self.solution, rtol * size, limit)
            else:
                self.gmres.solve(self.map, self.multigrid, self.n, b, self.solution, rtol * size, limit)
            residual = self.cg.residual if use_cg else self.gmres.residual
            if residual <= accepted:
                return True
            if use_cg and self.cg.iterations < limit:  # the matrix is not definite
                use_cg = False
                vectors.fill(self.n, 0, self.solution)
                continue
            if self.direct_cost == 0:
                self.direct_cost = self.estimate_direct_cost()
            spent += limit
            if residual < before:
                needed = limit * log(accepted / residual) / log(residual / before)
            elif use_cg:  # its residual need not fall steadily
                needed = spent
            else:
                return False
            if spent + needed > min(self.direct_cost / (self.multigrid.work + KRYLOV_COST), MOST_ITERATIONS):
                return False
            before, limit = residual, 2 * limit

    cdef bint is_symmetric(self) noexcept nogil:
        """Walk the upper triangle by rows, and the lower one in step with it."""
        cdef Py_ssize_t i, j, k, mirror
        cdef int* cursor = self.marks
        cdef const int* indices = self.A.indices
        cdef const double* values = self.A.values
        for i in range(self.n):
            cursor[i] = self.A.indptr[i]
        for i in range(self.n):
            if indices[cursor[i]] != i:
                return False
            for k in range(cursor[i] + 1, self.A.indptr[i + 1]):
                j = indices[k]
                mirror = cursor[j]
                if indices[mirror] != i or fabs(values[mirror] - values[k]) > ASYMMETRY * fabs(values[k]):
                    return False
                cursor[j] += 1
        return True

    cdef double estimate_direct_cost(self) noexcept nogil:
        """Return a rough cost of factorising, in products with the matrix.

        The widest layer of a breadth-first search stands for the separator of a nested dissection. The
        factors fill in its block, so w unknowns take about w^3 operations, against `entries` for a product.
        """
        cdef Py_ssize_t root, i, k, head = 0, tail = 0, layer_end, widest = 0
        cdef Py_ssize_t long_row = DENSE_ROW * self.A.entries // self.n
        cdef int* seen = self.marks
        cdef int* queue = self.marks + self.n
        for i in range(self.n):
            seen[i] = False
        for root in range(self.n):
            if not seen[root]:
                queue[tail], seen[root], tail = root, True, tail + 1
            while head < tail:
                layer_end, widest = tail, max(widest, tail - head)
                while head < layer_end:
                    i, head = queue[head], head + 1
                    if self.A.indptr[i + 1] - self.A.indptr[i] <= long_row:
                        for k in range(self.A.indptr[i], self.A.indptr[i + 1]):
                            if not seen[self.A.indices[k]]:
                                queue[tail], seen[self.A.indices[k]], tail = self.A.indices[k], True, tail + 1
        return DIRECT_COST + SEPARATOR_COST * <double>widest * widest * widest / self.A.entries

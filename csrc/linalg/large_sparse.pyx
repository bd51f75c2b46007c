"""Large sparse systems: multigrid-preconditioned Krylov steps, for as long as they beat a factorisation."""

from libc.math cimport fabs, log

from pyqvi._core.base cimport vectors

cdef Py_ssize_t DIRECT_UP_TO = 300
cdef Py_ssize_t RESTART = 15
cdef long long ROUND = 30  # iterations between looks at the rate
cdef long long MOST_ITERATIONS = 5000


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
            self.failures >= 2 or A.rows <= DIRECT_UP_TO
            or not self.multigrid.build(A, self.is_symmetric())
        )
        return self.direct.factor(A) if self.is_direct else 1

    cdef bint solve(self, double* b, double rtol) except -1 nogil:
        if not self.is_direct:
            if self.iterate(b, max(rtol, 1e-12)):
                vectors.copy(self.n, self.solution, b)
                return 1
            self.failures += 1
            if not self.direct.factor(self.A):
                return 0
            self.is_direct = True
        return self.direct.solve(b, rtol)

    cdef bint iterate(self, const double* b, double rtol) except -1 nogil:
        """Return whether the iterations reached `rtol`, or as near to it as rounding lets them."""
        cdef double size = vectors.norm(self.n, b), before = size, residual, needed
        cdef long long limit = 2 * ROUND, spent = 0
        cdef bint use_cg = self.multigrid.symmetric
        vectors.fill(self.n, 0, self.solution)
        while True:
            if use_cg:
                self.cg.solve(self.map, self.multigrid, self.n, b, self.solution, rtol * size, limit)
            else:
                self.gmres.solve(self.map, self.multigrid, self.n, b, self.solution, rtol * size, limit)
            residual = self.cg.residual if use_cg else self.gmres.residual
            if residual <= max(rtol, 1e-6) * size:  # Newton's next step refines what is left
                return 1
            if use_cg and self.cg.iterations < limit:  # the matrix is not definite
                use_cg = False
                vectors.fill(self.n, 0, self.solution)
                continue
            if self.direct_cost == 0:
                self.direct_cost = self.estimate_direct_cost()
            spent += limit
            if residual < before:
                needed = limit * log(max(rtol, 1e-6) * size / residual) / log(residual / before)
            elif use_cg:  # its residual need not fall steadily
                needed = spent
            else:
                return 0
            if spent + needed > min(self.direct_cost / (self.multigrid.work + 2), MOST_ITERATIONS):
                return 0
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
                if indices[mirror] != i or fabs(values[mirror] - values[k]) > 1e-6 * fabs(values[k]):
                    return False
                cursor[j] += 1
        return True

    cdef double estimate_direct_cost(self) noexcept nogil:
        """The widest layer of a breadth-first search is a separator, whose block the factors fill in."""
        cdef Py_ssize_t root, i, k, head = 0, tail = 0, layer_end, widest = 0
        cdef Py_ssize_t long_row = 100 * self.A.entries // self.n  # an ordering sets such a row aside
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
        return 200 + 3 * <double>widest * widest * widest / self.A.entries

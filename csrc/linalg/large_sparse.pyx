"""Large sparse systems: Krylov steps for as long as they beat a factorisation.

The steps are those of conjugate gradients for a symmetric matrix, and else of GMRES. Multigrid preconditions
them, and where that fails the diagonal does. They run in rounds of doubling length. After each, the rate so
far predicts how many more are needed. If those would cost more than an analysis of the pattern, it is made,
and its fill says what a factorisation would cost instead.
"""

from libc.math cimport INFINITY, fabs, log

from pyqvi._core.base cimport vectors

# All of these were found by trial.
cdef Py_ssize_t DIRECT_UP_TO = 300  # a smaller matrix factorises faster than it iterates
cdef Py_ssize_t RESTART = 15  # of GMRES; under multigrid a short basis does
cdef long long FIRST_ROUND = 15  # iterations before the first look at the rate
cdef double MOST_PRODUCTS = 50000  # however costly a factorisation is
cdef int MOST_FAILURES = 2  # after these, a preconditioner is tried no more, unless factors cost over ...
cdef double COSTLY = 2000  # ... this many products
cdef double LEAST_RTOL = 1e-12  # rounding keeps the iterations from much less
cdef double ACCEPTED_RTOL = 1e-6  # serves even where less was asked for, as Newton's next step refines it
cdef double ASYMMETRY = 1e-6  # relative to each entry; a Jacobian by differences is not exactly symmetric

# Costs, in products with the matrix. These were fitted to timings.
cdef double KRYLOV_COST = 2, JACOBI_COST = 1  # of an iteration, and of the diagonal as preconditioner
cdef double FIRST_FACTOR_COST = 250  # the least for an analysis and a factorisation, as on a plane mesh


cdef class Jacobi(LinearMap):
    def __init__(self, Py_ssize_t capacity):
        self.inverse = <double*>self.allocate(capacity, sizeof(double))

    cdef bint build(self, Matrix A) noexcept nogil:
        """Return False if the diagonal has a zero."""
        cdef Py_ssize_t i
        self.n = A.rows
        A.get_diagonal(self.inverse)
        for i in range(self.n):
            self.inverse[i] = 1 / self.inverse[i]
        return vectors.all_finite(self.n, self.inverse)

    cdef int apply(self, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = self.inverse[i] * x[i]
        return 0


cdef class LargeSolver(LinearSolver):
    """Solves with the matrix A, which has up to `capacity` rows and stores its whole diagonal."""

    def __init__(
        self, Py_ssize_t capacity, Matrix A not None, StaticSolver direct not None, Clock clock not None
    ):
        self.capacity, self.A, self.map, self.direct, self.clock = capacity, A, MatrixMap(A), direct, clock
        self.multigrid, self.jacobi = Multigrid(), Jacobi(capacity)
        self.cg, self.gmres = ConjugateGradients(capacity, clock), GMRES(capacity, clock, RESTART)
        self.solution = <double*>self.allocate(capacity, sizeof(double))
        self.cursors = <int*>self.allocate(capacity, sizeof(int))

    cdef bint factor(self, Matrix A) except -1 nogil:
        self.n = A.rows
        return self.take_up(MULTIGRID if A.rows > DIRECT_UP_TO else FACTORS)

    cdef bint take_up(self, Means means) except -1 nogil:
        """Get ready for the first means, from this one on, that applies. Return False if A is singular."""
        cdef bint is_costly = self.direct_cost > COSTLY
        if means == MULTIGRID and (
            self.failures[<int>MULTIGRID] < MOST_FAILURES or (is_costly and self.failures[<int>JACOBI] > 0)
        ) and self.multigrid.build(self.A, self.is_symmetric()):
            self.means = MULTIGRID
        elif means != FACTORS and (
            self.failures[<int>JACOBI] < MOST_FAILURES or is_costly
        ) and self.jacobi.build(self.A):
            self.means = JACOBI
        else:
            self.means = FACTORS
            return self.direct.factor(self.A)
        return True

    cdef bint solve(self, double* b, double rtol) except -1 nogil:
        while self.means != FACTORS:
            if self.iterate(b, max(rtol, LEAST_RTOL)):
                vectors.copy(self.n, self.solution, b)
                return True
            self.failures[<int>self.means] += 1
            if not self.take_up(<Means>(self.means + 1)):
                return False
        return self.direct.solve(b, rtol)

    cdef bint iterate(self, const double* b, double rtol) except -1 nogil:
        """Aim at `rtol`, and return whether `solution` meets the larger of that and ACCEPTED_RTOL."""
        cdef double size = vectors.norm(self.n, b), before = size, residual, needed
        cdef double goal = rtol * size, accepted = max(rtol, ACCEPTED_RTOL) * size
        cdef double price = KRYLOV_COST + (self.multigrid.work if self.means == MULTIGRID else JACOBI_COST)
        cdef long long limit = FIRST_ROUND, spent = 0
        cdef bint use_cg = self.multigrid.symmetric if self.means == MULTIGRID else self.is_symmetric()
        vectors.fill(self.n, 0, self.solution)
        while True:
            if self.means == MULTIGRID:
                residual = self.make_round(self.multigrid, use_cg, b, goal, limit)
            else:
                residual = self.make_round(self.jacobi, use_cg, b, goal, limit)
            if residual <= goal:
                return True
            if use_cg and self.cg.iterations < limit and not residual <= accepted:  # A is not definite
                use_cg = False
                vectors.fill(self.n, 0, self.solution)
                continue
            spent += limit
            if residual < before:
                needed = limit * log(goal / residual) / log(residual / before)
            else:  # the residual of conjugate gradients need not fall steadily
                needed = spent if use_cg and residual < INFINITY else INFINITY
            if residual <= accepted:
                if needed > spent:
                    return True
            elif not self.is_affordable(price * max(needed, spent)):
                return False
            before, limit = residual, 2 * limit

    cdef double make_round(
        self, LinearMap preconditioner, bint use_cg, const double* b, double goal, long long limit
    ) except -1 nogil:
        """Improve `solution`, and return the norm of its residual."""
        if use_cg:
            self.cg.solve(self.map, preconditioner, self.n, b, self.solution, goal, limit)
            return self.cg.residual
        self.gmres.solve(self.map, preconditioner, self.n, b, self.solution, goal, limit)
        return self.gmres.residual

    cdef bint is_affordable(self, double products) except -1 nogil:
        """Return whether so much work costs less than the factors would."""
        if products <= (self.direct_cost or FIRST_FACTOR_COST):
            return True
        if not products <= MOST_PRODUCTS:
            return False
        self.direct_cost = self.direct.cost(self.A)
        return products <= self.direct_cost

    cdef bint is_symmetric(self) noexcept nogil:
        """Walk the upper triangle by rows, and the lower one in step with it."""
        cdef Py_ssize_t i, j, k, mirror
        cdef int* cursor = self.cursors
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

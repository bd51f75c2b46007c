"""The direct solver for sparse matrices: static pivots where they serve, and SuperLU's pivoting where not.

The matrix is as a rule a principal block of a Jacobian J, plus a diagonal. J is analysed once, and each block
is factorised within that structure. Only a block that is much cheaper to factorise by itself gets an analysis
of its own. Every solve is checked by its backward error, and refined; if that fails, the block is factorised
anew with a regularised diagonal, and then with pivoting. A dense row can fill all of SuperLU's factors, so a
block that has one counts as singular instead.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, to_array
from pyqvi._core.base.matrix cimport SPARSE, longest_row

# A pivot is replaced if it is below a share of the terms that it sums: less would leave only their rounding
# errors, and more would slow the refinement. These and all below were found by trial.
cdef double LEAST_PIVOT = 1e-10
cdef double MOST_MULTIPLIER = 100  # in those terms, since a neighbour's diagonal may be zero as well
cdef double ACCURATE = 1e-14  # a backward error that needs no refinement
cdef double ACCEPTED = 1e-12  # one that serves if refinement gains no more, provided that the residual is ...
cdef double MOST_RESIDUAL = 1e-4  # ... below this share of b; else x is huge, and the matrix may be singular
cdef int MOST_ROUNDS = 3  # of refinement, each of up to ...
cdef long long MOST_REFINEMENTS = 10  # ... this many solves
cdef int MOST_FAILURES = 2  # on regular matrices; after these, later ones are pivoted at once
cdef double REGULARIZATION = 100  # times the least pivot, at the second try
cdef double MOST_FILL = 4, FREE_FILL = 4e6  # what pivoting may risk: times the static fill, or in entries
cdef double LEAST_MIRRORED = 0.5  # share of the entries in rows with no diagonal, as in an optimality system

# Costs, in the time that one entry takes in a product. These were fitted to timings.
cdef double FLOP_COST = 1.0 / 30, FILL_COST = 12  # of a factorisation: for each flop, and each entry of L
cdef double ANALYSIS_COST = 60  # for each entry of the matrix
cdef double SMALL_BLOCK = 1.0 / 8  # of the rows of J; so few are not worth a look at the rest


cdef class SharedAnalysis:
    """Keeps the analysis of a Jacobian for all the solvers of one problem, while its pattern stays."""

    def hand_on(self):
        """Let the next matrix have the analysis if it has the same pattern. The solvers so far are done."""
        self.is_handed_on = self.analysis is not None

    cdef Analysis of(self, Matrix J, Clock clock):
        if self.is_handed_on and self.analysis.fits(self.analysis.A) and have_one_pattern(J, self.analysis.A):
            self.analysis.A, self.analysis.pattern = J, J.pattern
        self.is_handed_on = False
        if self.analysis is None or not self.analysis.fits(J):
            self.analysis = None
            self.analysis, self.analyses = Analysis(J, clock), self.analyses + 1
        return self.analysis


cdef bint have_one_pattern(Matrix A, Matrix B) noexcept:
    return (
        A.storage == SPARSE and A.rows == B.rows and A.entries == B.entries
        and memcmp(A.indptr, B.indptr, (A.rows + 1) * sizeof(int)) == 0
        and memcmp(A.indices, B.indices, A.entries * sizeof(int)) == 0
    )


cdef class StaticSolver(LinearSolver):
    def __init__(self, Clock clock not None, SharedAnalysis shared=None):
        self.clock, self.shared, self.pivoting = clock, shared or SharedAnalysis(), PivotingSolver(clock)

    def factorize(self, Matrix A not None):
        """Return False if a square sparse matrix is found singular. It must stay until the last solve."""
        cdef bint is_regular
        if A.storage != SPARSE or not 0 < A.rows == A.columns:
            raise ValueError("the matrix must be sparse and square")
        with nogil:
            self.embed(None, NULL, NULL)
            is_regular = self.factor(A)
        self.n *= is_regular
        return is_regular

    def __call__(self, b, bint transposed=False):
        """Return the solution, or None if the matrix is found singular only now."""
        if self.n == 0:
            raise ValueError("nothing has been factorised")
        x = to_array(self.n, data(b, self.n))
        cdef double* entries = data(x, self.n)
        cdef bint is_solved
        with nogil:
            is_solved = self.solve_either(entries, transposed)
        return x if is_solved else None

    cdef int embed(self, Matrix J, const int* rows, const double* shift) except -1 nogil:
        """Say where the next block comes from. The caller keeps the arrays, which have the length of J."""
        with gil:
            self.J, self.analysis = J, None
        self.rows, self.shift = rows, shift
        return 0

    cdef double cost(self, Matrix A) except -1 nogil:
        """Return what it would cost to factorise the block, in products with it."""
        if self.analysis is None:
            with gil:
                self.analyze(A)
        return factorization_cost(self.analysis) / (A.entries + A.rows)

    cdef int analyze(self, Matrix A) except -1:
        cdef double saving
        if self.J is not None and A.rows > SMALL_BLOCK * self.J.rows:
            self.analysis = self.shared.of(self.J, self.clock)
            saving = factorization_cost(self.analysis) * (1 - <double>A.rows / self.J.rows)
            if saving <= ANALYSIS_COST * A.entries:
                return 0
        self.analysis = Analysis(A, self.clock)
        return 0

    cdef bint factor(self, Matrix A) except -1 nogil:
        self.n, self.has_pivoted = A.rows, self.failures >= MOST_FAILURES or not suits_static_pivots(A)
        with gil:
            self.A = A
            if not self.has_pivoted:
                self.prepare()
        if self.has_pivoted:
            return self.pivoting.factor(A)
        return self.factor_statically(False) or self.pivot()

    cdef bint factor_statically(self, bint regularizes) except -1 nogil:
        """Return False if that overflows, or if a row is empty."""
        cdef Py_ssize_t i, k
        cdef bint is_embedded = self.analysis.A is not self.A
        cdef double* least = self.b
        cdef double* shift = self.x
        self.is_regularized = regularizes
        self.A.get_diagonal(shift)
        vectors.fill(self.static.n, 0, least)
        for k in range(self.n):
            least[self.rows[k] if is_embedded else k] = least_pivot(self.A, k, shift)
        vectors.fill(self.static.n, 0, shift)
        for k in range(self.n):
            i = self.rows[k] if is_embedded else k
            if least[i] == 0:
                return False
            least[i] *= REGULARIZATION if regularizes else 1
            shift[i] = self.shift[i] if is_embedded else 0
        self.static.read_entries()
        return self.static.factor(shift, least, regularizes)

    cdef bint pivot(self) except -1 nogil:
        """Factorise with pivoting, if the fill is bounded well enough. Return whether there are factors."""
        cdef double longest = longest_row(self.A)
        self.has_pivoted = longest * longest <= max(MOST_FILL * self.analysis.entries, FREE_FILL)
        return self.has_pivoted and self.pivoting.factor(self.A)

    cdef int prepare(self) except -1:
        """Make room for the factors, unless those of the last block have the same structure."""
        if self.analysis is None:
            self.analyze(self.A)
        if self.static is None or self.static.factors.analysis is not self.analysis:
            self.static = None
            self.static = RefinedFactor(self.analysis, self.clock)
        if self.capacity < self.static.n:
            self.release_all()
            self.capacity = 0
            self.b = <double*>self.allocate(2 * self.static.n, sizeof(double))
            self.x, self.capacity = self.b + self.static.n, self.static.n
        return 0

    cdef bint solve(self, double* b, double rtol) except -1 nogil:
        return self.solve_either(b, False)

    cdef bint solve_either(self, double* b, bint transposed) except -1 nogil:
        if not self.has_pivoted:
            if self.solve_statically(b, transposed):
                return True
            if not self.is_regularized and self.factor_statically(True):
                if self.solve_statically(b, transposed):
                    return True
            if not self.pivot():
                return False
            self.failures += 1
        return self.pivoting.solve_either(b, transposed)

    cdef bint solve_statically(self, double* b, bint transposed) except -1 nogil:
        """Overwrite b if a solution passes the check, and return whether one did."""
        cdef Py_ssize_t k
        cdef bint is_embedded = self.analysis.A is not self.A
        cdef int rounds = 0
        cdef double residual, error, before = INFINITY
        vectors.fill(self.static.n, 0, self.b)
        for k in range(self.n):
            self.b[self.rows[k] if is_embedded else k] = b[k]
        self.static.transpose(transposed)
        self.static.solve(self.b, self.x)
        residual = self.static.find_residual(self.b, self.x)
        error = self.static.backward_error(self.b, self.x)
        while ACCURATE < error < before / 2 and rounds < MOST_ROUNDS:
            residual = self.static.refine(self.b, self.x, residual * ACCURATE / error, MOST_REFINEMENTS)
            before, error, rounds = error, self.static.backward_error(self.b, self.x), rounds + 1
        cdef bint is_solution = residual <= MOST_RESIDUAL * vectors.norm(self.n, b) < INFINITY
        if not (is_solution and error <= ACCEPTED):
            return False
        for k in range(self.n):
            b[k] = self.x[self.rows[k] if is_embedded else k]
        return True


cdef double factorization_cost(Analysis analysis) noexcept nogil:
    return FLOP_COST * analysis.flops + FILL_COST * analysis.entries


cdef double least_pivot(Matrix A, Py_ssize_t i, const double* diagonal) noexcept nogil:
    """Return the least pivot of row i, with the sign that it would have in a monotone matrix."""
    cdef Py_ssize_t k
    cdef double size, terms = 0
    for k in range(A.indptr[i], A.indptr[i + 1]):
        size = fabs(A.values[k])
        if size != 0:
            terms += size * min(size / fabs(diagonal[A.indices[k]]), MOST_MULTIPLIER)
    return LEAST_PIVOT * (-terms if diagonal[i] < 0 else terms)


cdef bint suits_static_pivots(Matrix A) noexcept nogil:
    """Return False if the equations seem to stand in another order than their unknowns.

    Then the diagonal lacks pivots that elimination does not bring, and A + A.T has far more fill than A
    needs.
    """
    cdef Py_ssize_t i, k, entries = 0, mirrored = 0
    for i in range(A.rows):
        if A.entry(i, i) == 0:
            for k in range(A.indptr[i], A.indptr[i + 1]):
                if A.values[k] != 0:
                    entries, mirrored = entries + 1, mirrored + (A.entry(A.indices[k], i) != 0)
    return mirrored >= LEAST_MIRRORED * entries

"""The factors of a sparse matrix with static pivots: those of the analysis, whatever their values are.

If S A is symmetric for some signs S, as an optimality system is, then S A = L D L'. Otherwise A = L D U'.
These exist for every ordering if A + A' is positive definite (Golub and Van Loan, 1979; Vanderbei, 1995). A
pivot that is too small is replaced (Li and Demmel, 1998), so the factors are those of a nearby matrix, and
whoever solves with them must check the answer. A row that is left out becomes a unit row, so one analysis
serves all blocks.
"""

from libc.math cimport fabs
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector
from pyqvi._core.sparse.analysis cimport WIDEST, Supernode

cdef double SYMMETRY = 1e-12  # mirrored entries that differ by less are equal but for rounding
cdef double POLL_INTERVAL = 1e8  # multiplications between looks at the clock: some hundredths of a second


cdef class SparseFactor(Workspace):
    """Room for the factors of the analysed matrix, whose entries may change but not its pattern."""

    def __init__(self, Analysis analysis not None, Clock clock not None):
        analysis.lay_out()
        cdef Py_ssize_t n = analysis.structure.n, count = analysis.structure.count
        cdef Py_ssize_t tallest = analysis.structure.tallest, widest = min(tallest, <Py_ssize_t>WIDEST)
        self.analysis, self.clock, self.n = analysis, clock, n
        self.signs = <double*>self.allocate(4 * n + tallest, sizeof(double))
        self.weights, self.permuted = self.signs + n, self.signs + 2 * n
        self.factors.D, self.work = self.signs + 3 * n, self.signs + 4 * n
        self.factors.position = <int*>self.allocate(n + 3 * count, sizeof(int))
        self.factors.waiting = self.factors.position + n
        self.factors.next = self.factors.waiting + count
        self.factors.cursor = self.factors.next + count
        self.factors.scaled = <double*>self.allocate((widest + ROW_BLOCK) * widest, sizeof(double))
        self.factors.product, self.factors.gemm = self.factors.scaled + widest * widest, dgemm
        with nogil:
            self.read_signs()

    def refactor(self, diagonal, least):
        """Factorise as `factor` does, and return how many pivots were replaced, or None if it overflowed."""
        cdef const double* entries = data(diagonal, self.n)
        cdef const double* sizes = data(least, self.n)
        cdef bint is_finite
        if not self.analysis.fits(self.analysis.A):
            raise ValueError("the pattern has changed since it was analysed")
        with nogil:
            is_finite = self.factor(entries, sizes)
        return self.factors.replaced if is_finite else None

    def __call__(self, b, bint transposed=False):
        if self.capacity == 0:
            raise ValueError("nothing has been factorised")
        x = new_vector(self.n)
        self.solve(data(b, self.n), data(x, self.n), transposed)
        return x

    cdef void read_signs(self) noexcept nogil:
        """Seek the signs that make the matrix symmetric, breadth first. Call this when its entries change."""
        cdef const int* indptr = self.analysis.A.indptr
        cdef const int* indices = self.analysis.A.indices
        cdef const int* mirror = self.analysis.mirror
        cdef const double* values = self.analysis.A.values
        cdef int* queue = self.factors.position
        cdef double* signs = self.signs
        cdef int root, i, j, k, head = 0, tail = 0
        cdef double other
        self.is_symmetric = False
        vectors.fill(self.n, 0, signs)
        for root in range(self.n):
            if signs[root] == 0:
                queue[tail], signs[root], tail = root, 1, tail + 1
            while head < tail:
                i, head = queue[head], head + 1
                for k in range(indptr[i], indptr[i + 1]):
                    j, other = indices[k], values[mirror[k]] if mirror[k] >= 0 else 0
                    if signs[j] == 0 and other != 0:
                        signs[j] = signs[i] if (other > 0) == (values[k] > 0) else -signs[i]
                        queue[tail], tail = j, tail + 1
                    if not fabs(signs[i] * values[k] - signs[j] * other) <= SYMMETRY * fabs(other):
                        vectors.fill(self.n, 1, signs)
                        return
        self.is_symmetric = True

    cdef bint factor(self, const double* diagonal, const double* least) except -1 nogil:
        """Factorise the matrix with this diagonal in place of its own, and return whether nothing overflowed.

        A pivot below `least` in size becomes `least`. Where that is 0, the row and its column are left out.
        """
        cdef int done = 0
        self.assemble(diagonal, least)
        while done < self.analysis.structure.count:
            if done > 0:
                self.clock.poll()
            done = factor_supernodes(&self.analysis.structure, &self.factors, done, POLL_INTERVAL)
        return vectors.all_finite(self.n, self.factors.D)

    cdef Py_ssize_t count_negative(self, const double* sides) noexcept nogil:
        """Return how many eigenvalues of diag(sides) A are negative, by Sylvester's law. It is symmetric."""
        cdef Py_ssize_t i, j, count = 0
        for j in range(self.n):
            i = self.analysis.order[j]
            count += sides[i] * self.weights[i] * self.factors.D[j] < 0
        return count

    cdef int assemble(self, const double* diagonal, const double* least) except -1 nogil:
        cdef const Structure* structure = &self.analysis.structure
        cdef const Supernode* node
        cdef const int* indptr = self.analysis.A.indptr
        cdef const int* indices = self.analysis.A.indices
        cdef const double* values = self.analysis.A.values
        cdef const Py_ssize_t* place = self.analysis.place
        cdef Py_ssize_t i, j, k, s, upper = 0 if self.is_symmetric else self.analysis.size
        cdef double* weights = self.weights
        cdef double weight
        if self.capacity < self.analysis.size + upper:
            self.release(self.factors.L)
            self.capacity = 0
            self.factors.L = <double*>self.allocate(self.analysis.size + upper, sizeof(double))
            self.capacity = self.analysis.size + upper
        cdef double* L = self.factors.L
        memset(L, 0, (self.analysis.size + upper) * sizeof(double))
        self.factors.U, self.factors.replaced = L + upper, 0
        for i in range(self.n):
            weights[i] = self.signs[i] if least[i] != 0 else 0
        for i in range(self.n):
            weight = weights[i]
            for k in range(indptr[i], indptr[i + 1]):
                L[(place[k] >> 1) + (place[k] & 1) * upper] = weight * values[k] * fabs(weights[indices[k]])
        for s in range(structure.count):
            node, self.factors.waiting[s] = structure.nodes + s, -1
            for j in range(node.width):
                i = self.analysis.order[node.first + j]
                L[node.values + j * (node.height + 1)] = weights[i] * diagonal[i] if weights[i] != 0 else 1
                self.factors.D[node.first + j] = weights[i] * least[i] if weights[i] != 0 else 1
        return 0

    cdef void solve(self, const double* b, double* x, bint transposed) noexcept nogil:
        """x = inv(A) b, with zeros in the rows that were left out. x may be b."""
        cdef const int* order = self.analysis.order
        cdef const double* weights = self.weights
        cdef double* permuted = self.permuted
        cdef Py_ssize_t j
        if transposed:
            for j in range(self.n):
                permuted[j] = fabs(weights[order[j]]) * b[order[j]]
            solve_supernodes(
                &self.analysis.structure, self.factors.U, self.factors.D, self.factors.L, permuted, self.work)
            for j in range(self.n):
                x[order[j]] = weights[order[j]] * permuted[j]
        else:
            for j in range(self.n):
                permuted[j] = weights[order[j]] * b[order[j]]
            solve_supernodes(
                &self.analysis.structure, self.factors.L, self.factors.D, self.factors.U, permuted, self.work)
            for j in range(self.n):
                x[order[j]] = permuted[j]

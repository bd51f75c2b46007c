"""Algebraic multigrid by aggregation, as a preconditioner.

Each level sums small groups (aggregates) of strongly coupled unknowns. With P the matrix of zeros and ones
that says which group holds each unknown, a cycle for A x = b is

    a forward Gauss-Seidel sweep from 0;   x += P inv(P.T A P) P.T (b - A x);   a backward sweep.

Such coarse problems are crude, so each is solved by up to two Krylov steps that the next level
preconditions: the K-cycle of Notay and Vassilevski (2008). With more than two levels it is not linear in b.
"""

from libc.math cimport fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector
from pyqvi._core.base.matrix cimport DENSE, SPARSE, sparse_product


cdef extern from "linalg/multigrid.h" nogil:
    void smooth_and_restrict(const Level* level, const double* b, double* x, double* coarse_b)
    void prolong_and_smooth(const Level* level, const double* b, double* coarse_x, double* x)


# All of these were found by trial.
cdef Py_ssize_t BOTTOM = 80  # a level this small is factorised
cdef double STRONG = 0.25  # a negative entry is a strong coupling from this share of its row's strongest
cdef double DOMINANT = 5  # smoothing alone solves a row whose diagonal is this many times the rest
cdef double MOST_ROWS = 0.45  # a level is visited twice as often as the last, so it must have under half ...
cdef Py_ssize_t MOST_ENTRIES_PERCENT = 45  # ... of its rows and of its entries
cdef Py_ssize_t LONGEST_ROW = 1000  # of a coarse matrix, as rows are sorted by insertion
cdef double ONE_STEP_GAIN = 0.25  # a first Krylov step that leaves this share of the residual is enough
cdef double CYCLE_COST = 2, VISIT_COST = 3  # of the finest level, and of a coarser, in products with each


cdef class Multigrid(LinearMap):
    def __init__(self):
        self.bottom, self.bottom_solver = Matrix(), DenseSolver()
        self.bottom.reserve(DENSE, BOTTOM, BOTTOM, BOTTOM * BOTTOM)

    def __call__(self, Matrix A not None, b, bint symmetric):
        """Build the levels and return one cycle's solution of A x = b, or None if `build` refuses A."""
        cdef Py_ssize_t n = A.rows
        if A.storage != SPARSE or not 0 < n == A.columns or not A.export().diagonal().all():
            raise ValueError("the matrix must be sparse and square, with no zero on its diagonal")
        if not self.build(A, symmetric):
            return None
        x = new_vector(n)
        self.apply(data(b, n), data(x, n))
        return x

    cdef bint build(self, Matrix A, bint symmetric) except -1 nogil:
        """Set up for a sparse A that stores its whole diagonal. Return False unless that is positive."""
        cdef Py_ssize_t i, k
        cdef Level* level = self.levels
        cdef double visits = 1
        if self.used > self.pool_size:  # the last hierarchy outgrew the pool: make one that holds it
            self.release_all()
            self.pool_size = 0
            self.pool = <char*>self.allocate(self.used + self.used // 4, 1)
            self.pool_size = self.used + self.used // 4
        self.used, self.symmetric, self.depth, self.work = 0, symmetric, 1, CYCLE_COST
        level.n, level.indptr, level.indices, level.values = A.rows, A.indptr, A.indices, A.values
        if not self.finish_level(level):
            return False
        while level.n > BOTTOM and self.depth < MOST_LEVELS and self.coarsen(level, level + 1):
            level += 1
            self.depth += 1
            visits *= 2
            self.work += VISIT_COST * visits * level.indptr[level.n] / A.entries
        self.has_bottom = level.n <= BOTTOM
        if self.has_bottom:
            self.bottom.shrink(level.n, level.n * level.n)
            vectors.fill(level.n * level.n, 0, self.bottom.values)
            for i in range(level.n):
                for k in range(level.indptr[i], level.indptr[i + 1]):
                    self.bottom.values[i * level.n + level.indices[k]] = level.values[k]
            self.has_bottom = self.bottom_solver.factor(self.bottom)
        return True

    cdef void* take(self, Py_ssize_t count, size_t item_size) except NULL nogil:
        """Return memory that lasts until the next `build`."""
        cdef size_t size = (count * item_size // 16 + 1) * 16
        self.used += size
        return self.pool + self.used - size if self.used <= self.pool_size else self.allocate(size, 1)

    cdef bint finish_level(self, Level* level) except -1 nogil:
        """Find the diagonal, and return whether it is positive."""
        cdef Py_ssize_t i, k
        level.middle = <int*>self.take(level.n, sizeof(int))
        level.inverse_diagonal = <double*>self.take(level.n, sizeof(double))
        level.coarse = 0
        for i in range(level.n):
            k = level.indptr[i]
            while level.indices[k] < i:
                k += 1
            if not level.values[k] > 0:
                return False
            level.middle[i], level.inverse_diagonal[i] = k, 1 / level.values[k]
        return True

    cdef bint coarsen(self, Level* fine, Level* coarse) except -1 nogil:
        """Make the next level, and return whether it is of use."""
        fine.group = <int*>self.take(fine.n, sizeof(int))
        fine.coarse = find_groups(fine)
        if (
            0 < fine.coarse < MOST_ROWS * fine.n
            and self.sum_groups(fine, coarse) and self.finish_level(coarse)
        ):
            coarse.work = <double*>self.take(6 * (coarse.n + 1), sizeof(double))
            return True
        fine.coarse = 0
        return False

    cdef bint sum_groups(self, Level* fine, Level* coarse) except -1 nogil:
        """coarse = P.T @ fine @ P. Return False if that has too many entries to be worth its visits."""
        cdef Py_ssize_t i, k, member, row, column, start, filled = 0, n = fine.coarse
        cdef Py_ssize_t most = fine.indptr[fine.n] * MOST_ENTRIES_PERCENT // 100
        cdef int* first = <int*>self.take(n + 1, sizeof(int))  # of a group's members, chained by `following`
        cdef int* following = <int*>self.take(fine.n, sizeof(int))
        cdef double* sums = <double*>self.take(n + 1, sizeof(double))
        cdef int* seen_in = <int*>self.take(n + 1, sizeof(int))
        coarse.n, coarse.indptr = n, <int*>self.take(n + 1, sizeof(int))
        coarse.indices = <int*>self.take(most + n + 1, sizeof(int))
        coarse.values = <double*>self.take(most + n + 1, sizeof(double))
        for row in range(n + 1):
            first[row], seen_in[row], sums[row] = -1, -1, 0
        for i in range(fine.n - 1, -1, -1):
            following[i], first[fine.group[i]] = first[fine.group[i]], i
        coarse.indptr[0] = 0
        for row in range(n):
            start, member, seen_in[n] = filled, first[row], row
            while member >= 0:
                for k in range(fine.indptr[member], fine.indptr[member + 1]):
                    column = fine.group[fine.indices[k]]
                    sums[column] += fine.values[k]
                    coarse.indices[filled] = column
                    filled += seen_in[column] != row
                    seen_in[column] = row
                member = following[member]
            if filled > most or filled - start > LONGEST_ROW:
                return False
            sort(filled - start, coarse.indices + start)
            for k in range(start, filled):
                coarse.values[k], sums[coarse.indices[k]] = sums[coarse.indices[k]], 0
            coarse.indptr[row + 1] = filled
        return True

    cdef int apply(self, const double* x, double* out) except -1 nogil:
        return self.cycle(0, x, out)

    cdef int cycle(self, int depth, const double* b, double* x) except -1 nogil:
        cdef Level* level = self.levels + depth
        if depth == self.depth - 1 and self.has_bottom:
            vectors.copy(level.n, b, x)
            self.bottom_solver.solve(x, 0)
            return 0
        cdef double* coarse_b = level[1].work if level.coarse else NULL
        smooth_and_restrict(level, b, x, coarse_b)
        if level.coarse:
            self.solve_coarse(depth + 1)
        prolong_and_smooth(level, b, coarse_b + level.coarse + 1 if level.coarse else NULL, x)
        return 0

    cdef int solve_coarse(self, int depth) except -1 nogil:
        """Solve from the level's first work vector into its second, by up to two preconditioned steps.

        The steps minimise the error's energy if the matrix is symmetric, and the residual otherwise.
        """
        cdef Level* level = self.levels + depth
        cdef Py_ssize_t n = level.n
        cdef double* b = level.work
        cdef double* x = b + n + 1
        cdef double* image = x + n + 1
        cdef double* second = image + n + 1
        cdef double* second_image = second + n + 1
        cdef double* test = x if self.symmetric else image
        cdef double* second_test = second if self.symmetric else second_image
        cdef double size = vectors.dot(n, b, b), curvature, length, overlap, second_curvature, second_length
        self.cycle(depth, b, x)
        if depth == self.depth - 1 and self.has_bottom:
            return 0
        sparse_product(n, level.indptr, level.indices, level.values, x, image)
        curvature = vectors.dot(n, test, image)
        if not curvature > 0:
            return 0
        length = vectors.dot(n, test, b) / curvature
        vectors.axpy(n, -length, image, b)
        if vectors.dot(n, b, b) > ONE_STEP_GAIN * ONE_STEP_GAIN * size:
            self.cycle(depth, b, second)
            sparse_product(n, level.indptr, level.indices, level.values, second, second_image)
            overlap = vectors.dot(n, second_test, image) / curvature
            second_curvature = vectors.dot(n, second_test, second_image) - overlap * overlap * curvature
            if second_curvature > 0:
                second_length = vectors.dot(n, second_test, b) / second_curvature
                vectors.combine(n, length - overlap * second_length, x, second_length, second, x)
                return 0
        vectors.scale(n, length, x, x)
        return 0


cdef Py_ssize_t find_groups(Level* level) noexcept nogil:
    """Fill in `group`, and return the number of groups.

    A row whose strong neighbours are all unclaimed founds a group with them. Each other row then joins the
    group that it is most strongly coupled to.
    """
    cdef Py_ssize_t i, k, count = 0
    cdef int UNCLAIMED = -1, ALONE = -2, chosen
    cdef int* group = level.group
    cdef double strongest, rest
    for i in range(level.n):
        group[i] = UNCLAIMED
    for i in range(level.n):
        if group[i] != UNCLAIMED:
            continue
        strongest = rest = 0
        for k in range(level.indptr[i], level.indptr[i + 1]):
            strongest, rest = max(strongest, -level.values[k]), rest + fabs(level.values[k])
        if strongest == 0 or DOMINANT * (rest * level.inverse_diagonal[i] - 1) < 1:
            group[i] = ALONE
            continue
        for k in range(level.indptr[i], level.indptr[i + 1]):
            if -level.values[k] >= STRONG * strongest and group[level.indices[k]] >= 0:
                break
        else:
            for k in range(level.indptr[i], level.indptr[i + 1]):
                if -level.values[k] >= STRONG * strongest and group[level.indices[k]] == UNCLAIMED:
                    group[level.indices[k]] = count
            group[i] = count
            count += 1
    for i in range(level.n):  # latecomers are marked below ALONE, so that no one joins through them
        if group[i] == UNCLAIMED:
            strongest, chosen = 0, 0
            for k in range(level.indptr[i], level.indptr[i + 1]):
                if -level.values[k] > strongest and group[level.indices[k]] >= 0:
                    strongest, chosen = -level.values[k], group[level.indices[k]]
            group[i] = ALONE - 1 - chosen
    for i in range(level.n):
        if group[i] < 0:
            group[i] = count if group[i] == ALONE else ALONE - 1 - group[i]
    return count


cdef inline void sort(Py_ssize_t n, int* keys) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef int key
    for i in range(1, n):
        key, j = keys[i], i
        while j > 0 and keys[j - 1] > key:
            keys[j], j = keys[j - 1], j - 1
        keys[j] = key

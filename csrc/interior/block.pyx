"""The independent blocks of a presolved LCP, each in units of its own.

A block is a connected component of the matrix's graph, or several small ones. Its rows are first weighted so
that |M| is symmetric, if that can be done: this finds an optimality system again after its equations have
been scaled at will. Rows and columns are then scaled alike, which keeps a monotone matrix monotone, until the
largest entry of each is near 1 (Ruiz, 2001). Those scales are powers of two, and round nothing.

In a monotone matrix an unknown with a zero diagonal meets only unknowns of the other side: if it is primal
they are dual. The scaling leaves the ratio between the two sides open, so they are told apart here.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, frexp, ldexp, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.base.matrix cimport SPARSE

cdef double SYMMETRY = 1e-9  # relative; weighted entries that differ by less mirror each other
cdef double NOISE = 2 * DBL_EPSILON  # of a sum of k terms, relative to their sizes and to sqrt(k)
cdef double EXTREME = 1e100  # no weight or scale goes beyond this or its inverse, lest products overflow
# These were found by trial.
cdef Py_ssize_t LEAST_BLOCK = 100  # unknowns; smaller components share a block, and its overhead
cdef int MOST_SWEEPS = 10  # of the scaling, which ends sooner once ...
cdef double BALANCED = 2  # ... the largest entry of each row is within this factor of 1


cdef class Block(Workspace):
    def __init__(self, Py_ssize_t n):
        self.n, self.M, self.index = n, Matrix(), self.ints(2 * n)
        self.side = self.index + n
        self.q, self.q_terms, self.noise = self.doubles(n), self.doubles(n), self.doubles(n)
        self.lower, self.upper = self.doubles(n), self.doubles(n)
        self.x_unit, self.F_unit = self.doubles(n), self.doubles(n)

    @property
    def unknowns(self):
        return [self.index[i] for i in range(self.n)]

    cdef int extract(self, Reduction whole, const int* place, const double* row_weights) except -1 nogil:
        """Copy and scale the rows of `index`. `place` gives each unknown's number within its block."""
        cdef Py_ssize_t i, k, row, filled = 0
        cdef const int* indptr = whole.M.indptr
        cdef const int* indices = whole.M.indices
        cdef const double* values = whole.M.values
        for i in range(self.n):
            filled += indptr[self.index[i] + 1] - indptr[self.index[i]]
        self.M.reserve(SPARSE, self.n, self.n, filled)
        filled = 0
        for i in range(self.n):
            row = self.index[i]
            for k in range(indptr[row], indptr[row + 1]):
                self.M.indices[filled] = place[indices[k]]
                self.M.values[filled] = row_weights[row] * values[k]
                filled += values[k] != 0 and not whole.is_removed[indices[k]]
            self.M.indptr[i + 1] = filled
            self.noise[i] = NOISE * sqrt(1.0 + indptr[row + 1] - indptr[row])
            self.has_sides |= self.side[i] == DUAL
        self.M.shrink(self.n, filled)
        self.equilibrate(self.q)
        for i in range(self.n):
            row = self.index[i]
            self.F_unit[i] = 1 / (self.x_unit[i] * row_weights[row])
            self.q[i], self.q_terms[i] = whole.q[row] / self.F_unit[i], whole.q_terms[row] / self.F_unit[i]
            self.lower[i] = whole.lower[row] / self.x_unit[i]
            self.upper[i] = whole.upper[row] / self.x_unit[i]
        return 0

    cdef void equilibrate(self, double* largest) noexcept nogil:
        """Find `x_unit`, and scale the rows and the columns of M by it."""
        cdef Py_ssize_t i, j, k, _sweep
        cdef const int* indptr = self.M.indptr
        cdef const int* indices = self.M.indices
        cdef double* values = self.M.values
        cdef double* scale = self.x_unit
        cdef double size, in_row, own, worst
        cdef int exponent
        vectors.fill(self.n, 1, scale)
        for _sweep in range(MOST_SWEEPS):
            vectors.fill(self.n, 0, largest)
            for i in range(self.n):
                in_row, own = 0, scale[i]
                for k in range(indptr[i], indptr[i + 1]):
                    j = indices[k]
                    size = fabs(values[k]) * own * scale[j]
                    in_row, largest[j] = max(in_row, size), max(largest[j], size)
                largest[i] = max(largest[i], in_row)
            worst = 1
            for i in range(self.n):
                if largest[i] > 0:
                    scale[i] = vectors.clamp(scale[i] / sqrt(largest[i]), 1 / EXTREME, EXTREME)
                    worst = max(worst, largest[i], 1 / largest[i])
            if worst <= BALANCED:
                break
        for i in range(self.n):
            frexp(scale[i] * sqrt(0.5), &exponent)
            scale[i] = ldexp(1, exponent)
        for i in range(self.n):
            for k in range(indptr[i], indptr[i + 1]):
                values[k] *= scale[i] * scale[indices[k]]

    cdef void multiply(self, const double* x, double* F, double* terms) noexcept nogil:
        """F = M x + q and terms = |M| |x| + |q|."""
        cdef Py_ssize_t i, k
        cdef const int* indptr = self.M.indptr
        cdef const int* indices = self.M.indices
        cdef const double* values = self.M.values
        cdef double total, size, term
        for i in range(self.n):
            total, size = 0, self.q_terms[i]
            for k in range(indptr[i], indptr[i + 1]):
                term = values[k] * x[indices[k]]
                total, size = total + term, size + fabs(term)
            F[i], terms[i] = total + self.q[i], size

    cdef Errors evaluate(self, const double* x, double* F, double* terms) noexcept nogil:
        """Do the same, and return the errors of an x within the box."""
        cdef Py_ssize_t i, k
        cdef double size, room
        cdef double x_size[2]
        cdef double F_size[2]
        cdef Errors errors = Errors(0, 0, 0, 0)
        x_size[PRIMAL] = x_size[DUAL] = F_size[PRIMAL] = F_size[DUAL] = 1 / EXTREME
        self.multiply(x, F, terms)
        if not vectors.all_finite(self.n, terms):
            return Errors(INFINITY, INFINITY, INFINITY, INFINITY)
        for i in range(self.n):
            k = self.side[i]
            x_size[k], F_size[k] = max(x_size[k], fabs(x[i])), max(F_size[k], terms[i])
        for k in range(2):
            x_size[k], F_size[k] = 1 / x_size[k], 1 / F_size[k]
        for i in range(self.n):
            k, size = self.side[i], fabs(F[i])
            room = x[i] - self.lower[i] if F[i] > 0 else self.upper[i] - x[i]
            errors.relative = max(errors.relative, min(size * F_size[k], room * x_size[k]))
            room *= self.x_unit[i]
            errors.residual = max(errors.residual, min(size * self.F_unit[i], room))
            size -= self.noise[i] * terms[i]
            errors.beyond_rounding = max(errors.beyond_rounding, min(size * self.F_unit[i], room))
            errors.noise = max(errors.noise, self.noise[i] * terms[i] * self.F_unit[i])
        return errors


cpdef list independent_blocks(Reduction whole):
    """Return the blocks of the unknowns that remain."""
    cdef Py_ssize_t n = whole.n, i, k, end = 0, begin
    cdef Workspace room = Workspace()
    cdef int* members = room.ints(4 * n + 1)  # one component after another
    cdef int* side = members + n
    cdef int* place = members + 2 * n
    cdef int* sizes = members + 3 * n
    cdef int* owner = room.ints(n)
    cdef double* weights = room.doubles(n)  # 0 until a search has reached the row
    cdef int count = 0, shared = -1, number
    cdef Block block
    with nogil:
        for i in range(n):
            if whole.is_removed[i] or weights[i] != 0:
                continue
            begin, end = end, end + search_component(whole, i, members + end, side, weights)
            if end - begin >= LEAST_BLOCK:
                number, count = count, count + 1
            else:
                if shared < 0 or sizes[shared] >= LEAST_BLOCK:
                    shared, count = count, count + 1
                number = shared
            sizes[number] += end - begin
            for k in range(begin, end):
                owner[members[k]] = number
    blocks = [Block(sizes[k]) for k in range(count)]
    for k in range(count):
        sizes[k] = 0
    for i in range(n):
        if not whole.is_removed[i]:
            block, place[i] = blocks[owner[i]], sizes[owner[i]]
            block.index[place[i]], block.side[place[i]] = i, side[i]
            sizes[owner[i]] += 1
    for block in blocks:
        with nogil:
            block.extract(whole, place, weights)
    return blocks


cdef Py_ssize_t search_component(
    Reduction whole, int root, int* members, int* side, double* weights
) noexcept nogil:
    """List the component of `root` breadth first, give it sides and row weights, and return its size."""
    cdef Py_ssize_t head = 0, tail = 1
    cdef int i, j, k, expected
    cdef double there, back
    cdef bint has_sides = True, is_mirrored = True
    members[0], side[root], weights[root] = root, PRIMAL, 1
    while head < tail:
        i, head = members[head], head + 1
        for k in range(whole.graph.starts[i], whole.graph.starts[i + 1]):
            j = whole.graph.neighbours[k]
            there = fabs(whole.entry(whole.graph.forward[k]))
            back = fabs(whole.entry(whole.graph.backward[k]))
            if whole.is_removed[j] or there == 0 == back:
                continue
            expected = side[i] ^ (whole.diagonal[i] == 0 or whole.diagonal[j] == 0)
            there *= weights[i]
            if weights[j] == 0:
                members[tail], side[j], tail = j, expected, tail + 1
                weights[j] = vectors.clamp(there / back, 1 / EXTREME, EXTREME) if back > 0 else 1
            has_sides &= side[j] == expected
            is_mirrored &= fabs(there - weights[j] * back) <= SYMMETRY * there
    for head in range(tail):
        if not has_sides:
            side[members[head]] = PRIMAL
        if not is_mirrored:
            weights[members[head]] = 1
    return tail

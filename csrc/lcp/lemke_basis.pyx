"""The inverse of a basis B of a system ``slacks + A y = b``, kept current through pivots."""

from pyqvi._core.base cimport vectors


cdef extern from "lcp/lemke_tableau.h" nogil:
    void add_columns(
        Py_ssize_t rows, Py_ssize_t count, const double* A, const int* places, const double* x, double* out)
    void add_column_sizes(
        Py_ssize_t rows, Py_ssize_t count, const double* A, const int* places, const double* x, double* out)
    void eliminate(
        Py_ssize_t rows, Py_ssize_t count, double* A, const double* column, Py_ssize_t row, double sign)


cdef class Basis(Workspace):
    """Variables below `size` are the slacks.

    The column of the inverse that belongs to a basic slack is a unit vector, and is not stored. With k other
    variables in the basis a pivot therefore costs O(size k), where a tableau takes O(size^2).
    """

    cdef int reset(self, Py_ssize_t size) except -1 nogil:
        """Make the slacks the basis. This allocates only for a size larger than any before."""
        cdef Py_ssize_t i
        self.size, self.padded, self.kept = size, size // 4 * 4 + 4, 0
        if self.padded > self.capacity:
            self.release_all()
            self.capacity = 0
            self.variable, self.row = self.ints(self.padded), self.ints(self.padded)
            self.slack, self.slot = self.ints(self.padded), self.ints(self.padded)
            self.columns = <double*>self.allocate(self.padded * self.padded + 4, sizeof(double))
            self.columns += -(<size_t>self.columns // sizeof(double)) % 4  # aligned for vector loads
            self.capacity = self.padded
        for i in range(size):
            self.variable[i] = self.row[i] = i
        return 0

    cdef void solve(self, const double* rhs, double* out) noexcept nogil:
        """out = inv(B) @ rhs, padded."""
        take_slacks(self, rhs, out)
        add_columns(self.padded, self.kept, self.columns, self.slack, rhs, out)

    cdef void bound(self, const double* errors, double* out) noexcept nogil:
        """out = abs(inv(B)) @ errors, padded."""
        take_slacks(self, errors, out)
        add_column_sizes(self.padded, self.kept, self.columns, self.slack, errors, out)

    cdef double entry(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """Return inv(B)[row, column]."""
        if self.row[column] >= 0:
            return self.row[column] == row
        return self.columns[self.slot[column] * self.padded + row]

    cdef void pivot(self, Py_ssize_t row, int entering, const double* column, double sign) noexcept nogil:
        """Put a variable into a row. `column` is what `solve` gives for `sign` times its column."""
        cdef int slot, leaving = self.variable[row]
        cdef double* last
        if entering < self.size:
            self.kept -= 1
            slot, last = self.slot[entering], self.columns + self.kept * self.padded
            vectors.copy(self.padded, last, self.columns + slot * self.padded)
            self.slack[slot] = self.slack[self.kept]
            self.slot[self.slack[slot]] = slot
            self.row[entering] = row
        if leaving < self.size:
            last = self.columns + self.kept * self.padded
            vectors.fill(self.padded, 0, last)
            last[row] = 1
            self.slack[self.kept], self.slot[leaving], self.row[leaving] = leaving, self.kept, -1
            self.kept += 1
        self.variable[row] = entering
        eliminate(self.padded, self.kept, self.columns, column, row, sign)


cdef inline void take_slacks(Basis basis, const double* rhs, double* out) noexcept nogil:
    """Apply the unit columns of the inverse."""
    cdef Py_ssize_t i
    vectors.fill(basis.padded, 0, out)
    for i in range(basis.size):
        if basis.row[i] >= 0:
            out[basis.row[i]] = rhs[i]

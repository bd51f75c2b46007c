"""Which derivatives each tree of a `Tape` has, and how those of the shared trees enter them.

A shared tree is *merged*: its gradient is added into that of each user, which is the forward mode of
differentiation. Along a chain that gains unknowns this would take quadratic time. So a tree whose gradient
has grown long beside its own size is *kept* instead: its users treat it as one more unknown, and each row
eliminates the kept trees that it reaches, last first, which is the reverse mode. Both are vertex eliminations
in the sense of Griewank and Walther (2008), chapter 9.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdlib cimport qsort

from pyqvi._core.expressions.graph cimport Ints

import numpy as np

# A gradient is merged if it has up to this many entries, plus these for each argument in its tree. By trial.
cdef Py_ssize_t SHORT = 32, PER_ARGUMENT = 2


cdef int ascending(const void* a, const void* b) noexcept nogil:
    return (<const int*>a)[0] - (<const int*>b)[0]


cdef int descending(const void* a, const void* b) noexcept nogil:
    return ascending(b, a)


cdef void sort_from(Ints items, Py_ssize_t start, bint is_descending) noexcept:
    if items.size > start:
        qsort(
            items.items + start, items.size - start, sizeof(int), descending if is_descending else ascending)


cdef class Patterns:
    """For each tree: its chain, the shared trees to eliminate in turn; and its pattern, the slots left."""

    cdef Py_ssize_t n, tree
    cdef bint is_row
    cdef int[::1] tree_at  # the shared tree whose root is in a slot, or -1
    cdef int[::1] seen_by  # the last tree to have met a slot
    cdef Ints chains, patterns, pattern_starts, kept

    cdef int meet(self, int slot) except -1:
        """Note an unknown or a kept tree."""
        if self.seen_by[slot] == self.tree:
            return 0
        self.seen_by[slot] = self.tree
        return (
            self.kept.append(self.tree_at[slot]) if self.is_row and slot >= self.n else
            self.patterns.append(slot))

    cdef int take_in(self, int tree) except -1:
        cdef Py_ssize_t k
        for k in range(self.pattern_starts.items[tree], self.pattern_starts.items[tree + 1]):
            self.meet(self.patterns.items[k])
        return 0

    cdef int eliminate_kept(self) except -1:
        cdef Py_ssize_t k = 0
        while k < self.kept.size:
            self.take_in(self.kept.items[k])
            k += 1
        sort_from(self.kept, 0, True)
        for k in range(self.kept.size):
            self.chains.append(self.kept.items[k])
        self.kept.size = 0
        return 0


def find_patterns(
    Py_ssize_t n, Py_ssize_t m, Py_ssize_t first, const int[::1] starts, const int[::1] slots,
    const int[::1] ends
):
    """Return the chains and the patterns of all trees, each after the array of where a tree's begin."""
    cdef Py_ssize_t tree, k, length, count = len(ends) - 1, size = first + len(starts) - 1
    cdef int slot, child
    cdef signed char[::1] is_kept = np.zeros(count, np.int8)
    cdef Patterns found = Patterns()
    cdef Ints chain_starts = Ints()
    found.chains, found.patterns, found.pattern_starts, found.kept = Ints(), Ints(), Ints(), Ints()
    found.n, found.tree_at, found.seen_by = n, np.full(size, -1, np.intc), np.full(size, -1, np.intc)
    chain_starts.append(0)
    found.pattern_starts.append(0)
    for tree in range(count):
        PyErr_CheckSignals()
        found.tree, found.is_row = tree, tree >= count - m
        for k in range(starts[ends[tree]], starts[ends[tree + 1]]):
            slot = slots[k]
            child = found.tree_at[slot]
            if slot < n or (child >= 0 and is_kept[child]):
                found.meet(slot)
            elif child >= 0 and found.seen_by[slot] != tree:
                found.seen_by[slot] = tree
                found.chains.append(child)
                found.take_in(child)
        if found.is_row:
            found.eliminate_kept()
            sort_from(found.patterns, found.pattern_starts.items[tree], False)
        length = found.patterns.size - found.pattern_starts.items[tree]
        is_kept[tree] = length > SHORT + PER_ARGUMENT * (starts[ends[tree + 1]] - starts[ends[tree]])
        found.tree_at[first + ends[tree + 1] - 1] = tree
        chain_starts.append(found.chains.size)
        found.pattern_starts.append(found.patterns.size)
    return chain_starts.array(), found.chains.array(), found.pattern_starts.array(), found.patterns.array()

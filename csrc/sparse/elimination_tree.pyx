"""The elimination tree of an ordering (Liu, 1990), and from it the fill, in time that is nearly linear in A.

The parent of column j is the first row below the diagonal in which L has an entry there. Row i of L is a
subtree, whose leaves are among the entries of row i of A. So a column's count is the number of these subtrees
that hold it: a sum, over its descendants, of +1 at each leaf and -1 where the paths of two leaves meet
(Gilbert, Ng and Peyton, 1994).
"""


cdef class EliminationTree(Workspace):
    cdef int grow(self, Graph graph, const int* order) except -1 nogil:
        """Find the tree, and renumber its columns in postorder, which leaves the fill as it is."""
        cdef int j, n = graph.n
        self.n, self.order = n, self.ints(4 * <Py_ssize_t>n + 4)
        self.column, self.parent = self.order + n + 1, self.order + 2 * (n + 1)
        self.counts = self.order + 3 * (n + 1)
        cdef int* work = self.ints(4 * <Py_ssize_t>n + 4)
        for j in range(n):
            self.column[order[j]] = j
        find_parents(graph, order, self.column, work, work + n + 1)
        renumber(self, order, work, work + n + 1, work + 2 * (n + 1))
        count_columns(self, graph, work, work + n + 1, work + 2 * (n + 1), work + 3 * (n + 1))
        self.release(work)
        for j in range(n):
            self.entries += self.counts[j]
            self.flops += <double>self.counts[j] * self.counts[j]
        return 0


cdef void find_parents(
    Graph graph, const int* order, const int* column, int* parent, int* ancestor
) noexcept nogil:
    cdef int i, j, k, above
    for i in range(graph.n):
        parent[i] = ancestor[i] = graph.n
        for k in range(graph.starts[order[i]], graph.starts[order[i] + 1]):
            j = column[graph.neighbours[k]]
            while j < i:
                above, ancestor[j] = ancestor[j], i
                if above == graph.n:
                    parent[j] = i
                j = above


cdef void renumber(
    EliminationTree tree, const int* order, const int* parent, int* room, int* new
) noexcept nogil:
    """Give each subtree a range of numbers, with its root last. Siblings keep their order."""
    cdef int j, size, n = tree.n
    for j in range(n + 1):
        room[j] = 1
    for j in range(n):
        room[parent[j]] += room[j]
    new[n] = room[n] = n
    for j in range(n - 1, -1, -1):  # room turns from the size of a subtree into the end of what it has left
        size, new[j] = room[j], room[parent[j]] - 1
        room[parent[j]] -= size
        room[j] = new[j]
        tree.order[new[j]], tree.column[order[j]], tree.parent[new[j]] = order[j], new[j], new[parent[j]]


cdef void count_columns(
    EliminationTree tree, Graph graph, int* first, int* last_entry, int* last_leaf, int* ancestor
) noexcept nogil:
    cdef int i, j, k, meeting, n = tree.n
    cdef int* counts = tree.counts
    cdef const int* parent = tree.parent
    for j in range(n + 1):
        first[j], last_entry[j], last_leaf[j], ancestor[j] = j, -1, -1, j
    for j in range(n):
        first[parent[j]] = min(first[parent[j]], first[j])  # the first descendant
        counts[j] += first[j] == j
        counts[parent[j]] -= 1
        for k in range(graph.starts[tree.order[j]], graph.starts[tree.order[j] + 1]):
            i = tree.column[graph.neighbours[k]]
            if i < j:
                continue
            if last_entry[i] < first[j]:  # j is a leaf of the subtree of row i
                counts[j] += 1
                if last_leaf[i] >= 0:
                    meeting = last_leaf[i]
                    while ancestor[meeting] != meeting:
                        ancestor[meeting] = ancestor[ancestor[meeting]]
                        meeting = ancestor[meeting]
                    counts[meeting] -= 1
                last_leaf[i] = j
            last_entry[i] = j
        ancestor[j] = parent[j]
    for j in range(n):
        counts[parent[j]] += counts[j]

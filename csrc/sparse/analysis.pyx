"""What a factorisation needs to know of a sparse pattern: an ordering, the fill, and the supernodes.

The pattern is that of A + A', so L and U have the same one. A supernode is a run of columns that are stored
as one dense panel, with one list of rows. Runs whose patterns differ a little are joined, at the price of
some stored zeros (Ashcraft and Grimes, 1989). The fill is known before any memory is spent on it, so that a
caller can choose to iterate instead.
"""

from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.sparse.dissection cimport dissect
from pyqvi._core.sparse.minimum_degree cimport find_dense_rows, order_by_degree

# These were fitted to timings.
cdef double DISSECT_FROM = 6000  # flops for each entry of A, from which a dissection may repay its price
cdef double PANEL_COST = 4  # the overhead of one more supernode, in stored zeros ...
cdef double ZERO_SHARE = 0.05  # ... beyond which a panel may hold this share of them


cdef class Analysis(Workspace):
    """The analysis of the pattern that a square sparse matrix now has."""

    def __init__(self, Matrix A not None, Clock clock not None):
        self.A, self.pattern, self.graph = A, A.pattern, Graph(A)
        cdef int* stage = self.ints(A.rows)
        self.order = self.ints(A.rows)
        find_dense_rows(self.graph, stage)
        self.tree = tree_of(self.graph, stage, self.order, clock)
        cdef EliminationTree other
        if self.tree.flops > DISSECT_FROM * (A.entries + A.rows):
            dissect(self.graph, stage, clock)
            other = tree_of(self.graph, stage, self.order, clock)
            if other.flops < self.tree.flops:
                self.tree, self.is_dissected = other, True
        self.release(stage)
        self.entries, self.flops = self.tree.entries, self.tree.flops
        for j in range(self.graph.n):
            self.order[j] = self.tree.order[j]

    @property
    def ordering(self):
        """The rows of A, in the order of their elimination."""
        return [self.order[j] for j in range(self.A.rows)]

    cdef bint fits(self, Matrix A) noexcept nogil:
        return A is self.A and A.pattern == self.pattern

    cdef int lay_out(self) except -1:
        """Find the supernodes, their rows, and the place of each entry of A, unless that has been done."""
        if self.graph is not None:
            with nogil:
                choose_supernodes(self, self.tree)
                list_rows(self, self.graph, self.tree)
            self.graph = self.tree = None
        return 0


cdef EliminationTree tree_of(Graph graph, const int* stage, int* order, Clock clock):
    cdef EliminationTree tree = EliminationTree()
    order_by_degree(graph, stage, order, clock)
    with nogil:
        tree.grow(graph, order)
    return tree


cdef int choose_supernodes(Analysis self, EliminationTree tree) except -1 nogil:
    """From the last column down, join each run of one pattern to the supernode after it if that pays.

    The run may be a child of that supernode, or a sibling. Either way the rows below the two are rows of one
    later column, which bounds their number.
    """
    cdef const int* parent = tree.parent
    cdef const int* counts = tree.counts
    cdef int j, s, first, width, below = 0, rows, count = 0, n = tree.n, end = n, group_end = n
    cdef double entries, held = 0, stored
    cdef int* owner = self.ints(n)  # at first, whether a supernode begins at this column
    while end > 0:
        first, entries = end - 1, counts[end - 1]
        while (
            first > 0 and parent[first - 1] == first and counts[first - 1] == counts[first] + 1
            and end - first < WIDEST
        ):
            first, entries = first - 1, entries + counts[first - 1]
        width, rows = group_end - first, -1
        if end < n and parent[end - 1] < group_end:
            rows = below
        elif end < n and parent[end - 1] == parent[group_end - 1]:
            rows = min(counts[parent[end - 1]], below + counts[end - 1] - 1)
        stored = width * (rows + (width + 1) / 2.0)
        if rows >= 0 and width <= WIDEST and stored - held - entries <= PANEL_COST + ZERO_SHARE * stored:
            owner[end], held, below = False, held + entries, rows
        else:
            group_end, held, below, count = end, entries, counts[end - 1] - 1, count + 1
        owner[first], end = True, first

    cdef Supernode* nodes = <Supernode*>self.allocate(count, sizeof(Supernode))
    s = -1
    for j in range(n):
        if owner[j]:
            s += 1
            nodes[s] = Supernode(0, 0, j, 0, 0)
        owner[j] = s
        nodes[s].width += 1
    self.structure = Structure(n, count, 0, nodes, NULL, owner)
    return 0


cdef int list_rows(Analysis self, Graph graph, EliminationTree tree) except -1 nogil:
    """Row i lies in the supernodes on the paths up the tree from its entries. Count these, then list them."""
    cdef Supernode* nodes = self.structure.nodes
    cdef Supernode* node
    cdef const int* owner = self.structure.owner
    cdef int i, j, k, s, count = self.structure.count, n = tree.n
    cdef Py_ssize_t place, listed = 0
    cdef int* above = self.ints(3 * <Py_ssize_t>count)
    cdef int* last_row = above + count
    cdef int* filled = above + 2 * count
    for s in range(count):
        j = tree.parent[nodes[s].first + nodes[s].width - 1]
        above[s], last_row[s] = owner[j] if j < n else -1, -1
    for i in range(n):
        last_row[owner[i]] = i
        nodes[owner[i]].height += 1
        for k in range(graph.starts[tree.order[i]], graph.starts[tree.order[i] + 1]):
            s = owner[min(tree.column[graph.neighbours[k]], i)]
            while last_row[s] != i:
                nodes[s].height += 1
                last_row[s] = i
                s = above[s]
    for s in range(count):
        node, last_row[s] = nodes + s, -1
        node.values, node.rows = self.size, listed
        self.size, listed = self.size + <Py_ssize_t>node.height * node.width, listed + node.height
        self.structure.tallest = max(self.structure.tallest, node.height)

    cdef int* rows = <int*>self.allocate(listed, sizeof(int))
    self.structure.rows, self.mirror = rows, <int*>self.allocate(self.A.entries, sizeof(int))
    self.place = <Py_ssize_t*>self.allocate(self.A.entries, sizeof(Py_ssize_t))
    for k in range(self.A.entries):  # this stays for the diagonal, which the factorisation sets itself
        self.place[k], self.mirror[k] = 0, k
    for i in range(n):
        s = owner[i]
        rows[nodes[s].rows + filled[s]], filled[s], last_row[s] = i, filled[s] + 1, i
        for k in range(graph.starts[tree.order[i]], graph.starts[tree.order[i] + 1]):
            j = tree.column[graph.neighbours[k]]
            if j > i:
                continue
            s = owner[j]
            while last_row[s] != i:
                rows[nodes[s].rows + filled[s]], filled[s], last_row[s] = i, filled[s] + 1, i
                s = above[s]
            node = nodes + owner[j]
            place = node.values + <Py_ssize_t>(j - node.first) * node.height + filled[owner[j]] - 1
            if graph.forward[k] >= 0:
                self.place[graph.forward[k]], self.mirror[graph.forward[k]] = 2 * place, graph.backward[k]
            if graph.backward[k] >= 0:
                self.place[graph.backward[k]] = 2 * place + 1
                self.mirror[graph.backward[k]] = graph.forward[k]
    self.release(above)
    return 0

"""The approximate minimum degree ordering (Amestoy, Davis and Duff, 1996).

Eliminating a node joins its neighbours into a clique. The quotient graph keeps each clique as one element, in
the room that the node had. The next pivot is a variable i of least approximate degree: after a pivot p whose
clique is L_p, that is

    d_i = |variables next to i| + |L_p \\ i| + the sum of |L_e \\ L_p| over the other elements e next to i.

Variables with the same neighbours are merged and eliminated together, and a clique that lies within L_p is
absorbed. Each node also has a stage, and lower stages go first: that is how a nested dissection is completed.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdlib cimport qsort

from pyqvi._core.base.workspace cimport Workspace

# A row of d entries costs the ordering about d^2 steps, so dense rows are set aside, and go last.
cdef double DENSE_FACTOR = 10  # times sqrt(n): the paper's limit, above which every row is dense
cdef int LONG_FACTOR = 20  # times the mean: a row that is longer is dense too, if such rows are few ...
cdef int LONG_FROM = 200  # ... and it is long enough to show in the time; both found by trial
cdef Py_ssize_t POLL_INTERVAL = 1 << 16  # variables of cliques, between looks at the clock


cdef struct Node:
    long long mark  # of an element: 0 if absorbed, and |L_e \ L_p| above the present tag once it is visited
    int start, length  # of its list in the store: a variable's elements and then variables, or a clique
    int elements  # how many of those a variable has
    int weight  # the variables merged into it; 0 once it is gone, and negated while it lies in L_p
    int degree  # of a variable; for an element, the weight of its clique
    int next, previous  # in the list of its degree; while in L_p, the next of its hash, and that hash
    int follower  # the next in the ring of the variables that are merged with it


@cython.final
cdef class QuotientGraph(Workspace):
    cdef Node* nodes
    cdef const int* stage
    cdef int* store
    cdef int* first_of_degree
    cdef int* first_of_hash
    cdef int n, used, capacity, least_degree, present_stage
    cdef int left  # the weight of the variables that are not yet eliminated
    cdef unsigned int hash_mask
    cdef long long tag  # marks below it are stale

    cdef int load(self, Graph graph, const int* stage) except -1 nogil:
        cdef int i, k, n = graph.n
        self.n, self.stage, self.tag, self.present_stage, self.least_degree = n, stage, 2, SET_ASIDE, n
        self.capacity = graph.starts[n] + graph.starts[n] // 2 + 2 * n  # spare room saves collections
        self.store = <int*>self.allocate(self.capacity, sizeof(int))
        self.nodes = <Node*>self.allocate(n, sizeof(Node))
        while 2 * self.hash_mask + 1 < <unsigned int>n:
            self.hash_mask = 2 * self.hash_mask + 1
        self.first_of_degree, self.first_of_hash = self.ints(n + 1), self.ints(n)
        for i in range(n):
            self.first_of_degree[i] = self.first_of_hash[i] = -1
            self.nodes[i] = Node(1, self.used, 0, 0, stage[i] != SET_ASIDE, 0, -1, -1, i)
            if stage[i] != SET_ASIDE:
                for k in range(graph.starts[i], graph.starts[i + 1]):
                    self.store[self.used] = graph.neighbours[k]
                    self.used += stage[graph.neighbours[k]] != SET_ASIDE
                self.nodes[i].length = self.nodes[i].degree = self.used - self.nodes[i].start
                self.left += 1
        return 0

    cdef inline void enlist(self, int i) noexcept nogil:
        cdef Node* node = self.nodes + i
        if self.stage[i] == self.present_stage:
            node.next, node.previous = self.first_of_degree[node.degree], -1
            if node.next >= 0:
                self.nodes[node.next].previous = i
            self.first_of_degree[node.degree] = i
            self.least_degree = min(self.least_degree, node.degree)

    cdef inline void delist(self, int i) noexcept nogil:
        cdef Node* node = self.nodes + i
        if self.stage[i] == self.present_stage:
            if node.next >= 0:
                self.nodes[node.next].previous = node.previous
            if node.previous >= 0:
                self.nodes[node.previous].next = node.next
            else:
                self.first_of_degree[node.degree] = node.next

    cdef inline void merge(self, int i, int into) noexcept nogil:
        """Let a variable of L_p follow another in the ordering. The caller moves its weight."""
        cdef Node* nodes = self.nodes
        nodes[i].follower, nodes[into].follower = nodes[into].follower, nodes[i].follower
        nodes[i].weight = nodes[i].length = 0

    cdef int next_pivot(self) noexcept nogil:
        cdef int i
        while True:
            while self.least_degree < self.n and self.first_of_degree[self.least_degree] < 0:
                self.least_degree += 1
            if self.least_degree < self.n:
                return self.first_of_degree[self.least_degree]
            self.present_stage += 1
            for i in range(self.n):
                if self.nodes[i].weight > 0:
                    self.enlist(i)

    cdef void eliminate(self, int p) noexcept nogil:
        self.delist(p)
        self.left -= self.nodes[p].weight
        self.nodes[p].weight = 0
        self.form_clique(p)
        self.measure_overlaps(p)
        self.prune_lists(p)
        self.tag += self.n + 1
        self.merge_twins(p)
        self.update_degrees(p)

    cdef void form_clique(self, int p) noexcept nogil:
        """Turn p into the element of all variables that it reaches, which absorbs the elements next to it."""
        cdef Node* nodes = self.nodes
        cdef Node* pivot = nodes + p
        cdef int* store = self.store
        cdef int e, i, k, t, first, last, begin, end, weight = 0
        if pivot.elements > 0 and self.used + pivot.degree > self.capacity:
            self.collect_garbage()
        begin = end = self.used if pivot.elements > 0 else pivot.start
        for t in range(pivot.elements + 1):
            if t < pivot.elements:
                e = store[pivot.start + t]
                first, last = nodes[e].start, nodes[e].start + nodes[e].length
                nodes[e].mark = nodes[e].length = 0
            else:
                first, last = pivot.start + t, pivot.start + pivot.length
            for k in range(first, last):
                i = store[k]
                if nodes[i].weight > 0:
                    weight += nodes[i].weight
                    nodes[i].weight = -nodes[i].weight
                    store[end], end = i, end + 1
                    self.delist(i)
        if pivot.elements > 0:
            self.used = end
        pivot.start, pivot.length, pivot.degree = begin, end - begin, weight

    cdef void measure_overlaps(self, int p) noexcept nogil:
        """Mark each element e next to L_p with tag + |L_e \\ L_p|."""
        cdef Node* nodes = self.nodes
        cdef Node* node
        cdef Node* element
        cdef long long tag = self.tag
        cdef int k, t
        for t in range(nodes[p].start, nodes[p].start + nodes[p].length):
            node = nodes + self.store[t]
            for k in range(node.start, node.start + node.elements):
                element = nodes + self.store[k]
                if element.mark != 0:
                    if element.mark < tag:
                        element.mark = tag + element.degree
                    element.mark += node.weight

    cdef void prune_lists(self, int p) noexcept nogil:
        """Drop from the lists of L_p what p now stands for, and sum and hash what is left."""
        cdef Node* nodes = self.nodes
        cdef Node* node
        cdef int* store = self.store
        cdef int i, j, k, t, end, variables
        cdef long long outside
        cdef unsigned int code
        for t in range(nodes[p].start, nodes[p].start + nodes[p].length):
            i = store[t]
            node, end, outside, code = nodes + i, nodes[i].start, 0, 0
            for k in range(node.start, node.start + node.elements):
                j = store[k]
                if nodes[j].mark > self.tag:
                    outside, code = outside + nodes[j].mark - self.tag, code + j
                    store[end], end = j, end + 1
                else:  # its clique lies within L_p
                    nodes[j].mark = nodes[j].length = 0
            variables = end
            for k in range(node.start + node.elements, node.start + node.length):
                j = store[k]
                if nodes[j].weight > 0:
                    outside, code = outside + nodes[j].weight, code + j
                    store[end], end = j, end + 1
            if end == node.start and self.stage[i] == self.stage[p]:  # eliminating it with p makes no fill
                nodes[p].degree += node.weight
                self.left += node.weight
                self.merge(i, p)
                continue
            # At least one entry has gone, which leaves room for p at the head.
            store[end] = store[variables]
            store[variables] = store[node.start]
            store[node.start] = p
            node.elements, node.length = variables - node.start + 1, end - node.start + 1
            node.degree = min(node.degree, outside)
            node.previous = code & self.hash_mask
            node.next, self.first_of_hash[node.previous] = self.first_of_hash[node.previous], i

    cdef void merge_twins(self, int p) noexcept nogil:
        """Merge the variables of L_p whose lists are the same."""
        cdef Node* nodes = self.nodes
        cdef int i, j, k, t, before
        for t in range(nodes[p].start, nodes[p].start + nodes[p].length):
            if nodes[self.store[t]].weight == 0:
                continue
            i = self.first_of_hash[nodes[self.store[t]].previous]
            self.first_of_hash[nodes[self.store[t]].previous] = -1
            while i >= 0 and nodes[i].next >= 0:
                for k in range(nodes[i].start + 1, nodes[i].start + nodes[i].length):
                    nodes[self.store[k]].mark = self.tag
                before, j = i, nodes[i].next
                while j >= 0:
                    if self.is_twin(i, j):
                        nodes[i].weight += nodes[j].weight
                        self.merge(j, i)
                        nodes[before].next = nodes[j].next
                    else:
                        before = j
                    j = nodes[j].next
                i = nodes[i].next
                self.tag += 1

    cdef inline bint is_twin(self, int i, int j) noexcept nogil:
        """The list of i bears the tag."""
        cdef Node* nodes = self.nodes
        cdef int k
        if nodes[j].length != nodes[i].length or nodes[j].elements != nodes[i].elements:
            return False
        for k in range(nodes[j].start + 1, nodes[j].start + nodes[j].length):
            if nodes[self.store[k]].mark != self.tag:
                return False
        return self.stage[i] == self.stage[j]

    cdef void update_degrees(self, int p) noexcept nogil:
        cdef Node* pivot = self.nodes + p
        cdef Node* node
        cdef int i, t, end = pivot.start
        for t in range(pivot.start, pivot.start + pivot.length):
            i = self.store[t]
            node = self.nodes + i
            if node.weight != 0:
                node.weight = -node.weight
                node.degree = min(node.degree + pivot.degree, self.left) - node.weight
                self.enlist(i)
                self.store[end], end = i, end + 1
        pivot.length = end - pivot.start

    cdef void collect_garbage(self) noexcept nogil:
        """Move the live lists together. Each lends its first entry to a negative tag that names its owner."""
        cdef Node* nodes = self.nodes
        cdef int* store = self.store
        cdef int i, k, read = 0, end = 0
        for i in range(self.n):
            if nodes[i].length > 0:
                k = nodes[i].start
                nodes[i].start, store[k] = store[k], -1 - i
        while read < self.used:
            if store[read] >= 0:
                read += 1
                continue
            i = -1 - store[read]
            store[read], nodes[i].start = nodes[i].start, end
            for k in range(nodes[i].length):
                store[end + k] = store[read + k]
            read, end = read + nodes[i].length, end + nodes[i].length
        self.used = end


cdef int find_dense_rows(Graph graph, int* stage) except -1 nogil:
    """Give dense rows the stage SET_ASIDE, and the others 0."""
    cdef int i, long_rows = 0, n = graph.n
    cdef double limit = DENSE_FACTOR * sqrt(<double>n)
    cdef double long_from = max(LONG_FACTOR * <double>graph.starts[n] / max(n, 1), LONG_FROM)
    for i in range(n):
        long_rows += graph.starts[i + 1] - graph.starts[i] > long_from
    # Rows that are longer than they are many already hold more entries than the block that they will fill.
    limit = min(limit, max(long_from, long_rows))
    for i in range(n):
        stage[i] = SET_ASIDE if graph.starts[i + 1] - graph.starts[i] > limit else 0
    return 0


cdef int compare(const void* a, const void* b) noexcept nogil:
    return ((<long long*>a)[0] > (<long long*>b)[0]) - ((<long long*>a)[0] < (<long long*>b)[0])


cdef int order_by_degree(Graph graph, const int* stage, int* order, Clock clock) except -1:
    """List the nodes in the order of their elimination. The dense rows go last, the shortest first."""
    cdef QuotientGraph quotient = QuotientGraph()
    cdef int i, p, count = 0, dense = 0
    cdef Py_ssize_t work = 0
    cdef long long* keys
    with nogil:
        quotient.load(graph, stage)
        while quotient.left > 0:
            i = p = quotient.next_pivot()
            quotient.eliminate(p)
            while True:
                order[count], count, i = i, count + 1, quotient.nodes[i].follower
                if i == p:
                    break
            work += quotient.nodes[p].length + 1
            if work >= POLL_INTERVAL:
                work = 0
                clock.poll()
        keys = <long long*>quotient.allocate(graph.n - count, sizeof(long long))
        for i in range(graph.n):
            if stage[i] == SET_ASIDE:
                keys[dense] = <long long>(graph.starts[i + 1] - graph.starts[i]) * graph.n + i
                dense += 1
        qsort(keys, dense, sizeof(long long), compare)
        for i in range(dense):
            order[count + i] = keys[i] % graph.n
    return 0

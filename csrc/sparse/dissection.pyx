"""Nested dissection (George, 1973), by the multilevel bisection of Karypis and Kumar (1998).

If a separator is eliminated after the two halves that it parts, no fill joins them. Each half is parted
again. To find a separator, pairs of nodes are merged along heavy edges until the graph is small; its
separator is then carried back through the finer graphs, and refined on each.

Only the top of the tree is built here. It gives each node a stage, and minimum degree orders within those.
"""

cimport cython
from libc.limits cimport INT_MAX, UINT_MAX
from libc.string cimport memcpy

from pyqvi._core.base.workspace cimport Workspace
from pyqvi._core.sparse.minimum_degree cimport SET_ASIDE
from pyqvi._core.sparse.separator cimport LEFT, RIGHT, SEPARATOR, Level, Separator, weight_of

# All of these were found by trial.
cdef int DEPTH = 5  # of the tree; nearly all the work of a factorisation lies in its first separators
cdef int LEAST_PART = 200  # nodes; minimum degree does as well on a smaller graph
cdef int COARSEST = 100  # nodes of a graph that is parted directly, ...
cdef int TRIES = 6  # ... from this many seeds
cdef double LEAST_SHRINKAGE = 0.9  # a graph that keeps more of its nodes is not coarsened again
cdef double HEAVIEST = 1.5  # times the mean weight in the coarsest graph; more would spoil the balance


@cython.final
cdef class Dissection(Workspace):
    cdef Separator separator
    cdef Clock clock
    cdef int* stage
    cdef int* scratch

    def __init__(self, int n, Clock clock not None):
        self.separator, self.clock, self.scratch = Separator(n), clock, self.ints(n)

    cdef int descend(
        self, Level whole, const int* names, const signed char* part, int side, int stage
    ) except -1 nogil:
        """Dissect one side of a graph, whose separator gets `stage`. `names` are the nodes' first numbers."""
        cdef int i, j, k, n = 0, filled = 0
        cdef int* number = self.scratch
        for i in range(whole.n):
            if part[i] == side:
                number[i], n, filled = n, n + 1, filled + whole.starts[i + 1] - whole.starts[i]
        if stage == 0 or n < LEAST_PART:
            return 0
        self.clock.poll()
        cdef int* own_names = <int*>self.allocate(2 * <Py_ssize_t>n + 1 + filled, sizeof(int))
        cdef Level graph = Level(n, own_names + n, own_names + 2 * n + 1, NULL, NULL)
        graph.starts[0] = filled = 0
        for i in range(whole.n):
            if part[i] == side:
                for k in range(whole.starts[i], whole.starts[i + 1]):
                    j = whole.neighbours[k]
                    if part[j] == side:
                        graph.neighbours[filled], filled = number[j], filled + 1
                own_names[number[i]], graph.starts[number[i] + 1] = names[i] if names != NULL else i, filled
        cdef signed char* halves = <signed char*>self.allocate(n, 1)
        self.bisect(graph, <int>(HEAVIEST * n / COARSEST) + 1, halves)
        for i in range(n):
            if halves[i] == SEPARATOR:
                self.stage[own_names[i]] = stage
        self.descend(graph, own_names, halves, LEFT, stage - 1)
        self.descend(graph, own_names, halves, RIGHT, stage - 1)
        self.release(halves)
        self.release(own_names)
        return 0

    cdef int bisect(self, Level graph, int heaviest, signed char* part) except -1 nogil:
        cdef int i, n = graph.n
        cdef int* merged_into = <int*>self.allocate(2 * <Py_ssize_t>n, sizeof(int))
        cdef int count = match(graph, heaviest, merged_into + n, merged_into) if n > COARSEST else n
        cdef signed char* coarse_part = <signed char*>self.allocate(n, 1)
        cdef Level coarse
        cdef int* room
        if count > LEAST_SHRINKAGE * n:
            self.bisect_directly(graph, part, coarse_part)
        else:
            room = <int*>self.allocate(2 * (count + <Py_ssize_t>graph.starts[n]) + 1, sizeof(int))
            coarse = self.contract(graph, count, merged_into + n, merged_into, room)
            self.bisect(coarse, heaviest, coarse_part)
            self.release(room)
            for i in range(n):
                part[i] = coarse_part[merged_into[i]]
            self.separator.take(graph, part)
            self.separator.refine()
        self.release(coarse_part)
        self.release(merged_into)
        return 0

    cdef void bisect_directly(self, Level graph, signed char* part, signed char* trial) noexcept nogil:
        cdef int number, least = INT_MAX
        for number in range(TRIES):
            self.separator.grow(graph, trial, <int>(number * <double>graph.n / TRIES))
            self.separator.refine()
            if self.separator.sizes[<int>SEPARATOR] < least:
                least = self.separator.sizes[<int>SEPARATOR]
                memcpy(part, trial, graph.n)

    cdef Level contract(
        self, Level fine, int n, const int* mate, const int* merged_into, int* room
    ) noexcept nogil:
        """Return the graph of the n pairs, in room for two numbers for each of them and each old edge."""
        cdef int* edges = room + 2 * n + 1
        cdef Level coarse = Level(n, room, edges, edges + fine.starts[fine.n], room + n + 1)
        cdef int* stored_at = self.scratch
        cdef int i, j, k, member, own, begin, filled = 0
        for j in range(n):
            stored_at[j] = -1
        coarse.starts[0] = 0
        for i in range(fine.n):
            if mate[i] < i:
                continue
            member, own, begin = i, merged_into[i], filled
            coarse.weights[own] = 0
            while True:
                coarse.weights[own] += weight_of(fine.weights, member)
                for k in range(fine.starts[member], fine.starts[member + 1]):
                    j = merged_into[fine.neighbours[k]]
                    if stored_at[j] >= begin:
                        coarse.edge_weights[stored_at[j]] += weight_of(fine.edge_weights, k)
                    elif j != own:
                        coarse.edge_weights[filled] = weight_of(fine.edge_weights, k)
                        coarse.neighbours[filled], stored_at[j], filled = j, filled, filled + 1
                if member == mate[i]:
                    break
                member = mate[i]
            coarse.starts[own + 1] = filled
        return coarse


cdef int match(Level graph, int heaviest, int* mate, int* merged_into) noexcept nogil:
    """Pair each node with a free neighbour along its heaviest edge, or with itself. Count the pairs."""
    cdef int i, j, k, best, count = 0
    cdef double score, most
    cdef unsigned int noise = 1
    for i in range(graph.n):
        mate[i] = -1
    for i in range(graph.n):
        if mate[i] >= 0:
            continue
        best, most = i, 0
        for k in range(graph.starts[i], graph.starts[i + 1]):
            j = graph.neighbours[k]
            if mate[j] < 0 and weight_of(graph.weights, i) + weight_of(graph.weights, j) <= heaviest:
                noise = noise * 1664525u + 1013904223u  # a congruential generator, which breaks ties
                score = weight_of(graph.edge_weights, k) + noise / (UINT_MAX + 1.0)
                if score > most:
                    best, most = j, score
        mate[i], mate[best] = best, i
        merged_into[i] = merged_into[best] = count
        count += 1
    return count


cdef int dissect(Graph graph, int* stage, Clock clock) except -1:
    """Raise the stages of the separators' nodes, the first separator's the most. Dense rows stay aside."""
    cdef Dissection dissection = Dissection(graph.n, clock)
    cdef signed char* part = <signed char*>dissection.allocate(graph.n, 1)
    cdef Level whole = Level(graph.n, graph.starts, graph.neighbours, NULL, NULL)
    cdef int i
    with nogil:
        for i in range(graph.n):
            part[i] = SEPARATOR if stage[i] == SET_ASIDE else LEFT
        dissection.stage = stage
        dissection.descend(whole, NULL, part, LEFT, DEPTH)
    return 0

"""A set of nodes that cuts a graph in two, improved by the moves of Fiduccia and Mattheyses (1982).

A node that leaves the separator for one side brings in its neighbours from the other, so it gains its own
weight less theirs. A pass makes the best move again and again, also at a loss, and then goes back to the
lightest separator that it has seen. Passes move towards the two sides in turn, as in Karypis and Kumar
(1998).
"""

cimport cython
from libc.stdlib cimport abs

# All of these were found by trial.
cdef double MOST_SHARE = 0.6  # of the graph's weight, on one side
cdef int MOST_PASSES = 10
cdef int MOST_IDLE_MOVES = 300, IDLE_PER_MEMBER = 3  # a pass ends after so many moves that gain nothing


@cython.final
cdef class Separator(Workspace):
    """Room for graphs of up to n nodes."""

    def __init__(self, int n):
        self.members, self.gains = <int*>self.allocate(n, sizeof(int)), <int*>self.allocate(n, sizeof(int))
        self.heap, self.position = <int*>self.allocate(n + 1, sizeof(int)), self.ints(n)
        self.log = <Move*>self.allocate(2 * <Py_ssize_t>n, sizeof(Move))

    cdef void take(self, Level graph, signed char* part) noexcept nogil:
        """Work on this partition, which the caller keeps."""
        cdef int i
        self.graph, self.part, self.count = graph, part, 0
        self.sizes[LEFT] = self.sizes[RIGHT] = self.sizes[SEPARATOR] = 0
        for i in range(graph.n):
            self.sizes[part[i]] += weight_of(graph.weights, i)
            if part[i] == SEPARATOR:
                self.members[self.count], self.count = i, self.count + 1

    cdef void grow(self, Level graph, signed char* part, int seed) noexcept nogil:
        """Make a first partition: the left side grows breadth first from `seed`, and its rim separates."""
        cdef int i, k, head = 0, tail = 0, left = 0, right = 0
        cdef int* queue = self.members
        for i in range(graph.n):
            part[i], right = RIGHT, right + weight_of(graph.weights, i)
        while left < right:
            if head == tail:
                while part[seed] != RIGHT:
                    seed = (seed + 1) % graph.n
                queue[tail], tail, right = seed, tail + 1, right - weight_of(graph.weights, seed)
            i, head = queue[head], head + 1
            part[i], left = LEFT, left + weight_of(graph.weights, i)
            for k in range(graph.starts[i], graph.starts[i + 1]):
                if part[graph.neighbours[k]] == RIGHT:
                    part[graph.neighbours[k]], queue[tail], tail = SEPARATOR, graph.neighbours[k], tail + 1
                    right -= weight_of(graph.weights, graph.neighbours[k])
        self.take(graph, part)

    cdef void refine(self) noexcept nogil:
        cdef int number, idle = 0, first = LEFT if self.sizes[LEFT] < self.sizes[RIGHT] else RIGHT
        for number in range(MOST_PASSES):
            idle = 0 if self.push_towards((first + number) % 2) else idle + 1
            if idle == 2:
                break

    cdef bint push_towards(self, int side) noexcept nogil:
        """Make one pass, and return whether the separator has become lighter."""
        cdef int i, k, node, other = 1 - side, idle = 0, kept = 0
        cdef int* sizes = self.sizes
        cdef int before = sizes[SEPARATOR], least = before, imbalance = abs(sizes[LEFT] - sizes[RIGHT])
        cdef int patience = min(IDLE_PER_MEMBER * self.count, MOST_IDLE_MOVES)
        cdef double most = MOST_SHARE * (sizes[LEFT] + sizes[RIGHT] + sizes[SEPARATOR])
        self.logged = 0
        for k in range(self.count):
            self.admit(self.members[k], other)
        while self.queued > 0 and idle <= patience:
            node, idle = self.pop(), idle + 1
            if sizes[side] + weight_of(self.graph.weights, node) > most:
                break
            self.move(node, side)
            for k in range(self.graph.starts[node], self.graph.starts[node + 1]):
                if self.part[self.graph.neighbours[k]] == other:
                    self.admit(self.graph.neighbours[k], other)
            if sizes[SEPARATOR] < least + (abs(sizes[LEFT] - sizes[RIGHT]) < imbalance):
                least, imbalance = sizes[SEPARATOR], abs(sizes[LEFT] - sizes[RIGHT])
                kept, idle = self.logged, 0
        for k in range(self.queued):
            self.position[self.heap[k + 1]] = 0
        self.queued = 0
        for k in range(self.logged - 1, kept - 1, -1):
            node = self.log[k].node
            sizes[self.part[node]] -= weight_of(self.graph.weights, node)
            self.part[node] = self.log[k].origin
            sizes[self.part[node]] += weight_of(self.graph.weights, node)
        i = 0
        for k in range(self.count):
            self.members[i] = self.members[k]
            i += self.part[self.members[k]] == SEPARATOR
        for k in range(kept):
            if self.part[self.log[k].node] == SEPARATOR:
                self.members[i], i = self.log[k].node, i + 1
        self.count = i
        return least < before

    cdef void admit(self, int node, int other) noexcept nogil:
        """Queue a node of the separator, or one that now joins it from the `other` side."""
        cdef int j, k, weight = weight_of(self.graph.weights, node), gain = weight
        cdef bint joins = self.part[node] == other
        if joins:
            self.move(node, SEPARATOR)
        for k in range(self.graph.starts[node], self.graph.starts[node + 1]):
            j = self.graph.neighbours[k]
            if self.part[j] == other:
                gain -= weight_of(self.graph.weights, j)
            elif joins and self.position[j] > 0:
                self.gains[j] += weight
                self.rise(j, self.position[j])
        self.gains[node], self.queued = gain, self.queued + 1
        self.rise(node, self.queued)

    cdef void move(self, int node, int part) noexcept nogil:
        self.log[self.logged], self.logged = Move(node, self.part[node]), self.logged + 1
        self.sizes[self.part[node]] -= weight_of(self.graph.weights, node)
        self.sizes[part] += weight_of(self.graph.weights, node)
        self.part[node] = part

    cdef void rise(self, int node, int place) noexcept nogil:
        while place > 1 and self.gains[self.heap[place >> 1]] < self.gains[node]:
            self.heap[place] = self.heap[place >> 1]
            self.position[self.heap[place]], place = place, place >> 1
        self.heap[place], self.position[node] = node, place

    cdef int pop(self) noexcept nogil:
        cdef int top = self.heap[1], last = self.heap[self.queued], place = 1, child
        self.queued -= 1
        while 2 * place <= self.queued:
            child = 2 * place
            child += child < self.queued and self.gains[self.heap[child + 1]] > self.gains[self.heap[child]]
            if self.gains[self.heap[child]] <= self.gains[last]:
                break
            self.heap[place], self.position[self.heap[child]], place = self.heap[child], place, child
        self.heap[place], self.position[last] = last, place
        self.position[top] = 0
        return top

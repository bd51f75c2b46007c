from pyqvi._core.base.workspace cimport Workspace


cdef enum:
    LEFT, RIGHT, SEPARATOR


cdef struct Level:
    int n
    int* starts
    int* neighbours
    int* edge_weights  # NULL where all are 1, as are the next
    int* weights


cdef struct Move:
    int node, origin


cdef class Separator(Workspace):
    cdef Level graph
    cdef signed char* part
    cdef int sizes[3]  # the weight of each part
    cdef int* members  # of the separator
    cdef int count
    cdef int* gains
    cdef int* heap
    cdef int* position  # in the heap, counted from 1, or 0
    cdef int queued
    cdef Move* log
    cdef int logged

    cdef void take(self, Level graph, signed char* part) noexcept nogil
    cdef void grow(self, Level graph, signed char* part, int seed) noexcept nogil
    cdef void refine(self) noexcept nogil
    cdef bint push_towards(self, int side) noexcept nogil
    cdef void admit(self, int node, int other) noexcept nogil
    cdef void move(self, int node, int part) noexcept nogil
    cdef void rise(self, int node, int place) noexcept nogil
    cdef int pop(self) noexcept nogil


cdef inline int weight_of(const int* weights, int k) noexcept nogil:
    return weights[k] if weights != NULL else 1

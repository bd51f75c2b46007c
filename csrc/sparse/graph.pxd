from pyqvi._core.base.workspace cimport Workspace


cdef class Graph(Workspace):
    cdef int n
    cdef int* starts
    cdef int* neighbours  # of node i, in rising order: neighbours[starts[i]:starts[i + 1]]
    cdef int* forward  # for each of these j, where A stores its entry (i, j), or -1 ...
    cdef int* backward  # ... and its entry (j, i)

from pyqvi._core.base.workspace cimport Workspace


cdef class Routes(Workspace):
    cdef readonly Py_ssize_t pairs, link_count
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t capacity  # of `links`
    cdef Py_ssize_t* first  # pair w has the routes from first[w] up to last[w]
    cdef Py_ssize_t* last
    cdef Py_ssize_t* starts  # route r has the links from links[starts[r]] up to links[starts[r + 1]]
    cdef int* links

    cdef int append(self, const int* links, Py_ssize_t length) except -1 nogil
    cdef void load(self, const double* flows, double* link_flows) noexcept nogil

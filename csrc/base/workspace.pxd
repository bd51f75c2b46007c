cdef class Workspace:
    cdef void* blocks

    cdef void* allocate(self, Py_ssize_t count, size_t item_size) except NULL nogil
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    cdef int* ints(self, Py_ssize_t count) except NULL nogil
    cdef void release(self, void* block) noexcept nogil
    cdef void release_all(self) noexcept nogil

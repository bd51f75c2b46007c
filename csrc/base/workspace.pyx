"""Memory that lives as long as the object that asked for it."""

from libc.stdint cimport SIZE_MAX
from libc.stdlib cimport free, malloc
from libc.string cimport memset


cdef extern from * nogil:
    """
    #ifdef __linux__
    #include <sys/mman.h>
    #endif
    #define LARGE_BLOCK (1 << 22) /* NumPy's threshold: such a block holds a whole large page */
    static void ask_for_large_pages(void *block, size_t size) {
    #ifdef MADV_HUGEPAGE
        if (size >= LARGE_BLOCK) madvise((void *)(((size_t)block | 4095) + 1), size - 4096, MADV_HUGEPAGE);
    #endif
    }
    """
    # As NumPy does: on a large problem the first touch of small pages costs as much as a Newton step.
    void ask_for_large_pages(void* block, size_t size)


# Each block starts with a pointer to the one before it, padded to keep malloc's alignment.
cdef size_t HEADER = 16


cdef class Workspace:
    """The base of every compiled class that needs arrays: it frees them when it dies."""

    def __dealloc__(self):
        Workspace.release_all(self)

    cdef void* allocate(self, Py_ssize_t count, size_t item_size) except NULL nogil:
        """Return room for `count` items, not initialised."""
        cdef void** block = NULL
        if count >= 0 and <size_t>count <= (SIZE_MAX // 2) // item_size:
            block = <void**>malloc(HEADER + count * item_size)
        if block == NULL:
            with gil:
                raise MemoryError(f"cannot allocate {count} items of {item_size} bytes")
        ask_for_large_pages(block, count * item_size)
        block[0] = self.blocks
        self.blocks = block
        return <char*>block + HEADER

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        """Return `count` zeros."""
        cdef void* block = self.allocate(count, sizeof(double))
        return <double*>memset(block, 0, count * sizeof(double))

    cdef int* ints(self, Py_ssize_t count) except NULL nogil:
        """Return `count` zeros."""
        cdef void* block = self.allocate(count, sizeof(int))
        return <int*>memset(block, 0, count * sizeof(int))

    cdef void release(self, void* block) noexcept nogil:
        """Free one block early. A pointer that is NULL, or not from this workspace, is left alone."""
        cdef void** link = &self.blocks
        cdef void** found
        while link[0] != NULL:
            found = <void**>link[0]
            if <char*>found + HEADER == block:
                link[0] = found[0]
                free(found)
                return
            link = found

    cdef void release_all(self) noexcept nogil:
        while self.blocks != NULL:
            self.release(<char*>self.blocks + HEADER)

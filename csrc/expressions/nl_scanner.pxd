cdef class Scanner:
    cdef bytes content
    cdef const char* at
    cdef const char* end
    cdef str name
    cdef bint is_binary, is_swapped

    cdef object error(self, str what)
    cdef object truncated(self)
    cdef bint is_done(self) noexcept
    cdef int letter(self) except -1
    cdef int take(self, void* out, Py_ssize_t size) except -1
    cdef int start_word(self) except -1
    cdef int end_word(self, const char* start, str what) except -1
    cdef long long integer(self, Py_ssize_t size=*) except? -1
    cdef int index(self, Py_ssize_t limit, str what) except -1
    cdef int count(self) except -1
    cdef double real(self) except? -1
    cdef bytes suffix_name(self)
    cdef int end_line(self) except -1

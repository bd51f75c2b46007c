"""The letters and numbers of an .nl file, which are the same in its text form and in its binary one."""

from cpython.conversion cimport PyOS_string_to_double
from libc.limits cimport INT_MAX
from libc.math cimport isnan
from libc.string cimport memchr, memcpy

cdef int MOST_DIGITS = 18  # so that an integer cannot overflow


cdef class Scanner:
    """Reads on from byte `start`. `is_swapped` says that the binary numbers have the other byte order."""

    def __init__(self, bytes content not None, Py_ssize_t start, str name, bint is_binary, bint is_swapped):
        self.content, self.name, self.is_binary, self.is_swapped = content, name, is_binary, is_swapped
        self.at = <const char*>self.content + min(start, len(content))
        self.end = <const char*>self.content + len(content)

    cdef object error(self, str what):
        cdef Py_ssize_t done = self.at - <const char*>self.content
        line = self.content.count(b"\n", 0, done) + 1
        return ValueError(f"{self.name}, {f'byte {done}' if self.is_binary else f'line {line}'}: {what}")

    cdef object truncated(self):
        self.at = self.end
        return self.error("the file is truncated")

    cdef bint is_done(self) noexcept:
        while not self.is_binary and self.at < self.end and self.at[0] in b" \t\r\n":
            self.at += 1
        return self.at == self.end

    cdef int letter(self) except -1:
        if self.is_done():
            raise self.truncated()
        cdef unsigned char letter = self.at[0]
        self.at += 1
        return letter

    cdef int take(self, void* out, Py_ssize_t size) except -1:
        cdef Py_ssize_t k
        if self.end - self.at < size:
            raise self.truncated()
        memcpy(out, self.at, size)
        for k in range(size if self.is_swapped else 0):
            (<char*>out)[k] = self.at[size - 1 - k]
        self.at += size
        return 0

    cdef int start_word(self) except -1:
        while self.at < self.end and self.at[0] in b" \t\r\n":
            self.at += 1
        return 0

    cdef int end_word(self, const char* start, str what) except -1:
        """Check that a word has been read in whole. One that ends the file may have been cut."""
        if memchr(self.at, c"\n", self.end - self.at) == NULL:
            raise self.truncated()
        if self.at == start or self.at[0] not in b" \t\r\n#":
            raise self.error(f"expected {what}")
        return 0

    cdef long long integer(self, Py_ssize_t size=4) except? -1:
        """Read an integer, which has 2 or 4 bytes if it is binary."""
        cdef short half = 0
        cdef int whole = 0
        cdef long long value = 0
        if self.is_binary:
            self.take(<void*>&half if size == 2 else <void*>&whole, size)
            return half + whole
        self.start_word()
        cdef bint is_negative = self.at < self.end and self.at[0] == c"-"
        self.at += is_negative
        cdef const char* start = self.at
        while self.at < self.end and c"0" <= self.at[0] <= c"9" and self.at - start < MOST_DIGITS:
            value = 10 * value + (self.at[0] - c"0")
            self.at += 1
        self.end_word(start, "an integer")
        return -value if is_negative else value

    cdef int index(self, Py_ssize_t limit, str what) except -1:
        cdef long long value = self.integer()
        if not 0 <= value < limit:
            raise self.error(f"there is no {what} {value}: the header counts {limit}")
        return <int>value

    cdef int count(self) except -1:
        """Read how many items follow."""
        cdef long long value = self.integer()
        if not 0 <= value <= min(self.end - self.at, INT_MAX // 2):  # a caller may double it
            raise self.error(f"{value} items cannot follow: the file is truncated or corrupt")
        return <int>value

    cdef double real(self) except? -1:
        cdef double value = 0
        cdef const char* start
        cdef char* stop = NULL
        if self.is_binary:
            self.take(&value, sizeof(double))
        else:
            self.start_word()
            start = self.at
            try:
                value = PyOS_string_to_double(start, &stop, NULL)  # unlike strtod, it heeds no locale
                self.at = stop
            except ValueError:
                pass
            self.end_word(start, "a number")
        if isnan(value):
            raise self.error("a number is NaN")
        return value

    cdef bytes suffix_name(self):
        """Read the name that ends a line. In a text file `end_line` passes over it."""
        cdef const char* found
        cdef Py_ssize_t length = self.count() if self.is_binary else 0
        if self.is_binary:
            self.at += length
            return (self.at - length)[:length]
        found = <const char*>memchr(self.at, c"\n", self.end - self.at)
        words = self.at[:0 if found == NULL else found - self.at].split()
        return words[0] if words else b""

    cdef int end_line(self) except -1:
        """Skip a comment."""
        cdef const char* found
        if not self.is_binary:
            found = <const char*>memchr(self.at, c"\n", self.end - self.at)
            if found == NULL:
                raise self.truncated()
            self.at = found + 1
        return 0

from libc.math cimport INFINITY


cdef struct Watch:
    double low  # the last value that counted as progress
    Py_ssize_t idle  # values since then


cdef inline void restart(Watch* watch) noexcept nogil:
    watch.low, watch.idle = INFINITY, 0


cdef inline Py_ssize_t note(Watch* watch, double value, double gain) noexcept nogil:
    """Take in a value, and return for how many in a row none has been below `gain` times the low."""
    if value < gain * watch.low:
        watch.low, watch.idle = value, 0
    else:
        watch.idle += 1
    return watch.idle


cdef class Headway:
    cdef Watch watch
    cdef double gain
    cdef Py_ssize_t patience

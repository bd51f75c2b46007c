from pyqvi._core.base.matrix cimport Matrix
from pyqvi._core.base.workspace cimport Workspace


cdef class Colouring(Workspace):
    cdef readonly Matrix pattern
    cdef readonly int colours
    cdef int* colour  # of each column
    cdef int* starts  # the entries of colour c are listed from starts[c] to starts[c + 1], ...
    cdef int* places  # ... by their place in the pattern ...
    cdef int* rows  # ... and their row

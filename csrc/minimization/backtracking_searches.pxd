from pyqvi._core.minimization.gradient_directions cimport Direction
from pyqvi._core.minimization.ray cimport Ray
from pyqvi._core.base.workspace cimport Workspace


cdef class StepRule(Workspace):
    cdef double relative_noise  # changes of f below this times |f| are not trusted
    cdef double allowance  # how far a nonmonotone rule lets f rise in the next step

    # Leave the ray at an acceptable trial point, with its gradient, and return whether there is one.
    cdef bint find(self, Ray ray, Direction direction, double guess) except -1 nogil
    cdef int learn(self, Ray ray) except -1 nogil

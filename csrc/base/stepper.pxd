from pyqvi._core.base.workspace cimport Workspace


# A function of the core that can fail returns a `bint`, which is true if it succeeded. One that can end a
# stepper returns an `Outcome`, which is compared by name, never tested for truth. An `int` only carries -1.
cpdef enum Outcome:
    RAISED = -1  # an exception is set
    RUNNING
    CONVERGED
    STALLED
    UNDEFINED  # F or a derivative has no finite value where the method needs one
    INFEASIBLE  # only with a checked certificate
    UNBOUNDED
    PAUSED  # another stepper may finish from here; if it does not, this one can go on
    STANDING  # x no longer moves, so that only rounding errors may be left; the stepper can go on


cdef class Clock(Workspace):
    cdef double deadline, next_signal_check
    cdef Clock switch  # whose `expire` ends this one too, or None

    cdef int poll(self) except -1 nogil


cdef class Progress(Clock):
    cdef readonly long long nit
    cdef readonly double best_score
    cdef double* best_point
    cdef Py_ssize_t best_size, best_capacity
    cdef double* residuals
    cdef Py_ssize_t recorded, capacity
    cdef readonly long long improvements
    cdef long long next_look  # the iteration from which a stepper that stands still is interrupted

    cdef int record(self, double residual) except -1 nogil
    cdef bint is_still(self, const double* point, Py_ssize_t size) noexcept nogil
    cdef int offer(self, const double* point, Py_ssize_t size, double score, bint final) except -1 nogil


cdef class Stepper(Workspace):
    cdef double* x  # the unknowns, then any multipliers
    cdef readonly Py_ssize_t size
    cdef readonly double residual  # the problem's residual at x
    cdef public double tol
    cdef bint calls_python
    cdef bint started
    cdef const char* why
    cdef Progress progress

    cdef Outcome begin(self) except RAISED nogil
    cdef Outcome step(self) except RAISED nogil
    cdef bint converged(self) noexcept nogil
    cdef double score(self) noexcept nogil
    cdef Outcome give_up(self, Outcome outcome, const char* why) noexcept nogil
    cdef Outcome run(self, long long iterations) except RAISED nogil
    cdef Outcome report(self, Outcome outcome) except RAISED nogil

"""What the driver and every method agree on: steppers, and the record of a solve."""

from cpython.exc cimport PyErr_CheckSignals
from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, fabs

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport as_real, data, to_array


cdef extern from "base/clock.h" nogil:
    double seconds_now()


cdef double SIGNAL_INTERVAL = 0.05  # seconds between looks for Ctrl-C, each of which takes the GIL
# These were found by trial.
cdef double STILL = 1e-9, LITTLE_GAIN = 0.9  # x stands if it moves by less, and leaves more of the residual
cdef long long LOOK_SPACING = 8  # looks for that are this many times fewer than the iterations so far


class OutOfTime(BaseException):
    """Unwinds a solve whose time is up. The driver catches it; it never reaches the user."""


cdef class Clock(Workspace):
    """Ends long compiled loops at a time limit or at Ctrl-C. It never steers a method."""

    def __init__(self, double time_limit=INFINITY):
        cdef double now = seconds_now()
        self.deadline, self.next_signal_check = now + time_limit, now + SIGNAL_INTERVAL

    def follow(self, Clock other not None):
        """Take on the deadline and the switch of another clock, and return this one."""
        self.deadline, self.switch = other.deadline, other.switch
        return self

    def obey(self, Clock switch not None):
        """Run out as soon as the other clock expires."""
        self.switch = switch

    def expire(self):
        """Run out now. Any thread may call this."""
        self.deadline = -INFINITY

    def check(self):
        self.poll()

    @property
    def time_left(self):
        return self.deadline - seconds_now()

    cdef int poll(self) except -1 nogil:
        """Raise OutOfTime or KeyboardInterrupt if it is time to. Inner loops call this too."""
        cdef double now = seconds_now()
        if now >= self.deadline or (self.switch is not None and now >= self.switch.deadline):
            with gil:
                raise OutOfTime
        if now >= self.next_signal_check:
            self.next_signal_check = now + SIGNAL_INTERVAL
            with gil:
                PyErr_CheckSignals()
        return 0


cdef class Progress(Clock):
    """The iteration count, the residuals and the best point of one solve, over all of its steppers."""

    def __cinit__(self):
        self.best_score, self.next_look = INFINITY, LLONG_MAX

    def watch_for_stillness(self):
        """Let `Stepper.advance` return STANDING now and then, while x stands still."""
        self.next_look = 0

    def history(self):
        return to_array(self.recorded, self.residuals)

    def best(self):
        """Return a copy of the best point, or None if no stepper has begun."""
        return None if self.best_point == NULL else to_array(self.best_size, self.best_point)

    def correct(self, double residual):
        """Replace the last residual that a stepper reported by the verified one."""
        self.best_score = residual
        if self.recorded:
            self.residuals[self.recorded - 1] = residual

    def count(self, double residual, bint is_start=False):
        """Note an iteration that was made on another form of the problem, or the start if none has been."""
        if not is_start or self.recorded == 0:
            self.nit += not is_start
            self.record(residual)

    def discard(self):
        """Let any later point replace the best one."""
        self.best_score = INFINITY

    def adopt(self, point, double residual):
        """Make this the best point, whatever the last one's score."""
        self.offer(data(point, len(point)), len(point), residual, True)
        self.correct(residual)

    cdef int record(self, double residual) except -1 nogil:
        cdef double* shorter = self.residuals
        if self.recorded == self.capacity:
            self.residuals = <double*>self.allocate(4 * self.capacity + 32, sizeof(double))
            self.capacity = 4 * self.capacity + 32
            if shorter != NULL:
                vectors.copy(self.recorded, shorter, self.residuals)
                self.release(shorter)
        self.residuals[self.recorded] = residual
        self.recorded += 1
        return 0

    cdef bint is_still(self, const double* point, Py_ssize_t size) noexcept nogil:
        """Return whether it is time for a look, and the last iteration has gained little and hardly moved."""
        cdef Py_ssize_t i
        if self.nit < self.next_look or size != self.best_size or self.recorded < 2:
            return False
        if self.residuals[self.recorded - 1] < LITTLE_GAIN * self.residuals[self.recorded - 2]:
            return False
        self.next_look = self.nit + 1 + self.nit // LOOK_SPACING
        cdef double most = STILL * vectors.max_norm(size, point)
        for i in range(size):
            if not fabs(point[i] - self.best_point[i]) <= most:
                return False
        return True

    cdef int offer(self, const double* point, Py_ssize_t size, double score, bint final) except -1 nogil:
        # Of two points with one score the later is the better: it has mended what the score does not see.
        if not (final or score <= self.best_score and score < INFINITY or self.best_point == NULL):
            return 0
        if size >= self.best_capacity:
            self.best_point = <double*>self.allocate(size, sizeof(double))
            self.best_capacity = size + 1
        vectors.copy(size, point, self.best_point)
        self.best_size, self.best_score = size, score
        self.improvements += 1
        return 0


cdef class Stepper(Workspace):
    """One method's iteration, with a workspace allocated once.

    A subclass sets `x`, `size` and `calls_python`, and defines `begin` and `step`. Each keeps `residual`
    current, and returns RUNNING or ``self.give_up(outcome, why)``. A step that gives up is not counted.
    """

    def __cinit__(self):
        self.residual = INFINITY
        self.why = ""

    @property
    def point(self):
        return to_array(self.size, self.x)

    @property
    def reason(self):
        """Why the stepper gave up, as a clause for the result's message."""
        return self.why.decode()

    def advance(self, Progress progress not None, long long iterations):
        """Make up to this many iterations, and return the Outcome as an integer."""
        cdef Outcome outcome
        self.progress = progress
        if self.calls_python:
            return <int>self.run(iterations)
        with nogil:
            outcome = self.run(iterations)
        return <int>outcome

    cdef Outcome begin(self) except RAISED nogil:
        """Evaluate the start."""
        with gil:
            raise NotImplementedError

    cdef Outcome step(self) except RAISED nogil:
        with gil:
            raise NotImplementedError

    cdef bint converged(self) noexcept nogil:
        return self.residual <= self.tol

    cdef double score(self) noexcept nogil:
        """What ranks the points of a solve that fails: lower is better."""
        return self.residual

    cdef Outcome give_up(self, Outcome outcome, const char* why) noexcept nogil:
        self.why = why
        return outcome

    cdef Outcome run(self, long long iterations) except RAISED nogil:
        cdef Outcome outcome = RUNNING
        cdef bint is_still = False
        if not self.started:
            self.started = True
            outcome = self.begin()
            if self.progress.recorded == 0:
                self.progress.record(self.residual)
            outcome = self.report(outcome)
        while outcome == RUNNING and iterations > 0 and not is_still:
            self.progress.poll()
            outcome = self.step()
            if outcome == RUNNING:
                iterations -= 1
                self.progress.nit += 1
                self.progress.record(self.residual)
                is_still = self.progress.is_still(self.x, self.size)
                outcome = self.report(outcome)
        return STANDING if is_still and outcome == RUNNING else outcome

    cdef Outcome report(self, Outcome outcome) except RAISED nogil:
        if not self.residual < INFINITY:
            self.residual = INFINITY
        if outcome == RUNNING and self.converged():
            outcome = CONVERGED
        self.progress.offer(self.x, self.size, self.score(), outcome == CONVERGED)
        return outcome


cdef class GeneratorStepper(Stepper):
    """A method written in Python, for iterations whose cost lies in what they call.

    The generator yields ``(point, residual)`` for the start and then for each iteration. To give up, it
    returns ``(outcome, reason)``.
    """

    cdef object iterates, current
    cdef bytes last_words

    def __init__(self, iterates, start):
        self.iterates, self.calls_python = iterates, True
        self.move(start)

    cdef move(self, point):
        self.current = as_real(point, "the iterate").copy()
        self.size = self.current.size
        self.x = data(self.current, self.size)

    cdef Outcome begin(self) except RAISED nogil:
        return self.step()

    cdef Outcome step(self) except RAISED nogil:
        with gil:
            try:
                point, self.residual = next(self.iterates)
            except StopIteration as stop:
                outcome, reason = stop.value or (STALLED, "the method has no step left")
                self.last_words = reason.encode()
                return self.give_up(outcome, self.last_words)
            self.move(point)
        return RUNNING

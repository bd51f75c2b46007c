"""The one decision on whether a point is a solution. Every entry point ends here.

It is compiled so that the C interface and the threads of a batch can make it without Python.
"""

from libc.math cimport INFINITY, sqrt

# All of these were found by trial.
cdef double SLACK = 10  # times the tolerance, so that most well-scaled answers pass as they are
cdef double LEAST_GOAL = 1e-7  # differences and double roots allow no less
cdef double MOST_GOAL = 1e-2  # a tolerance that suits large units must not stop work on a row in small ones
cdef double LEAST_DOUBT = 1e-4, MOST_DOUBT = 0.1  # the first is met even at a noisy multiple root
cdef double LEAST_SHARE = 1e-3  # a fine mesh magnifies the errors of a right answer up to this
cdef double MOST_NOISE = 1e-6  # no larger relative error is put down to rounding

DEFAULT_TOL, NOISY = 1e-8, MOST_NOISE


cdef Verdict decide(const Evidence* point, const Limits* limits) noexcept nogil:
    if point.has_run_off:
        return RUN_OFF
    if point.is_beaten:
        return BEATEN
    if point.residual <= limits.tol:
        if point.error <= max(limits.goal, limits.rtol) or not limits.is_strict:
            return SOLVED
        if point.lenient_error <= max(limits.doubt, limits.rtol, SLACK * limits.tol):
            return DOUBTFUL
        return REFUTED
    if limits.rtol > 0 and point.lenient_error <= limits.rtol:
        return SOLVED if point.error <= limits.rtol else DOUBTFUL
    if point.beyond_rounding <= limits.tol and point.lenient_error <= MOST_NOISE:
        return ROUNDED
    return UNSOLVED


cdef bint is_success(Verdict verdict, double error, bint has_gone_on, const Limits* limits) noexcept nogil:
    """A solve that was cut short had no chance to mend a doubtful point, so only `tol` can excuse that."""
    return verdict == SOLVED or (verdict == DOUBTFUL and (has_gone_on or error <= SLACK * limits.tol))


cdef Limits limits_of(double tol, double rtol, bint is_strict) noexcept nogil:
    cdef double goal = min(max(SLACK * tol, LEAST_GOAL), MOST_GOAL)
    cdef double doubt = min(max(sqrt(tol), LEAST_DOUBT), MOST_DOUBT)
    cdef double share = min(max(sqrt(max(goal, rtol)), LEAST_SHARE), MOST_DOUBT)
    return Limits(tol, rtol, goal, doubt, share if is_strict or rtol > 0 else INFINITY, is_strict)


cdef class Standard:
    """The tolerances of one solve, which never change. An `rtol` of 0 accepts nothing."""

    def __init__(self, double tol, double rtol=0, bint is_strict=True):
        self.limits = limits_of(tol, rtol, is_strict)

    @property
    def tol(self):
        return self.limits.tol

    @property
    def rtol(self):
        return self.limits.rtol

    @property
    def goal(self):
        return self.limits.goal

    @property
    def doubt(self):
        return self.limits.doubt

    @property
    def is_strict(self):
        return self.limits.is_strict

    def decide(
        self, double residual, double error, double lenient_error=INFINITY, double beyond_rounding=INFINITY,
        bint has_run_off=False, bint is_beaten=False,
    ):
        """Return the Verdict as an integer. The defaults are those of evidence that was not sought."""
        cdef Evidence point = Evidence(
            residual, error, min(error, lenient_error), beyond_rounding, has_run_off, is_beaten)
        return <int>decide(&point, &self.limits)

    def is_success(self, int verdict, double error, bint has_gone_on):
        return is_success(<Verdict>verdict, error, has_gone_on, &self.limits)

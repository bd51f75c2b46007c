# From the best to the worst.
cpdef enum Verdict:
    SOLVED
    DOUBTFUL  # a success, but only once going on has gained no more
    ROUNDED  # right to rounding, which leaves a residual above tol
    BEATEN  # the conditions hold, but a player can gain or the function can fall
    REFUTED  # the residual is small only because of the units
    UNSOLVED
    RUN_OFF


cdef struct Limits:
    double tol, rtol
    double goal  # the relative error that goes with tol
    double doubt  # a larger one shows that a point is no solution
    double share  # of its constants, by which the errors of a far point may leave it in the dark
    bint is_strict  # whether a residual within tol must also hold in any units


cdef struct Evidence:
    double residual
    double error  # relative, in the worst row
    double lenient_error  # the same, if rows whose terms have faded borrow those of their neighbours
    double beyond_rounding  # the residual of the rows whose errors rounding does not explain
    bint has_run_off, is_beaten


cdef class Standard:
    cdef Limits limits


cdef Limits limits_of(double tol, double rtol, bint is_strict) noexcept nogil
cdef Verdict decide(const Evidence* point, const Limits* limits) noexcept nogil

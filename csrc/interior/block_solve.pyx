"""The solve of one block: when to leave the central path for the active set, for a proof, or for good."""

from libc.math cimport INFINITY

from pyqvi._core.base cimport headway, vectors
from pyqvi._core.base.stepper cimport Clock

cdef double LEAST_RTOL = 1e-12  # the relative error need be no smaller, whatever the tolerance

# These and all below were found by trial. A crossover costs about an iteration, and may save several.
cdef double FIRST_CROSSOVER = 1e-6  # the relative error from which one is tried, or ...
cdef double STEADY = 1e3  # ... this many times that, if the guess of the active set has not changed
cdef double NEXT_CROSSOVER = 1e-2  # the fall of the error between two
cdef int MOST_PIVOTS = 3  # in one; each must halve the changes, and unless those are ...
cdef Py_ssize_t FEW_CHANGES = 10  # ... this few, have a smaller error than the path

# A proof is sought once a step shows that a solution would be this many times as large as the start.
cdef double FIRST_PROOF = 1e2, NEXT_PROOF = 1e2
cdef double SLOW = 0.5  # only a step that leaves this share of the infeasibility is looked at

# Far out along a ray, rounding errors hide all others. A point may have run off if its terms are this many
# times the start's, or if a crossover has made it the second many times as large.
cdef double RUN_OFF = 1e4, JUMP = 100

cdef double LEAST_GAIN = 0.5  # the error must fall by this factor ...
cdef int PATIENCE = 30  # ... within this many iterations, or ...
cdef int FINAL_PATIENCE = 3  # ... this many once it is within the noise, and the relative error ...
cdef double NEARLY_SOLVED = 1e-9  # ... is below this


cdef class BlockSolve(Workspace):
    def __init__(self, Block block not None, Clock clock not None, bint is_cautious):
        self.block, self.path = block, CentralPath(block, clock, is_cautious)
        self.crossover, self.ray = Crossover(self.path), Ray(self.path)
        self.crossover_from, self.proof_from = FIRST_CROSSOVER, INFINITY
        self.error_watch.low = self.residual_watch.low = INFINITY
        self.errors = Errors(INFINITY, INFINITY, INFINITY, INFINITY)

    cdef int try_start(self, const double* whole, double tol) except -1 nogil:
        """Pivot from a point of the whole problem, which beats the path if it is near a solution."""
        self.crossover.guess_from_point(whole)
        return self.cross_over(tol)

    cdef int advance(self, double tol) except -1 nogil:
        """Make one iteration, and whatever it calls for."""
        cdef bint is_first = self.stage == UNSTARTED
        cdef double error, infeasibility = self.path.infeasibility_norm
        if not (self.path.start() if is_first else self.path.advance()):
            self.stage = FAILED
            return 0
        self.x, self.errors = self.path.x, self.path.errors
        self.stage, error = stage_at(self.errors, tol), self.errors.relative
        if is_first:
            self.proof_from = FIRST_PROOF * max(
                vectors.max_norm(self.block.n, self.x), self.path.depth[0], self.path.depth[1])
            self.stage, self.first_terms = FOLLOWING, vectors.max_norm(self.block.n, self.path.terms)
            return 0
        cdef bint is_idle = self.is_idle()
        if self.stage != FOLLOWING or error <= self.crossover_from * (1 if self.path.changes else STEADY):
            self.crossover_from = NEXT_CROSSOVER * min(error, self.crossover_from)
            self.crossover.guess_from_path()
            self.cross_over(tol)
        if self.stage == AT_FLOOR:
            self.seek_proof(True)
        if self.stage == FOLLOWING and (is_idle or self.path.infeasibility_norm > SLOW * infeasibility):
            self.seek_proof(is_idle)
        if self.stage == FOLLOWING and is_idle:
            self.stage = AT_FLOOR if is_within_noise(self.errors) else FAILED
        return 0

    cdef bint has_run_off(self) noexcept nogil:
        return vectors.max_norm(self.block.n, self.path.terms) > RUN_OFF * self.first_terms

    cdef bint is_idle(self) noexcept nogil:
        """Count this iteration, and return whether too many have gained nothing."""
        if self.path.restarts != self.restarts:
            self.restarts = self.path.restarts
            self.error_watch.low = self.residual_watch.low = INFINITY
        cdef Py_ssize_t idle = min(
            headway.note(&self.error_watch, self.errors.relative, LEAST_GAIN),
            headway.note(&self.residual_watch, self.errors.beyond_rounding, LEAST_GAIN))
        return idle >= (FINAL_PATIENCE if is_within_noise(self.errors) else PATIENCE)

    cdef int cross_over(self, double tol) except -1 nogil:
        """Pivot from the crossover's guess, and take its point if that ends the solve."""
        cdef Py_ssize_t n = self.block.n, fewest = 2 * n, changes, _pivot
        cdef Stage stage
        for _pivot in range(MOST_PIVOTS):
            if not self.crossover.pivot(tol):
                break
            stage = stage_at(self.crossover.errors, tol)
            if stage == SOLVED or (
                stage == AT_FLOOR and self.stage != SOLVED
                and vectors.max_norm(n, self.crossover.x) <= JUMP * vectors.max_norm(n, self.path.x)
            ):
                self.stage, self.x, self.errors = stage, self.crossover.x, self.crossover.errors
                break
            changes = self.crossover.guess_again()
            if changes == 0 or 2 * changes > fewest:
                break
            if changes > FEW_CHANGES and self.crossover.errors.relative > self.errors.relative:
                break
            fewest = changes
        return 0

    cdef int seek_proof(self, bint is_last_chance) except -1 nogil:
        cdef double radius = self.ray.excluded_radius()
        if radius > (0 if is_last_chance else self.proof_from):
            self.proof_from = NEXT_PROOF * radius
            if self.ray.polish():
                self.stage = REFUTED
        return 0


cdef bint is_within_noise(Errors errors) noexcept nogil:
    """Return whether the residual may come from the rounding errors of other rows than its own."""
    return errors.residual <= errors.noise and errors.relative <= NEARLY_SOLVED


cdef Stage stage_at(Errors errors, double tol) noexcept nogil:
    if errors.beyond_rounding > tol or errors.relative > max(tol, LEAST_RTOL):
        return FOLLOWING
    return SOLVED if errors.residual <= tol else AT_FLOOR

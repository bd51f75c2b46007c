"""What the methods for contact share in one solve: products, sweeps, and Newton's equations.

Each such equation is (D + L W) d = b, with a block of D and of L for each contact. So all have the pattern of
K, which is analysed once. The pivots are static, and a solve is refined but never redone with pivoting: both
methods bear a rough step, and keep the matrix regular themselves.
"""

from libc.math cimport INFINITY, sqrt

from pyqvi._core.base cimport headway, vectors
from pyqvi._core.base.arrays cimport data, new_vector
from pyqvi._core.base.matrix cimport SPARSE
from pyqvi._core.base.stepper cimport RAISED, RUNNING, UNDEFINED, Outcome
from pyqvi._core.contact.coulomb cimport contact_sweep, contact_velocities, respond, squared_gap

# These were found by trial, and the costs fitted to timings.
cdef double LEAST_PIVOT = 1e-13  # beside a diagonal of about 1
cdef long long MOST_REFINEMENTS = 6
cdef double FLOP_COST = 0.06, FILL_COST = 12  # of a factorisation, in the time of a column in a sweep
cdef double CONTACT_COST = 30  # of a visit in a sweep, in the same unit


cdef class ContactSystem(Workspace):
    """``response(r)`` returns inv(M) H r for three numbers a contact. It serves where the data have none."""

    def __init__(self, Delassus delassus not None, Clock clock not None, response=None):
        self.data, self.m, self.size = delassus, delassus.m, delassus.size
        self.clock, self.response = clock, response
        self.can_sweep = self.size == 3 * self.m or delassus.responses.starts != NULL

    cdef int move_bodies(self, double* z) except -1 nogil:
        """Complete z by the velocities that its reactions cause."""
        cdef Py_ssize_t i, n = 3 * self.m
        cdef double* values
        if self.size == n:
            return 0
        if self.can_sweep:
            vectors.fill(self.size - n, 0, z + n)
            for i in range(self.m):
                respond(self.data.responses, i, z + 3 * i, z)
            return 0
        with gil:
            r = new_vector(n)
            values = data(r, n)
            for i in range(n):
                values[i] = z[i] * self.data.scales[i]
            v = self.response(r)
            values = data(v, self.size - n)
            for i in range(n, self.size):
                z[i] = values[i - n] / self.data.scales[i]
        return 0

    cdef int velocities(self, double* z, double* u) except -1 nogil:
        self.move_bodies(z)
        contact_velocities(self.m, self.data.rows, self.data.q, z, u)
        return 0

    cdef int sweep(self, Py_ssize_t count, double sigma, const double* center, double* z) except -1 nogil:
        """Make Gauss-Seidel sweeps for u + sigma (r - center), if the form of the problem allows any."""
        if self.can_sweep:
            self.move_bodies(z)
            for _ in range(count):
                self.clock.poll()
                contact_sweep(
                    self.m, self.data.rows, self.data.responses, self.data.contacts, self.data.q, sigma,
                    center, z)
        return 0

    cdef double error(self, const double* z, const double* u) noexcept nogil:
        """Return the problem's residual."""
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.m):
            total += (
                squared_gap(self.data.contacts[i].mu, z + 3 * i, u + 3 * i) * self.data.contacts[i].weight **
                2)
        return sqrt(total) if total < INFINITY else INFINITY

    cdef double factor_cost(self) except -1 nogil:
        """Return what a factorisation costs, in sweeps."""
        if self.analysis is None:
            with gil:
                self.lay_out()
        cdef double sweep = self.data.rows.starts[self.m] + CONTACT_COST * self.m
        return (FLOP_COST * self.analysis.flops + FILL_COST * self.analysis.entries) / sweep

    cdef int lay_out(self) except -1:
        """Give A its pattern, and the bodies' rows, which never change."""
        cdef Py_ssize_t i, k, filled = 0, n = 3 * self.m
        cdef Matrix K = self.data.K, A = Matrix()
        cdef const int* starts = self.data.rows.starts
        A.reserve(SPARSE, self.size, self.size, 3 * <Py_ssize_t>starts[self.m] + K.entries - K.indptr[n])
        for i in range(self.size):
            if i < n:
                for k in range(starts[i // 3], starts[i // 3 + 1]):
                    A.indices[filled], A.values[filled], filled = self.data.rows.columns[k], 1, filled + 1
            else:
                for k in range(K.indptr[i], K.indptr[i + 1]):
                    A.values[filled] = self.data.scales[i] * K.values[k] * self.data.scales[K.indices[k]]
                    A.indices[filled], filled = K.indices[k], filled + 1
            A.indptr[i + 1] = filled
        self.A, self.analysis = A, Analysis(A, self.clock)
        self.shift, self.least, self.rhs = (
            self.doubles(self.size), self.doubles(self.size), self.doubles(self.size))
        vectors.fill(self.size, LEAST_PIVOT, self.least)
        return 0

    cdef int set_rows(self, Py_ssize_t i, const double* D, const double* L) except -1 nogil:
        """Write the three rows of contact i."""
        cdef Py_ssize_t c, k, own = 0, first = self.data.rows.starts[i]
        cdef Py_ssize_t count = self.data.rows.starts[i + 1] - first
        cdef const double* values = self.data.rows.values + 3 * first
        cdef double* out
        if self.analysis is None:
            with gil:
                self.lay_out()
        while self.data.rows.columns[first + own] < 3 * i:
            own += 1
        for c in range(3):
            out = self.A.values + self.A.indptr[3 * i + c]
            for k in range(count):
                out[k] = L[3 * c] * values[3 * k] + L[3 * c + 1] * values[3 * k + 1]
                out[k] += L[3 * c + 2] * values[3 * k + 2]
            for k in range(3):
                out[own + k] += D[3 * c + k]
        return 0

    cdef bint factor(self) except -1 nogil:
        if self.factors is None:
            with gil:
                self.factors = RefinedFactor(self.analysis, self.clock)
        self.factors.read_entries()
        return self.factors.factor(self.shift, self.least, False)

    cdef bint solve(self, const double* rhs, double* out, double rtol) except -1 nogil:
        """`rhs` has three numbers a contact, and `out` the length of z. Return whether that is finite."""
        cdef double goal = rtol * vectors.norm(3 * self.m, rhs)
        vectors.copy(3 * self.m, rhs, self.rhs)
        self.factors.solve(self.rhs, out)
        if goal < self.factors.find_residual(self.rhs, out) < INFINITY:
            self.factors.refine(self.rhs, out, goal, MOST_REFINEMENTS)
        return vectors.all_finite(self.size, out)


cdef class ContactStepper(Stepper):
    """A stepper whose own iterate is the scaled z, with the velocities u."""

    def __init__(self, ContactSystem system not None, start):
        cdef Py_ssize_t i, c, d = system.data.dimension
        self.system, self.m, self.size = system, system.m, d * system.m
        self.x, self.z, self.u = self.doubles(self.size), self.doubles(system.size), self.doubles(3 * self.m)
        self.calls_python = not system.can_sweep
        headway.restart(&self.watch)
        cdef const double* r = data(start, self.size)
        for i in range(self.m):
            for c in range(d):
                self.z[3 * i + c] = r[d * i + c] / system.data.scales[3 * i] / system.data.unit

    cdef bint is_idle(self, double gain, Py_ssize_t patience) noexcept nogil:
        """Return whether the residual has stayed above `gain` times its low for `patience` calls."""
        return headway.note(&self.watch, self.residual, gain) >= patience

    cdef Outcome begin(self) except RAISED nogil:
        self.measure()
        return RUNNING if self.residual < INFINITY else self.give_up(UNDEFINED, "the start is too large")

    cdef int measure(self) except -1 nogil:
        """Bring u, the user's x and the residual up to date with z."""
        cdef Py_ssize_t i, c, d = self.system.data.dimension
        self.system.velocities(self.z, self.u)
        self.residual = self.system.error(self.z, self.u)
        for i in range(self.m):
            for c in range(d):
                self.x[d * i + c] = self.z[3 * i + c] * self.system.data.scales[3 * i] * self.system.data.unit
        return 0

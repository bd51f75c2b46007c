"""A step that adapts to the monotonicity and the Lipschitz constant seen between successive points."""

from libc.math cimport INFINITY, sqrt

from pyqvi._core.base.arrays cimport data

cdef double GROWTH = 2  # the most that the step grows at a time
cdef double LEAST_COSINE = 1e-3  # F counts as strongly monotone between two points above this angle ...
cdef double BLIND_REACH = 0.2  # ... and below it, the step is this over L
cdef double LONGEST_MOVE = 1e3  # relative to x; beyond it x - step * F would lose x to rounding
cdef long long HOPELESS = 2500  # iterations without a new least residual


cdef class StepSize:
    """With dx and dF between two points, L = |dF| / |dx| and mu = dF . dx / |dx|^2.

    The step mu / L^2 makes x - step * F(x) contract most along dx. A method that needs no strong
    monotonicity asks for ``reach / L`` instead. Both are halved whenever the residual fails to fall for
    much longer than mu promises.
    """

    def __init__(self, double reach=0, double ceiling=2):
        self.value, self.reach, self.ceiling = 1, reach, ceiling
        self.caution, self.best, self.patience = 1, INFINITY, 4
        self.least_speed = INFINITY

    def update(self, x, F, y, Fy):
        """Learn from F at two points, and return whether the step that led from x to y was short enough."""
        cdef Py_ssize_t n = len(x)
        return self.observe(n, data(x, n), data(F, n), data(y, n), data(Fy, n))

    def is_hopeful(self, double residual):
        """Learn the latest residual, and return whether it is worth going on."""
        return self.note(residual)

    cdef bint observe(
        self, Py_ssize_t n, const double* x, const double* F, const double* y, const double* Fy
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double moved = 0, changed = 0, aligned = 0, size = 1, force = 0
        for i in range(n):
            moved += (y[i] - x[i]) * (y[i] - x[i])
            changed += (Fy[i] - F[i]) * (Fy[i] - F[i])
            aligned += (y[i] - x[i]) * (Fy[i] - F[i])
            size += y[i] * y[i]
            force += Fy[i] * Fy[i]
        cdef double used = self.value, reach = self.reach
        if not changed + moved < INFINITY:
            self.value = used / 16
            return False
        if moved == 0 or changed <= 1e-30 * force:  # F did not change beyond rounding
            self.value = min(GROWTH * used, max(used, LONGEST_MOVE * sqrt(size / force)))
            return True
        cdef double inverse = sqrt(moved / changed)  # 1 / L
        cdef double cosine = aligned * inverse / moved
        if reach == 0:
            reach = cosine if cosine >= LEAST_COSINE else BLIND_REACH
        if used > self.ceiling * inverse:
            self.value = max(self.caution * reach * inverse, used / 16)
            return False
        self.value = min(self.caution * reach * inverse, GROWTH * used)
        if sqrt(moved) < 0.99 * self.least_speed * used:  # a small set hides progress from the residual
            self.least_speed, self.idle, self.promised = sqrt(moved) / used, 0, 0
        self.promised += min(used / inverse * (cosine if cosine >= LEAST_COSINE else BLIND_REACH), 0.2)
        return True

    cdef bint note(self, double residual) noexcept nogil:
        self.idle += 1
        if residual < self.best:
            self.best, self.idle, self.promised = residual, 0, 0
        elif self.promised >= self.patience:
            self.caution /= 2
            self.patience *= 2
        return self.idle < HOPELESS or 0 < self.promised < 10 and self.caution == 1

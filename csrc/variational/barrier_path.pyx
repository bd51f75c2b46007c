"""A path to a solution of any VI over a product of simplices, such as an equilibrium of a finite game.

With probabilities p, slacks s, and a level v for each simplex, the path is

    (1 - t) F(p) - v = s,    p s = t^2 prior,    sum(p) = 1 in each simplex,    t from 1 to 0.

At t = 1 the only point is the prior. For almost every prior the curve from there is smooth, by Sard's
theorem. It is bounded and cannot return, so it reaches t = 0, and on the way no player can gain more than
about t^2. This is the logarithmic barrier of Harsanyi (1973). Unlike the logit path it has a finite length.

One unknown w = p - s stands for each pair. The curve is followed by arc length, so it may turn back in t
(Allgower and Georg, chapter 6). Now and then Newton's method at t = 0 tries to finish on the support.
"""

from libc.math cimport INFINITY, fabs, sqrt

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data
from pyqvi._core.base.matrix cimport DENSE, Matrix
from pyqvi._core.base.stepper cimport RAISED, RUNNING, STALLED, UNDEFINED, Outcome, Stepper
from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.linalg.direct cimport DenseSolver

# All of these were found by trial. F is scaled to a spread of 1.
cdef double FIRST_LENGTH = 0.3, LEAST_LENGTH = 1e-12  # of a step
cdef double MOST_FALL = 0.7  # of t in one step, as a share
cdef double DRIFT = 0.25  # the longest first correction, relative to the step
cdef double CONTRACTION = 0.5  # the most that one correction may be of the one before
cdef double ACCURACY = 1e-3  # the last correction, relative to the step or to t
cdef double LEAST_COSINE = 0.8  # between successive tangents
cdef double FIRST_FINISH = 0.3, FINISH_RATIO = 0.6  # values of t, at which Newton's method is tried
cdef int FINISHING_STEPS = 30  # it converges only linearly to a degenerate solution
cdef double SMOOTHING = 0.1  # of its Jacobian, relative to the error; at a continuum that is singular
cdef double EXACT = 1e-15, NOISY = 1e-10  # errors that end it: at once, or when they stop falling
cdef double SMALL_T = 1e-5  # from here a point of the path may pass for a solution, unfinished
cdef double LEAST_T = 1e-7  # its square is lost in rounding


cdef class BarrierPath(Stepper):
    """Simplex k has ``sizes[k]`` coordinates that sum to ``totals[k]``. Steps are `caution` times shorter.

    The residual is the most that a simplex can gain at the present F.
    """

    cdef Operator operator
    cdef Matrix K  # the Jacobian of the equations, and a last row that fixes the place on the curve
    cdef DenseSolver solver
    cdef Py_ssize_t count, order
    cdef int* starts
    cdef double caution, length, next_finish
    cdef readonly bint is_finished  # nothing but rounding is left
    cdef double* totals
    cdef double* weights
    cdef double* prior
    cdef double* F
    cdef double* J
    cdef double* p
    cdef double* z  # w, v and t
    cdef double* tangent
    cdef double* trial
    cdef double* errors

    def __init__(self, Operator operator not None, sizes, totals, prior, double caution=1):
        cdef Py_ssize_t k, n = operator.n, count = len(sizes), order = n + count + 1
        if sum(sizes) != n or min(sizes) < 1 or operator.m != n:
            raise ValueError("the simplices do not fit the operator")
        self.operator, self.calls_python, self.size = operator, operator.calls_python, n
        self.count, self.order, self.caution = count, order, caution
        self.starts = self.ints(count + 1)
        self.totals, self.weights = self.doubles(count), self.doubles(count)
        for k in range(count):
            self.starts[k + 1], self.totals[k] = self.starts[k] + sizes[k], totals[k]
        self.x, self.F = self.doubles(n), self.doubles(n)
        self.p, self.prior = self.doubles(n), self.doubles(n)
        self.z, self.tangent, self.J = self.doubles(order), self.doubles(order), self.doubles(n * n)
        self.trial, self.errors = self.doubles(order), self.doubles(order)
        self.K, self.solver = Matrix(), DenseSolver()
        self.K.reserve(DENSE, order, order, order * order)
        vectors.copy(n, data(prior, n), self.prior)

    cdef bint converged(self) noexcept nogil:
        return (self.is_finished or self.z[self.order - 1] <= SMALL_T) and self.residual <= self.tol

    cdef Outcome begin(self) except RAISED nogil:
        cdef Py_ssize_t j, k, n = self.size
        cdef double total
        for k in range(self.count):
            total = sum_of(self.starts[k], self.starts[k + 1], self.prior)
            for j in range(self.starts[k], self.starts[k + 1]):
                self.prior[j] /= total
                self.z[j] = self.prior[j] - 1
            self.z[n + k] = -1
        self.z[self.order - 1], self.tangent[self.order - 1] = 1, -1
        self.length, self.next_finish = FIRST_LENGTH / self.caution, FIRST_FINISH
        if not (self.evaluate(self.z) and self.linearize()):
            return self.give_up(UNDEFINED, "F is undefined inside the simplices")
        self.weigh()
        self.factor(self.z, 1, False)
        self.turn(-1)
        self.measure()
        return RUNNING

    cdef Outcome step(self) except RAISED nogil:
        cdef double t = self.z[self.order - 1]
        if self.is_finished or t < LEAST_T:
            self.is_finished = True
            return self.give_up(STALLED, "only rounding errors are left")
        if t <= self.next_finish:
            self.next_finish, self.is_finished = FINISH_RATIO * t, self.finish()
        while not (self.is_finished or self.follow()):
            self.length /= 2
            self.progress.poll()
            if self.length < LEAST_LENGTH:
                return self.give_up(STALLED, "the path is lost")
        if self.z[self.order - 1] > 1:
            return self.give_up(STALLED, "the path is lost")
        self.measure()
        return RUNNING

    cdef bint follow(self) except -1 nogil:
        """Predict along the tangent, and correct across it with one Jacobian. Return whether that worked."""
        cdef Py_ssize_t order = self.order, last = order - 1
        cdef double size, drift = -1
        if self.tangent[last] < 0:
            self.length = min(self.length, -MOST_FALL * self.z[last] / self.tangent[last])
        cdef double allowed = DRIFT * self.length / self.caution
        vectors.combine(order, 1, self.z, self.length, self.tangent, self.trial)
        if not (self.evaluate(self.trial) and self.linearize()):
            return False
        if not self.factor(self.trial, self.trial[last], False):
            return False
        while True:
            self.solver.solve(self.errors, 0)
            size = vectors.norm(order, self.errors)
            vectors.axpy(order, -1, self.errors, self.trial)
            if not (size <= allowed and self.trial[last] > 0 and self.evaluate(self.trial)):
                return False
            drift = size / allowed if drift < 0 else drift
            if size <= ACCURACY * min(self.length, self.trial[last]):
                break
            allowed = CONTRACTION * size
        if not self.turn(LEAST_COSINE):
            return False
        vectors.copy(order, self.trial, self.z)
        self.length *= vectors.clamp(0.5 / drift, 0.7, 2) if drift > 0 else 2  # aims at half of what may be
        return True

    cdef bint turn(self, double least_cosine) except -1 nogil:
        """Take the tangent that the factors give, unless it is too far from the last one."""
        vectors.fill(self.order, 0, self.errors)
        self.errors[self.order - 1] = 1
        self.solver.solve(self.errors, 0)
        cdef double cosine = 1 / vectors.norm(self.order, self.errors)
        if cosine > least_cosine:
            vectors.scale(self.order, cosine, self.errors, self.tangent)
        return cosine > least_cosine

    cdef bint finish(self) except -1 nogil:
        """Take Newton steps at t = 0, for as long as they converge."""
        cdef Py_ssize_t order = self.order
        cdef double error, before = INFINITY
        cdef int _
        vectors.copy(order, self.z, self.trial)
        for _ in range(FINISHING_STEPS):
            self.trial[order - 1] = 0
            if not self.evaluate(self.trial):
                return False
            error = vectors.max_norm(order, self.errors)
            if error <= EXACT or error > CONTRACTION * before:
                return error <= NOISY
            if not (self.linearize() and self.factor(self.trial, SMOOTHING * error, True)):
                return False
            self.solver.solve(self.errors, 0)
            vectors.axpy(order, -1, self.errors, self.trial)
            before = error
        return False

    cdef bint evaluate(self, const double* z) except -1 nogil:
        """Set p, x, F and the errors. F is called in the simplices, and its mean over each is removed."""
        cdef Py_ssize_t j, k, first, end, n = self.size
        cdef double total, mean, t = z[self.order - 1]
        for k in range(self.count):
            first, end = self.starts[k], self.starts[k + 1]
            for j in range(first, end):
                self.p[j] = positive_part(z[j], t * t * self.prior[j])
            total = sum_of(first, end, self.p)
            if not 0 < total < INFINITY:
                return False
            self.errors[n + k] = total - 1
            for j in range(first, end):
                self.x[j] = self.totals[k] * (self.p[j] / total)
        if not self.operator.evaluate(self.x, self.F):
            return False
        for k in range(self.count):
            first, end = self.starts[k], self.starts[k + 1]
            mean = sum_of(first, end, self.F) / (end - first)
            for j in range(first, end):
                self.errors[j] = (1 - t) * self.weights[k] * (self.F[j] - mean) - z[n + k] + z[j] - self.p[j]
        self.errors[self.order - 1] = 0
        return True

    cdef bint linearize(self) except -1 nogil:
        """Set J to the derivative by p of F less its means, at the point last evaluated."""
        cdef Py_ssize_t i, j, k, first, end, n = self.size
        cdef double mean, total
        cdef double* row
        if not self.operator.linearize(self.x, self.F):
            return False
        self.operator.J.get_dense(self.J)
        for k in range(self.count):
            first, end = self.starts[k], self.starts[k + 1]
            total = sum_of(first, end, self.p)
            for i in range(n):
                row = self.J + i * n
                mean = vectors.dot(end - first, row + first, self.x + first)
                for j in range(first, end):
                    row[j] = (self.totals[k] * row[j] - mean) / total
            for j in range(n):
                mean = 0
                for i in range(first, end):
                    mean += self.J[i * n + j]
                for i in range(first, end):
                    self.J[i * n + j] -= mean / (end - first)
        return True

    cdef void weigh(self) noexcept nogil:
        """Scale each simplex's part of F by how much its entries differ, and may come to differ."""
        cdef Py_ssize_t j, k, first, end, n = self.size
        cdef double spread
        for k in range(self.count):
            first, end = self.starts[k], self.starts[k + 1]
            spread = vectors.max_norm((end - first) * n, self.J + first * n)
            for j in range(first, end):
                spread = max(spread, fabs(self.F[j] - self.F[first]))
            self.weights[k] = 1 / spread if spread > 0 else 1

    cdef bint factor(self, const double* z, double smoothing, bint holds_t) except -1 nogil:
        """Factorise the Jacobian, with `smoothing` for t in p. Its last row is the tangent, or holds t."""
        cdef Py_ssize_t i, j, k, first, end, n = self.size, order = self.order, last = order - 1
        cdef double root, by_w, by_t, mean, t = z[last]
        cdef double* K = self.K.values
        vectors.fill(order * order, 0, K)
        for k in range(self.count):
            first, end = self.starts[k], self.starts[k + 1]
            mean = sum_of(first, end, self.F) / (end - first)
            for i in range(first, end):
                vectors.scale(n, (1 - t) * self.weights[k], self.J + i * n, K + i * order)
                K[i * order + n + k], K[i * order + last] = -1, self.weights[k] * (mean - self.F[i])
            vectors.fill(end - first, 1, K + (n + k) * order + first)
        for j in range(n):
            root = sqrt(z[j] * z[j] + 4 * smoothing * smoothing * self.prior[j])
            by_w, by_t = (1 + z[j] / root) / 2, 2 * smoothing * self.prior[j] / root
            K[j * order + j] -= 1
            for i in range(last):
                K[i * order + last] += K[i * order + j] * by_t
                K[i * order + j] *= by_w
            K[j * order + j] += 1
        if holds_t:
            K[last * order + last] = 1
        else:
            vectors.copy(order, self.tangent, K + last * order)
        return self.solver.factor(self.K)

    cdef void measure(self) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef double least, gain
        self.residual = 0
        for k in range(self.count):
            least, gain = INFINITY, 0
            for j in range(self.starts[k], self.starts[k + 1]):
                least = min(least, self.F[j])
            for j in range(self.starts[k], self.starts[k + 1]):
                gain += self.x[j] * (self.F[j] - least)
            self.residual = max(self.residual, gain)


cdef inline double sum_of(Py_ssize_t first, Py_ssize_t end, const double* values) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0
    for j in range(first, end):
        total += values[j]
    return total


cdef inline double positive_part(double w, double product) noexcept nogil:
    """Return the p >= 0 with p (p - w) = product, without cancellation."""
    cdef double root = sqrt(w * w + 4 * product)
    return (w + root) / 2 if w >= 0 else 2 * product / (root - w)

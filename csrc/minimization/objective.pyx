"""A function to minimise, as the operator whose value is the gradient and whose Jacobian is the Hessian.

`nfev` counts values of f, `njev` gradients and `nhev` Hessians.
"""

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcmp

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector, to_array
from pyqvi._core.functions.python_function cimport is_domain_error, read_values

# Near the fifth root of the machine epsilon, as the fourth order wants. With a power of two, the values of a
# plain polynomial would look as if they had been rounded to single precision.
cdef double FIRST_STEP = 4.9e-4

# These were found by trial.
cdef int STEP_REDUCTIONS = 12  # the last step is then near rounding, even for an unknown of size 1e-6
cdef int STEP_GROWTHS = 3  # of a step that changes nothing; the last is as long as x
cdef double STEP_CUT = 16  # from one attempt to the next
cdef double AGREEMENT = 1e-3  # a step serves if the differences over one and two of it agree this well ...
cdef double NOISE_MARGIN = 1e3  # ... or within this many times their rounding error


cdef class Objective(DifferencedOperator):
    """f and its gradient as two operators. `hessian` is one whose Jacobian is the Hessian, or None."""

    def __init__(self, Py_ssize_t n, Operator function, Operator derivative, Operator hessian):
        self.prepare(n, n, "grad", None, None)
        self.function, self.derivative, self.hessian = function, derivative, hessian
        self.calls_python = function is None or function.calls_python
        for part in derivative, hessian:
            self.calls_python |= part is not None and (<Operator>part).calls_python
        self.jacobian_is_costly = hessian is None
        if hessian is not None:
            self.J = hessian.J

    def value(self, x):
        """Return f(x), which is not finite where f is undefined."""
        cdef double f = NAN
        gradient = new_vector(self.n)
        self.sample(data(x, self.n), &f, data(gradient, self.n))
        return f

    def assess(self, x):
        """Return f(x), the gradient and its uncertainty. The gradient is NaN where f is undefined."""
        cdef double f = NAN
        cdef double* point = data(x, self.n)
        if self.kept is not None and memcmp(point, data(self.kept[0], self.n), self.n * sizeof(double)) == 0:
            return self.kept[1:]
        gradient = new_vector(self.n)
        cdef double* g = data(gradient, self.n)
        known = self.sample(point, &f, g)
        if known == VALUE:
            self.evaluate(point, g)
        elif known == NOTHING:
            vectors.fill(self.n, NAN, g)
        return f, gradient, self.uncertainty

    cdef int forget(self) except -1:
        self.kept = None
        return 0

    cdef int keep(self, const double* x, double f, const double* g) except -1 with gil:
        """Hold what the user's functions have just returned at x, so that `assess` need not ask again."""
        self.kept = to_array(self.n, x), f, to_array(self.n, g), self.uncertainty
        return 0

    cdef Known sample(self, const double* x, double* f, double* g) except SAMPLE_RAISED nogil:
        self.nfev += 1
        if self.function.evaluate(x, f):
            return VALUE
        self.undefined(self.function)
        return NOTHING

    cdef bint evaluate(self, const double* x, double* F) except -1 nogil:
        self.njev += 1
        return self.derivative.evaluate(x, F) or self.undefined(self.derivative)

    cdef bint linearize(self, const double* x, const double* F) except -1 nogil:
        self.nhev += 1
        if self.hessian is not None:
            return self.hessian.linearize(x, F) or self.undefined(self.hessian)
        self.njev -= 1  # the base class counts its Jacobian there
        return DifferencedOperator.linearize(self, x, F)

    cdef bint undefined(self, Operator part) except -1 nogil:
        """Take over the error of a part that has failed, and return False."""
        with gil:
            self.error = part.error
        return False


cdef class PairedObjective(Objective):
    """A Python function that returns the value and the gradient together."""

    cdef object pair
    cdef tuple args

    def __init__(self, Py_ssize_t n, pair, tuple args not None, Operator hessian):
        Objective.__init__(self, n, None, None, hessian)
        self.pair, self.args = pair, args

    cdef Known sample(self, const double* x, double* f, double* g) except SAMPLE_RAISED nogil:
        self.nfev += 1
        self.njev += 1
        with gil:
            point = to_array(self.n, x)
            try:
                both = self.pair(point, *self.args) if self.args else self.pair(point)
            except (ArithmeticError, ValueError) as error:
                if not is_domain_error(error):
                    raise
                self.error, f[0] = repr(error), NAN
                return NOTHING
            if not isinstance(both, (tuple, list)) or len(both) != 2:
                raise TypeError("with grad=True, f must return the pair (value, gradient)")
            value, gradient = both
            if not read_values(value, "f", 1, f, self.nfev == 1):
                return NOTHING
            finite = read_values(gradient, "f (as its gradient)", self.n, g, self.nfev == 1)
            return GRADIENT if finite else NOTHING

    cdef bint evaluate(self, const double* x, double* F) except -1 nogil:
        cdef double f
        return self.sample(x, &f, F) == GRADIENT


cdef class DifferencedObjective(Objective):
    """f alone. The gradient takes central differences of the fourth order: lower ones cannot reach 1e-8."""

    cdef double* moved
    cdef double* noises

    def __init__(self, Py_ssize_t n, Operator function not None, Operator hessian):
        Objective.__init__(self, n, function, None, hessian)
        self.moved, self.uncertainties, self.is_differenced = self.doubles(n), new_vector(n), True
        self.noises = data(self.uncertainties, n)

    cdef bint evaluate(self, const double* x, double* F) except -1 nogil:
        cdef Py_ssize_t j
        self.njev += 1
        self.uncertainty = 0
        vectors.copy(self.n, x, self.moved)
        vectors.fill(self.n, NAN, F)
        self.read_floors()
        for j in range(self.n):
            if self.clock is not None:
                self.clock.poll()
            if not self.partial(j, &F[j]):
                return False
            self.uncertainty = max(self.uncertainty, self.noises[j])
        return vectors.all_finite(self.n, F)

    cdef bint partial(self, Py_ssize_t j, double* out) except -1 nogil:
        """Difference one variable. The step shrinks while f is undefined or far from a parabola.

        If it shrinks until f no longer changes, the trouble was noise, and the step that did best is kept.
        """
        cdef double[4] f
        cdef double slope, misfit, allowed, noise, least = INFINITY, centre = self.moved[j]
        cdef double step = FIRST_STEP * self.size_of(self.moved, j)
        for _ in range(STEP_REDUCTIONS):
            step = (centre + step) - centre
            if step > 0 and self.stencil(j, step, f):
                if f[0] == f[1] or f[2] == f[3]:
                    if least < INFINITY:
                        break
                    if f[0] == f[3]:
                        return self.partial_on_plateau(j, step, f[0], out)
                slope, misfit, allowed, noise = weigh(f, step)
                if misfit <= allowed:
                    out[0], self.noises[j] = slope, noise
                    return True
                if misfit < least:
                    out[0], self.noises[j], least = slope, max(noise, misfit), misfit
            step /= STEP_CUT
        return least < INFINITY

    cdef bint partial_on_plateau(self, Py_ssize_t j, double step, double level, double* out) except -1 nogil:
        """Lengthen a step that has changed nothing. The slope is zero only if nothing lower shows."""
        cdef double[4] f
        cdef double _slope, misfit, _allowed, noise
        out[0] = self.noises[j] = 0
        for _ in range(STEP_GROWTHS):
            step *= STEP_CUT
            if not self.stencil(j, step, f):
                break
            if f[0] == f[1] == f[2] == f[3]:
                continue
            _slope, misfit, _allowed, noise = weigh(f, step)
            if min(f[0], f[1], f[2], f[3]) < level:
                out[0], self.noises[j] = (f[3] - f[0]) / (4 * step), max(noise, misfit)
                break
            self.noises[j] = noise
        return True

    cdef bint stencil(self, Py_ssize_t j, double step, double* f) except -1 nogil:
        """Evaluate f with variable j moved by -2, -1, 1 and 2 steps, and return whether all are defined."""
        cdef double centre = self.moved[j]
        cdef int k
        cdef bint defined = True
        for k in range(4):
            if defined:
                self.moved[j] = centre + (k - 2 + (k >= 2)) * step
                defined = self.sample(self.moved, &f[k], NULL) != NOTHING
        self.moved[j] = centre
        return defined


cdef (double, double, double, double) weigh(const double* f, double step) noexcept nogil:
    """Return the slope of a stencil, the misfit of its two differences, what is allowed, and the noise."""
    cdef double near = (f[2] - f[1]) / (2 * step), far = (f[3] - f[0]) / (4 * step)
    cdef double bend = ((f[3] - f[2]) + (f[0] - f[1])) / (3 * step), size = max(fabs(f[1]), fabs(f[2])) / step
    cdef bint is_single = <float>f[0] == f[0] and <float>f[1] == f[1] and <float>f[2] == f[2]
    cdef double noise = (FLT_EPSILON if is_single else DBL_EPSILON) / 2 * size
    cdef double allowed = AGREEMENT * (fabs(near) + fabs(bend)) + NOISE_MARGIN * noise
    return near + (near - far) / 3, fabs(near - far), allowed, noise

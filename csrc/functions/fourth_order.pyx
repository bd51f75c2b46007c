"""Finite differences of the fourth order, for derivatives that enter a residual and not just a step."""

from libc.math cimport fabs, frexp, ldexp

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector
from pyqvi._core.base.stepper cimport Clock


cdef struct Stencil:
    double[4] offsets  # in steps from the point
    double[4] weights  # of the changes in value, for the fourth order
    double[4] rough  # the same for the second order
    double[4] bend  # the same for the second difference


cdef Stencil CENTRAL = Stencil(
    [1, -1, 2, -2], [2 / 3., -2 / 3., -1 / 12., 1 / 12.], [0.5, -0.5, 0, 0], [1, 1, 0, 0])
cdef Stencil ONE_SIDED = Stencil([1, 2, 3, 4], [4, -3, 4 / 3., -0.25], [2, -0.5, 0, 0], [-2, 1, 0, 0])

# All of these were found by trial.
cdef double FIRST_STEP = 2.0 ** -10  # relative to x: near the fifth root of the machine epsilon
cdef int ATTEMPTS = 5  # with central differences, where there is room for them
cdef double STEP_CUT = 16  # from one attempt to the next; a power of two keeps the points exact
cdef double NOISE = 1e-13  # relative to the value; a smaller disagreement is rounding
cdef double AGREEMENT = 1e-5  # of the two orders; the error of the fourth is about its square
cdef double BENT_AGREEMENT = 5e-4  # the same against the second difference, for slopes near zero
cdef double TINY = 1e-3, HUGE = 1e6  # x counts as of size 1 between these; beyond, its largest sets the steps
cdef double VISIBLE = 1e-9  # relative to the value; a step that changes less was too short after all


def step_floor(x):
    """Return the size that a smaller unknown counts as, where the steps of these differences are chosen."""
    cdef double size = vectors.max_norm(len(x), data(x, len(x)))
    return size if size > HUGE else 1.0


def accurate_jacobian(Operator operator not None, x, bounds, Clock clock=None):
    """Return the dense Jacobian to about 12 digits, or None if it is undefined. Stay within the bounds."""
    cdef Py_ssize_t j, n = operator.n, m = operator.m
    transposed, point, work = new_vector(n * m), x.copy(), new_vector(6 * m)
    cdef double* columns = data(transposed, n * m)
    cdef double* trial = data(point, n)
    cdef double* values = data(work, 6 * m)
    cdef double* lower = data(bounds[0], n)
    cdef double* upper = data(bounds[1], n)
    if not operator.evaluate(trial, values):
        return None
    for j in range(n):
        if clock is not None:
            clock.poll()
        if not difference_column(operator, trial, j, lower[j], upper[j], values, columns + j * m):
            return None
    return transposed.reshape(n, m).T.copy()


cdef bint difference_column(
    Operator operator, double* x, Py_ssize_t j, double lower, double upper, double* values, double* column
) except -1:
    """Differentiate by x[j]. `values` holds the function at x, and has room for five more."""
    cdef int attempt
    cdef bint defined = False
    cdef double behind = max(x[j] - lower, 0.0), ahead = max(upper - x[j], 0.0)
    if lower == upper or not max(behind, ahead) > 0:
        vectors.fill(operator.m, 0, column)
        return True
    cdef double size = vectors.max_norm(operator.n, x), room = max(behind, ahead) / 4
    cdef double step = power_of_two(min(size * FIRST_STEP, room)), side = 1 if ahead >= behind else -1
    cdef Stencil* stencil = &CENTRAL if min(behind, ahead) >= 2 * step else &ONE_SIDED
    vectors.fill(operator.m, 0, values + 5 * operator.m)
    if 0 < size < TINY and sample(operator, x, j, side * step, stencil, values):
        if weigh(operator.m, side * step, stencil, values, column) and is_visible(operator.m, values):
            return True
        vectors.fill(operator.m, 0, values + 5 * operator.m)
    step = power_of_two(min(max(fabs(x[j]), size if size > HUGE else 1) * FIRST_STEP, room))
    for attempt in range(ATTEMPTS + 2):
        stencil = &CENTRAL if min(behind, ahead) >= 2 * step and attempt < ATTEMPTS else &ONE_SIDED
        if sample(operator, x, j, side * step, stencil, values):
            defined = True
            if weigh(operator.m, side * step, stencil, values, column):
                break
        if attempt < ATTEMPTS - 1:
            step /= STEP_CUT
        elif defined:
            break
        elif attempt == ATTEMPTS:  # x is on the boundary of the function's domain: try the other side too
            if min(behind, ahead) < 4 * step:
                break
            side = -side
    return defined


cdef double power_of_two(double size) noexcept:
    cdef int exponent
    frexp(size, &exponent)
    return ldexp(0.5, exponent)


cdef bint is_visible(Py_ssize_t m, const double* values) noexcept:
    """Return whether some row has changed, and each that has by far more than its rounding."""
    cdef Py_ssize_t i
    cdef double change
    cdef bint has_changed = False
    for i in range(m):
        change = fabs(values[4 * m + i] - values[i])
        if 0 < change <= VISIBLE * fabs(values[i]):
            return False
        has_changed |= change > 0
    return has_changed


cdef bint sample(
    Operator operator, double* x, Py_ssize_t j, double step, Stencil* stencil, double* values
) except -1:
    cdef double center = x[j]
    cdef int k, defined = 1
    for k in range(4):
        x[j] = center + stencil.offsets[k] * step
        defined = defined and operator.evaluate(x, values + (k + 1) * operator.m)
    x[j] = center
    return defined


cdef bint weigh(Py_ssize_t m, double step, Stencil* stencil, double* values, double* column) noexcept:
    """Fill the column, and return whether the two orders agree as far as rounding lets them.

    A row in which they have agreed is marked and kept, since a shorter step would only add noise to it.
    """
    cdef Py_ssize_t i, k
    cdef double fine, rough, bend, change, allowed
    cdef double* settled = values + 5 * m
    cdef bint agree = True
    for i in range(m):
        if settled[i]:
            continue
        fine = rough = bend = 0
        for k in range(4):
            change = values[(k + 1) * m + i] - values[i]
            fine += stencil.weights[k] * change
            rough += stencil.rough[k] * change
            bend += stencil.bend[k] * change
        column[i] = fine / step
        allowed = AGREEMENT * fabs(fine) + BENT_AGREEMENT * fabs(bend) + NOISE * fabs(values[i])
        settled[i] = fabs(fine - rough) <= allowed
        agree &= settled[i] != 0
    return agree

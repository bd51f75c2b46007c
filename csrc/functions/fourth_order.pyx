"""Finite differences of the fourth order, for derivatives that enter a residual and not just a step.

The step shrinks until the second and the fourth order agree. Near a bound at which the function is steep, as
a root or a logarithm is, that would take steps so short that rounding drowns them. There the function is
differenced in the logarithm of the distance to the bound, by Richardson's extrapolation of rising order.

Each derivative comes with its rounding error, and with a misfit that is zero if the differences have settled.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_LN2, fabs, ldexp

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector
from pyqvi._core.base.stepper cimport Clock
from pyqvi._core.base.units cimport power_of_two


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
cdef int FURTHER_ATTEMPTS = 10  # one-sided, at a bound; enough for the slope of x**1.5 to fall below 1e-9
cdef double STEP_CUT = 16  # from one attempt to the next; a power of two keeps the points exact
cdef double NOISE = 1e-13  # relative to the value; a smaller disagreement is rounding
cdef double AGREEMENT = 1e-5  # of the two orders; the error of the fourth is about its square
cdef double BENT_AGREEMENT = 5e-4  # the same against the second difference, for slopes near zero
cdef double MISFIT = 2  # times their disagreement, as the fourth order is then little better than the second
cdef double DROWNING = 1e4  # times the value; the rounding of such far samples may hide the slope
cdef double TINY = 1e-3, HUGE = 1e6  # x counts as of size 1 between these; beyond, its largest sets the steps
cdef double VISIBLE = 1e-9  # relative to the value; a step that changes less was too short after all
cdef double ROUNDING = DBL_EPSILON / 4  # of a difference, relative to the value, in the root mean square


def step_floor(x):
    """Return the size that a smaller unknown counts as, where the steps of these differences are chosen."""
    cdef double size = vectors.max_norm(len(x), data(x, len(x)))
    return size if size > HUGE else 1.0


def accurate_jacobian(Operator operator not None, x, bounds, Clock clock=None):
    """Return the dense Jacobian, its rounding errors and its misfits, or None if it is undefined.

    It has about 12 digits. The differences stay within the bounds.
    """
    cdef Py_ssize_t j, n = operator.n, m = operator.m
    found, point, work = new_vector(3 * n * m), x.copy(), new_vector(WORK * m)
    cdef double* columns = data(found, 3 * n * m)
    cdef double* trial = data(point, n)
    cdef double* values = data(work, WORK * m)
    cdef double* lower = data(bounds[0], n)
    cdef double* upper = data(bounds[1], n)
    if not operator.evaluate(trial, values):
        return None
    for j in range(n):
        if clock is not None:
            clock.poll()
        if not difference_column(
            operator, trial, j, lower[j], upper[j], values,
            Column(columns + j * m, columns + (n + j) * m, columns + (2 * n + j) * m),
        ):
            return None
    slopes, noise, misfits = found.reshape(3, n, m).transpose(0, 2, 1)
    return slopes.copy(), noise, misfits


cdef bint difference_column(
    Operator operator, double* x, Py_ssize_t j, double lower, double upper, double* values, Column column
) except -1:
    """Differentiate by x[j]. `values` holds the function at x, and has room for WORK such vectors."""
    cdef Py_ssize_t m = operator.m
    cdef int attempt
    cdef bint defined = False
    cdef double behind = max(x[j] - lower, 0.0), ahead = max(upper - x[j], 0.0)
    vectors.fill(m, 0, column.slopes)
    vectors.fill(m, 0, column.noise)
    if lower == upper or not max(behind, ahead) > 0:
        vectors.fill(m, 0, column.misfits)
        return True
    cdef double size = vectors.max_norm(operator.n, x), room = max(behind, ahead) / 4
    cdef double step = power_of_two(min(size * FIRST_STEP, room)), side = 1 if ahead >= behind else -1
    cdef const Stencil* stencil = &CENTRAL if min(behind, ahead) >= 2 * step else &ONE_SIDED
    vectors.fill(m, INFINITY, column.misfits)
    if 0 < size < TINY and sample(operator, x, j, side * step, stencil, values):
        if weigh(m, x[j], side * step, stencil, values, column) and is_visible(m, values):
            return True
        vectors.fill(m, INFINITY, column.misfits)
    step = power_of_two(min(max(fabs(x[j]), size if size > HUGE else 1) * FIRST_STEP, room))
    # Zero is a likely end of a function's domain, whether or not it is a bound.
    cdef double end = 0 if 0 < fabs(x[j]) < min(behind, ahead) else lower if behind <= ahead else upper
    for attempt in range(ATTEMPTS + FURTHER_ATTEMPTS):
        stencil = &CENTRAL if min(behind, ahead) >= 2 * step and attempt < ATTEMPTS else &ONE_SIDED
        if sample(operator, x, j, side * step, stencil, values):
            defined = True
            if weigh(m, x[j], side * step, stencil, values, column):
                return True
        if attempt == 0 and 0 < fabs(x[j] - end) < STEP_CUT * step:
            if extrapolate(operator, x, j, end, lower, upper, values, column):
                return True
        if attempt < ATTEMPTS - 1 or (defined and x[j] + step / STEP_CUT != x[j]):
            step /= STEP_CUT
        elif defined or attempt > ATTEMPTS:
            break
        elif attempt == ATTEMPTS:  # x is on the boundary of the function's domain: try the other side too
            if min(behind, ahead) < 4 * step:
                break
            side = -side
    return defined


cdef bint extrapolate(
    Operator operator, double* x, Py_ssize_t j, double end, double lower, double upper, double* values,
    Column column,
) except -1:
    """Difference in t, where x[j] is `end` plus 2**t times its distance. Return whether all rows settle.

    The central differences over t = 1, 2, ... are a polynomial in t**2, which Neville's scheme takes to zero.
    """
    cdef Py_ssize_t i, k, level, m = operator.m
    cdef double center = x[j], distance = x[j] - end, outer, change, noise
    cdef double* table = values + 5 * m  # for each row, the last diagonal of the scheme
    cdef double* own
    cdef bint is_defined, agree = False
    for k in range(1, DOUBLINGS + 1):
        outer = end + ldexp(distance, k)
        x[j] = outer
        is_defined = lower <= outer <= upper and operator.evaluate(x, values + m)
        x[j] = end + ldexp(distance, -k)
        is_defined = is_defined and operator.evaluate(x, values + 2 * m)
        x[j] = center
        if not is_defined:
            return False
        agree = k > 1
        for i in range(m):
            own = table + i * DOUBLINGS
            change, own[k - 1] = own[0], (values[m + i] - values[2 * m + i]) / (2 * k * M_LN2 * distance)
            for level in range(k - 1, 0, -1):
                own[level - 1] += (own[level - 1] - own[level]) * level * level / (k * k - level * level)
            noise = ROUNDING * max(fabs(values[i]), fabs(own[0] * distance)) / fabs(M_LN2 * distance)
            agree &= column.misfits[i] == 0 or fabs(own[0] - change) <= noise
        if agree:
            break
    for i in range(m if agree else 0):
        if column.misfits[i] != 0:
            column.slopes[i], column.misfits[i] = table[i * DOUBLINGS], 0
            column.noise[i] = ROUNDING * max(fabs(values[i] / distance), fabs(column.slopes[i])) / M_LN2
    return agree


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
    Operator operator, double* x, Py_ssize_t j, double step, const Stencil* stencil, double* values
) except -1:
    cdef double center = x[j]
    cdef int k, defined = 1
    for k in range(4):
        x[j] = center + stencil.offsets[k] * step
        defined = defined and operator.evaluate(x, values + (k + 1) * operator.m)
    x[j] = center
    return defined


cdef bint weigh(
    Py_ssize_t m, double center, double step, const Stencil* stencil, double* values, Column column
) noexcept:
    """Fill the column, and return whether the two orders agree as far as rounding lets them.

    A row in which they have agreed is kept, since a shorter step would only add noise to it.
    """
    cdef Py_ssize_t i, k
    cdef double fine, rough, bend, change, allowed
    cdef bint agree = True
    for i in range(m):
        if column.misfits[i] == 0:
            continue
        fine = rough = bend = 0
        for k in range(4):
            change = values[(k + 1) * m + i] - values[i]
            fine += stencil.weights[k] * change
            rough += stencil.rough[k] * change
            bend += stencil.bend[k] * change
        column.slopes[i], column.noise[i] = fine / step, ROUNDING * fabs(values[i] / step)
        allowed = AGREEMENT * fabs(fine) + BENT_AGREEMENT * fabs(bend) + NOISE * fabs(values[i])
        column.misfits[i] = 0 if fabs(fine - rough) <= allowed else MISFIT * fabs((fine - rough) / step)
        if 0 < fabs(center) < fabs(step) and fabs(bend) > DROWNING * (fabs(values[i]) + fabs(fine)):
            column.misfits[i] += DBL_EPSILON * fabs(bend / step)
        agree &= column.misfits[i] == 0
    return agree

"""The derivatives of the players' costs."""

from libc.math cimport NAN, fabs
from libc.string cimport memcmp

from pyqvi._core.base cimport vectors
from pyqvi._core.base.arrays cimport data, new_vector, to_array
from pyqvi._core.base.matrix cimport DENSE, Matrix
from pyqvi._core.functions.operator cimport Operator
from pyqvi._core.functions.fourth_order cimport WORK, Column, difference_column

# Second differences with this relative step have an error of about 1e-4, which suits Newton's method.
cdef double CURVATURE_STEP = 2.0 ** -14
# They are not taken again for a player whose last ones foretold the change in the gradient so well.
cdef double MISFIT = 1e-3


cdef class PseudoGradient(Operator):
    """Stacks each player's gradient by that player's own variables.

    Player k has ``sizes[k]`` variables and the cost ``costs[k]``. ``gradients[k]`` is the operator of the
    gradient, or None for differences, which stay within the pair of vectors `bounds`.
    """

    cdef list costs, gradients
    cdef int* starts
    cdef int* known  # whether a player's rows of the Jacobian hold for the last point linearised
    cdef double* lower
    cdef double* upper
    cdef double* trial
    cdef double* steps
    cdef double* rises
    cdef double* move
    cdef double* last_x
    cdef double* last_F
    cdef double* fresh_F
    cdef double* evaluated_at
    cdef double* noise
    cdef double* misfits

    def __init__(self, costs, gradients, sizes, bounds):
        cdef Py_ssize_t k, n = sum(sizes)
        cdef Operator cost, gradient
        self.n = self.m = n
        self.name, self.calls_python, self.J = "the players' gradients", True, Matrix()
        self.is_differenced = None in gradients
        self.costs, self.gradients = list(costs), list(gradients)
        self.starts, self.known = self.ints(len(sizes) + 1), self.ints(len(sizes))
        for k, (cost, gradient, size) in enumerate(zip(costs, gradients, sizes, strict=True)):
            if (cost.n, cost.m) != (n, 1) or (gradient is not None and (gradient.n, gradient.m) != (n, size)):
                raise ValueError(f"the functions of player {k} do not fit the game")
            self.starts[k + 1] = self.starts[k] + size
        self.lower, self.upper, self.trial = self.doubles(n), self.doubles(n), self.doubles(n)
        self.steps, self.rises, self.move = self.doubles(n), self.doubles(n), self.doubles(n)
        self.last_x, self.last_F, self.fresh_F = self.doubles(n), self.doubles(n), self.doubles(n)
        self.evaluated_at, self.noise, self.misfits = self.doubles(n), self.doubles(n), self.doubles(n)
        self.evaluated_at[0] = NAN
        vectors.copy(n, data(bounds[0], n), self.lower)
        vectors.copy(n, data(bounds[1], n), self.upper)

    def is_at(self, x):
        """Return whether all gradients were last found at x."""
        return memcmp(data(x, self.n), self.evaluated_at, self.n * sizeof(double)) == 0

    def uncertainties(self):
        """Return the rounding errors and the misfits of the gradients that were last differenced."""
        return to_array(self.n, self.noise), to_array(self.n, self.misfits)

    def gradient(self, Py_ssize_t player, x):
        """Return one player's gradient, which is NaN where it is undefined."""
        cdef Py_ssize_t size = self.size_of(player)
        own = new_vector(size)
        if not self.differentiate(player, data(x, self.n), data(own, size)):
            own.fill(NAN)
        return own

    def costs_at(self, x):
        """Return the cost of each player."""
        cdef Py_ssize_t player, count = len(self.costs)
        costs = new_vector(count)
        for player in range(count):
            data(costs, count)[player] = self.cost(player, data(x, self.n))
        return costs

    def costs_of(self, Py_ssize_t player, x, choices):
        """Return a player's cost for each row of choices, while the others play x."""
        cdef Py_ssize_t k, count = len(choices), size = self.size_of(player)
        costs = new_vector(count)
        cdef double* out = data(costs, count)
        cdef double* rows = data(choices, count * size)
        vectors.copy(self.n, data(x, self.n), self.trial)
        for k in range(count):
            vectors.copy(size, rows + k * size, self.trial + self.starts[player])
            out[k] = self.cost(player, self.trial)
        return costs

    cdef Py_ssize_t size_of(self, Py_ssize_t player) except -1:
        if not 0 <= player < len(self.costs):
            raise IndexError(f"there is no player {player}")
        return self.starts[player + 1] - self.starts[player]

    cdef double cost(self, Py_ssize_t player, const double* x) except? -1:
        cdef double value
        (<Operator>self.costs[player]).evaluate(x, &value)
        return value

    cdef bint evaluate(self, const double* x, double* F) except -1 nogil:
        cdef Py_ssize_t player
        self.nfev += 1
        with gil:
            for player in range(len(self.costs)):
                if self.clock is not None:
                    self.clock.poll()
                if not self.differentiate(player, x, F + self.starts[player]):
                    vectors.fill(self.n - self.starts[player], NAN, F + self.starts[player])
                    return False
        vectors.copy(self.n, x, self.evaluated_at)
        return True

    cdef bint differentiate(self, Py_ssize_t player, const double* x, double* out) except -1:
        cdef Operator function = self.gradients[player]
        cdef Py_ssize_t j, first = self.starts[player]
        cdef double[WORK] values
        cdef int defined
        self.evaluated_at[0] = NAN
        if function is not None:
            defined = function.evaluate(x, out)
        else:
            function = self.costs[player]
            vectors.copy(self.n, x, self.trial)
            defined = function.evaluate(x, values)
            for j in range(first, self.starts[player + 1]):
                defined = defined and difference_column(
                    function, self.trial, j, self.lower[j], self.upper[j], values,
                    Column(out + j - first, self.noise + j, self.misfits + j))
        if not defined:
            self.error = function.error
        return defined

    cdef bint linearize(self, const double* x, const double* F) except -1 nogil:
        cdef Py_ssize_t j, player, n = self.n
        cdef double ahead, behind, step
        cdef int defined = 1
        cdef const double* floors = NULL
        self.njev += 1
        if self.typical is not None:
            with gil:
                floors = data(self.typical, n)
        if F == NULL:
            if not self.evaluate(x, self.fresh_F):
                return False
            F = self.fresh_F
        if self.J.entries != n * n:
            self.J.reserve(DENSE, n, n, n * n)
        for j in range(n):
            ahead, behind = self.upper[j] - x[j], x[j] - self.lower[j]
            step = CURVATURE_STEP * max(fabs(x[j]), floors[j] if floors != NULL else 1)
            step = min(step, max(ahead, behind) / 4)
            self.steps[j] = step if ahead >= behind else -step
            self.move[j] = x[j] - self.last_x[j]
        with gil:
            for player in range(len(self.costs)):
                if self.clock is not None:
                    self.clock.poll()
                gradient = self.gradients[player]
                is_costly = gradient is None or gradient.is_differenced
                if not (is_costly and self.known[player] and self.predicts_change(player, F)):
                    self.known[player] = (
                        self.difference_rows(player, x) if gradient is None else self.copy_rows(player, x, F))
                    defined &= self.known[player]
        vectors.copy(n, x, self.last_x)
        vectors.copy(n, F, self.last_F)
        return defined

    cdef bint copy_rows(self, Py_ssize_t player, const double* x, const double* F) except -1:
        cdef Operator gradient = self.gradients[player]
        gradient.typical = self.typical
        if not gradient.linearize(x, F + self.starts[player]):
            return False
        gradient.J.get_dense(self.J.values + self.starts[player] * self.n)
        return True

    cdef bint predicts_change(self, Py_ssize_t player, const double* F) noexcept:
        """Return whether a player's rows of the Jacobian explain what the last move did to the gradient."""
        cdef Py_ssize_t i
        cdef double change, largest = 0, misfit = 0
        for i in range(self.starts[player], self.starts[player + 1]):
            change = F[i] - self.last_F[i]
            largest = max(largest, fabs(change))
            misfit = max(misfit, fabs(change - vectors.dot(self.n, self.J.values + i * self.n, self.move)))
        return misfit < MISFIT * largest

    cdef bint difference_rows(self, Py_ssize_t player, const double* x) except -1:
        """Fill a player's rows with second differences of the cost, and return whether they are finite."""
        cdef Py_ssize_t i, j, n = self.n, first = self.starts[player], last = self.starts[player + 1]
        cdef double area, rise, level = self.cost(player, x)
        cdef double* rows = self.J.values
        vectors.copy(n, x, self.trial)
        for j in range(n):
            self.rises[j] = self.shifted_cost(player, j) - level if self.steps[j] != 0 else 0
        for i in range(first, last):
            self.trial[i] += self.steps[i]
            for j in range(n):
                area = self.steps[i] * self.steps[j]
                if area == 0 or first <= j < i:
                    rows[i * n + j] = rows[j * n + i] if area != 0 else 0
                else:
                    rise = self.shifted_cost(player, j) - level
                    rows[i * n + j] = (rise - self.rises[i] - self.rises[j]) / area
            self.trial[i] = x[i]
        return vectors.all_finite((last - first) * n, rows + first * n)

    cdef double shifted_cost(self, Py_ssize_t player, Py_ssize_t j) except? -1:
        cdef double before = self.trial[j]
        self.trial[j] += self.steps[j]
        cdef double cost = self.cost(player, self.trial)
        self.trial[j] = before
        return cost

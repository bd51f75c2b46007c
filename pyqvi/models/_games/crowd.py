"""The derivatives of an aggregative game. Each player has a sum of their own, so all can move at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyqvi._core.base.arrays import as_real
from pyqvi._core.functions.fourth_order import accurate_jacobian, step_floor
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._support import matrices
from pyqvi._support.aliases import Bounds, MatrixLike, Vector
from pyqvi.models._games.noise import Uncertainty
from pyqvi.sets._rows import Undefined
from pyqvi.sets._single_entries import inward

# All of these were found by trial. Steps are relative to the sizes of the unknowns.
_REACH = 2.0**-8  # of the stencil of a gradient
_STEP, _NOISY_STEP = 2.0**-26, 2.0**-14  # of the differences of a given gradient, and of a differenced one
_MISFIT = 1e-2  # of diagonal blocks, in a random direction
_FEW = 3  # variables of a player, up to which that guess saves nothing


class Crowd(CallbackOperator):
    """Maps the choices and their sum, end to end, to each player's gradient and zeros for the sum."""

    _last: tuple[bytes, Vector, Vector] | None = (
        None  # where it was differenced, with the noise and the misfits
    )

    def __init__(
        self,
        cost: Callable[..., Any],
        grad: Callable[..., Any] | None,
        shape: tuple[int, ...],
        bounds: Bounds,
    ) -> None:
        self.players, self.width = shape[0], (*shape, 1)[1]
        self.lower, self.upper = self.choices(bounds[0]), self.choices(bounds[1])
        self.least, self.most = self.lower.sum(axis=0), self.upper.sum(axis=0)
        self.cost = _by_rows(cost, "cost", shape, shape[:1])
        self.grad = None if grad is None else _by_rows(grad, "grad", shape, shape)
        n = (self.players + 1) * self.width
        super().__init__(self._values, self._jacobian, (), n, n, None, None, "the players' gradients")
        self.is_differenced = True

    def choices(self, x: Vector) -> Vector:
        return x[: self.players * self.width].reshape(self.players, self.width)

    def costs_at(self, x: Vector, choices: Vector | None = None) -> Vector:
        """Return each cost if that player alone moves from x to their row of the choices."""
        own = self.choices(x)
        moved = own if choices is None else choices
        with np.errstate(all="ignore"):
            return self.cost(moved.copy(), own.sum(axis=0) + (moved - own))

    def uncertainty(self, z: Vector) -> Uncertainty:
        """Return that of the values at the choices and their sum."""
        if self.grad is not None:
            return Uncertainty(np.zeros(self.n), np.zeros(self.n))
        x, s = self._split(z[: self.n])
        if self._last is None or self._last[0] != x.tobytes() + s.tobytes():
            self._gradients(x, s)
        assert self._last is not None
        return Uncertainty(*(np.append(each, np.zeros(self.width)) for each in self._last[1:]))

    def _split(self, z: Vector) -> tuple[Vector, Vector]:
        return self.choices(z), np.tile(z[-self.width :].clip(self.least, self.most), (self.players, 1))

    def _values(self, z: Vector) -> Vector:
        return np.append(self._gradients(*self._split(z)), np.zeros(self.width))

    def _gradients(self, x: Vector, s: Vector) -> Vector:
        if self.grad is not None:
            return self.grad(x.copy(), s.copy()).reshape(x.shape)
        k, unit = self.width, inward(x, self._sizes(x), self.lower, self.upper, 2 * _REACH)
        costs = CallbackOperator(lambda t: self.cost(x + (move := unit * t), s + move), None, (), k, len(x))
        is_inside = (np.minimum(x - self.lower, self.upper - x) >= _REACH * abs(unit)).all(axis=0)
        differenced = accurate_jacobian(
            costs, np.zeros(k), (np.where(is_inside, -_REACH, 0), np.full(k, _REACH)), self.clock
        )
        if differenced is None:
            raise Undefined("a cost is NaN or infinite")
        lengths, (slopes, noise, misfits) = np.where(unit == 0, np.inf, unit), differenced
        self._last = x.tobytes() + s.tobytes(), noise / abs(lengths), misfits / abs(lengths)
        return slopes / lengths

    def _sizes(self, x: Vector) -> Vector:
        floor = step_floor(x.ravel()) if self.typical is None else self.choices(self.typical)
        return np.maximum(abs(x), floor)

    def _jacobian(self, z: Vector) -> MatrixLike:
        from scipy.sparse import csr_array

        (x, s), size = self._split(z), self.players * self.width
        step, value = _STEP if self.grad else _NOISY_STEP, self._gradients(x, s)
        by_x = step * inward(x, self._sizes(x), self.lower, self.upper, 2 * step)
        by_s = step * inward(s, np.maximum(abs(s), self._sizes(x)), self.least, self.most, 2 * step)
        own, rows, columns = _blocks(lambda move: self._gradients(x + move, s) - value, by_x)
        common, more_rows, sums = _blocks(lambda move: self._gradients(x, s + move) - value, by_s)
        places = np.append(rows, more_rows), np.append(rows - rows % self.width + columns, size + sums)
        return matrices.compact(csr_array((np.append(own, common), places), (self.n, self.n)))


def _blocks(change: Callable[[Vector], Vector], steps: Vector) -> tuple[Vector, Any, Any]:
    """Return the entries of each player's square block, their rows, and their columns in the block."""
    k, divisors = steps.shape[1], np.where(steps == 0, np.inf, steps)
    if k > _FEW:
        shares, whole = np.random.default_rng(0).uniform(0, 1, k), change(steps)
        misfits = abs(change(shares * steps) - shares * whole) * (steps != 0)
        if (misfits <= _MISFIT * abs(whole).max(axis=1, keepdims=True)).all():
            rows = np.flatnonzero(diagonal := (whole / divisors).ravel())
            return diagonal[rows], rows, rows % k
    blocks = np.stack([change(steps * unit) / divisors[:, [j]] for j, unit in enumerate(np.eye(k))], axis=2)
    rows, columns = (blocks := blocks.reshape(-1, k)).nonzero()
    return blocks[rows, columns], rows, columns


def _by_rows(
    function: Callable[..., Any], name: str, shape: tuple[int, ...], returned: tuple[int, ...]
) -> Callable[[Vector, Vector], Vector]:
    """Return the user's function for arrays with a row for each player. It is NaN where undefined."""

    def call(x: Vector, s: Vector) -> Vector:
        try:
            value = as_real(function(x.reshape(shape), s.reshape(shape)), f"the value of {name}")
        except ArithmeticError:
            value = np.full(returned, np.nan)
        if value.shape not in (returned, (*returned, 1)):
            raise ValueError(f"{name} must return an array of shape {returned}, not {value.shape}")
        return value.flatten()

    return call

"""The moving sets that have a projection."""

from collections.abc import Callable
from copy import copy
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable

from pyqvi._core.base.arrays import as_bounds
from pyqvi._core.base.stepper import Clock
from pyqvi._core.variational.projectors import BoxProjector, Projector, TranslatedProjector
from pyqvi._function import AffineMap, Function
from pyqvi._support.aliases import Bounds, MatrixLike, Vector
from pyqvi._support.matrices import add, diagonal, product, selection
from pyqvi.sets._base import MovingSet, Set, spread
from pyqvi.sets._constraints import as_fixed_set
from pyqvi.sets._derivatives import Displacement
from pyqvi.sets._rows import Description, LinearRows, Rows, Undefined
from pyqvi.sets._simple import Box


class Translated(MovingSet):
    """The moving set ``C(x) = c(x) + C0``.

    Parameters
    ----------
    c : callable
        ``c(x)`` returns n numbers, or one for all. An `AffineMap` is evaluated without calling Python.
    C0
        Any fixed set.
    jac : callable or matrix, optional
        The Jacobian of `c`. The default is finite differences.

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.Translated(lambda x: x / 2, sets.Ball(0, 1)).project([5, 0], [4, 0])
    array([3., 0.])
    """

    def __init__(self, c: Callable[[Vector], ArrayLike], C0: Any, *, jac: Any = None) -> None:
        self.c, self.C0 = c, as_fixed_set(C0, "C0")
        self.size, self._projects, self._smooth = self.C0.size, self.C0._projects, self.C0._smooth
        self._is_box = self.C0._is_box
        self._shift = _placement(self, c, jac, "c", "jac")

    def _projector(self, n: int) -> Projector:
        return TranslatedProjector(self._shift.operator(n), self.C0._projector(n))

    def _displacement(self, n: int) -> Displacement:
        return Displacement(self._shift, n, self._bounds(n))

    def _describe(self, x: Vector) -> Description:
        shift = self._displacement(len(x))
        known = shift.operator(x)
        base = self.C0._describe(x - np.where(np.isfinite(known), known, 0.0)).without_bounds()
        return Description(base.bounds, [_ShiftedRows(base.rows, shift)])

    def _frozen(self, x: Vector) -> Set:
        frozen = copy(self)
        frozen._shift, frozen._moves = _constant(self._displacement(len(x))(x)), False
        return frozen

    def _box(self, x: Vector) -> Bounds:
        shift, (lower, upper) = self._displacement(len(x))(x), self.C0._box(x)
        return lower + shift, upper + shift

    def _derivatives(self, z: Vector, x: Vector) -> tuple[MatrixLike, MatrixLike]:
        shift = self._displacement(len(x))
        by_z = self.C0._derivatives(z - shift(x), x)[0]
        return by_z, product(add(diagonal(1.0, len(x)), -by_z), shift.jacobian(x))


class MovingBox(MovingSet):
    """The moving set ``lower(x) <= y <= upper(x)``.

    Parameters
    ----------
    lower, upper : float, (n,) array_like or callable
        A callable takes x and returns n numbers, or one for all; entries that are infinite must be so for
        every x. An `AffineMap` is evaluated without calling Python.
    lower_jac, upper_jac : callable or matrix, optional
        The Jacobians of callable bounds. The default is finite differences.

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.MovingBox(lambda x: x[::-1], 10).project([0, 0], [1, 2])
    array([2., 1.])
    """

    _is_box = True

    def __init__(
        self, lower: Any = -inf, upper: Any = inf, *, lower_jac: Any = None, upper_jac: Any = None
    ) -> None:
        self.lower, self.upper = lower, upper
        self._sides: list[Function | None] = []
        for name, bound, jac in ("lower", lower, lower_jac), ("upper", upper, upper_jac):
            if jac is not None and not _is_function(bound):
                raise ValueError(f"{name}_jac is given, but {name} is not a function")
            self._sides.append(
                _placement(self, bound, jac, name, f"{name}_jac") if _is_function(bound) else None
            )
        lower, upper = (None if _is_function(bound) else bound for bound in (lower, upper))
        self._fixed = as_bounds(lower, upper, self._learn_sizes(lower=lower, upper=upper))

    def _bounds(self, n: int) -> Bounds:
        return spread(self._fixed[0], n), spread(self._fixed[1], n)

    def _projector(self, n: int) -> BoxProjector:
        return BoxProjector(*self._bounds(n), *(side.operator(n) if side else None for side in self._sides))

    def _displacements(self, x: Vector) -> list[Displacement | None]:
        n, bounds = len(x), self._bounds(len(x))
        return [
            Displacement(side, n, bounds, ~np.isinf(side.operator(n)(x))) if side else None
            for side in self._sides
        ]

    def _describe(self, x: Vector) -> Description:
        groups = []
        for side, limits in zip(self._displacements(x), [(0.0, inf), (-inf, 0.0)], strict=True):
            if side is not None:
                bounded = selection(np.flatnonzero(side.finite), len(x))
                groups.append(_ShiftedRows(LinearRows(bounded, *limits), side))
        return Description(self._bounds(len(x)), groups)

    def _frozen(self, x: Vector) -> Set:
        frozen = copy(self)
        frozen._sides = [
            _constant(at) if side else None for side, at in zip(self._sides, self._box(x), strict=True)
        ]
        frozen._moves = False
        return frozen

    def _box(self, x: Vector) -> Bounds:
        projector = self._projector(len(x))
        bounds = projector.bounds(x)
        if bounds is None:
            raise Undefined(projector.complaint)
        return bounds

    def _derivatives(self, z: Vector, x: Vector) -> tuple[MatrixLike, MatrixLike]:
        box, n = Box(*self._box(x)), len(x)
        below = z <= box.lower
        by_x = diagonal(0.0, n)
        for side, held in zip(self._displacements(x), [below, ~below & (z >= box.upper)], strict=True):
            if side is not None and held.any():
                by_x = add(by_x, product(diagonal(held, n), side.jacobian(x)))
        return box._jacobian(z), by_x


class _ShiftedRows(Rows):
    """Fixed constraints on ``y - shift(x)``."""

    moves = True

    def __init__(self, rows: Rows, shift: Displacement) -> None:
        self.rows, self.shift = rows, shift
        self.low, self.high, self.linear = rows.low, rows.high, rows.linear and shift.operator.affine
        self._last: tuple[bytes, MatrixLike] | None = None

    def values(self, x: Vector) -> Vector:
        return self.rows.values(x - self.shift(x))

    def gradients(self, x: Vector) -> MatrixLike:
        return self.rows.gradients(x if self.rows.linear else x - self.shift(x))

    def jacobian(self, x: Vector, gradients: MatrixLike) -> MatrixLike:
        return product(gradients, self._chain(x))

    def curvature(self, x: Vector, weights: Vector, gradients: MatrixLike) -> MatrixLike:
        if self.rows.linear:
            return None
        return product(self.rows.curvature(x - self.shift(x), weights, gradients), self._chain(x))

    def watch(self, clock: Clock) -> None:
        self.rows.watch(clock)

    def _chain(self, x: Vector) -> MatrixLike:
        """Return the Jacobian of ``x - shift(x)``."""
        if self._last is None or self._last[0] != x.tobytes():
            self._last = x.tobytes(), add(diagonal(1.0, len(x)), -self.shift.jacobian(x))
        return self._last[1]


class _Broadcast:
    """Lets a function of x return one number for all coordinates."""

    def __init__(self, function: Callable[[Vector], Any]) -> None:
        self.function = function

    def __call__(self, x: Vector) -> Any:
        value = self.function(x)
        if isinstance(value, (int, float)) or getattr(value, "ndim", 1) == 0:
            return np.full(len(x), value)
        return value


def _is_function(value: Any) -> bool:
    return callable(value) or isinstance(value, LowLevelCallable)


def _constant(value: Vector) -> Function:
    zero = diagonal(0.0, len(value))
    return Function(AffineMap(zero, value) if np.isfinite(value).all() else lambda x: value, zero)


def _placement(owner: Set, function: Any, jac: Any, name: str, jac_name: str) -> Function:
    """Return the checked function that places a moving set, and note the size that it tells."""
    wrapped = _Broadcast(function) if callable(function) and not isinstance(function, AffineMap) else function
    placement = Function(wrapped, jac, name=name, jac_name=jac_name)
    for size in placement.shape or ():
        owner._learn_size(size, f"a side of the Jacobian of {name}")
    return placement

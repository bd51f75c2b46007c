"""The moving sets that have a projection."""

from collections.abc import Callable
from copy import copy
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_bounds
from pyqvi._core.variational.blocks import Kind
from pyqvi._core.variational.projectors import BoxProjector, Projector, TranslatedProjector
from pyqvi._function import Function
from pyqvi._support.aliases import Bounds, Indices, MatrixLike, Vector
from pyqvi._support.fixed import Fixed
from pyqvi._support.matrices import add, diagonal, product, selection
from pyqvi.sets._base import LOWER, NUMBER, SHIFT, UPPER, Block, MovingSet, Set, spread
from pyqvi.sets._constraints import as_fixed_set
from pyqvi.sets._derivatives import Displacement
from pyqvi.sets._movers import Broadcast, constant, is_function, mover, note_length_of_x
from pyqvi.sets._rows import Description, LinearRows, ShiftedRows, Undefined
from pyqvi.sets._simple import Ball, Box
from pyqvi.sets._table import Tabled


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
    jac_sparsity : array_like or sparse matrix, optional
        Where it may be nonzero. By default that is found.

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.Translated(lambda x: x / 2, sets.Ball(0, 1)).project([5, 0], [4, 0])
    array([3., 0.])
    """

    c = Fixed()

    def __init__(
        self, c: Callable[[Vector], ArrayLike], C0: Any, *, jac: Any = None, jac_sparsity: MatrixLike = None
    ) -> None:
        self.c, self.C0 = c, as_fixed_set(C0, "C0")
        self.size, self._projects, self._smooth = self.C0.size, self.C0._projects, self.C0._smooth
        self._is_box, self._labels = self.C0._is_box, self.C0._labels
        self._shift = mover(self, c, jac, jac_sparsity, "c", "jac")

    def _refresh(self) -> None:
        self.C0._refresh()

    def _projector(self, n: int) -> Projector:
        return TranslatedProjector(self._shift.operator(n), self.C0._projector(n))

    def _block(self, n: int) -> Block:
        return self.C0._block(n)._replace(movers=((SHIFT, self._shift),))

    def _factor_starts(self, n: int) -> Indices | None:
        return self.C0._factor_starts(n)

    def _displacement(self, n: int) -> Displacement:
        return Displacement(self._shift, n, self._bounds(n))

    def _describe(self, x: Vector) -> Description:
        shift = self._displacement(len(x))
        known = shift.operator(x)
        base = self.C0._describe(x - np.where(np.isfinite(known), known, 0.0)).without_bounds()
        return Description(base.bounds, [ShiftedRows(base.rows, shift)])

    def _frozen(self, x: Vector) -> Set:
        frozen = copy(self)
        frozen._shift, frozen._moves = constant(self._displacement(len(x))(x)), False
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
    jac_sparsity : array_like or sparse matrix, optional
        Where either may be nonzero. By default that is found.

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.MovingBox(lambda x: x[::-1], 10).project([0, 0], [1, 2])
    array([2., 1.])
    """

    lower, upper = Fixed(), Fixed()
    _is_box = True

    def __init__(
        self,
        lower: Any = -inf,
        upper: Any = inf,
        *,
        lower_jac: Any = None,
        upper_jac: Any = None,
        jac_sparsity: MatrixLike = None,
    ) -> None:
        self.lower, self.upper = lower, upper
        self._sides: list[Function | None] = []
        for name, bound, jac in ("lower", lower, lower_jac), ("upper", upper, upper_jac):
            _refuse_needless(name, bound, **{f"{name}_jac": jac})
            side = mover(self, bound, jac, jac_sparsity, name, f"{name}_jac") if is_function(bound) else None
            self._sides.append(side)
        lower, upper = (None if is_function(bound) else bound for bound in (lower, upper))
        self._fixed = as_bounds(lower, upper, self._learn_sizes(lower=lower, upper=upper))

    def _bounds(self, n: int) -> Bounds:
        return spread(self._fixed[0], n), spread(self._fixed[1], n)

    def _projector(self, n: int) -> BoxProjector:
        return BoxProjector(*self._bounds(n), *(side.operator(n) if side else None for side in self._sides))

    def _block(self, n: int) -> Block:
        movers = tuple((what, side) for what, side in zip((LOWER, UPPER), self._sides, strict=True) if side)
        return Block(Kind.BOX, bounds=self._bounds(n), movers=movers)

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
                groups.append(ShiftedRows(LinearRows(bounded, *limits), side))
        return Description(self._bounds(len(x)), groups)

    def _frozen(self, x: Vector) -> Set:
        frozen = copy(self)
        frozen._sides = [
            constant(at) if side else None for side, at in zip(self._sides, self._box(x), strict=True)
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


class MovingBall(Tabled, MovingSet):
    """The moving set ``norm(y - center(x)) <= radius(x)``.

    Parameters
    ----------
    center : float, (n,) array_like or callable
        A callable takes x and returns n numbers, or one for all.
    radius : float or callable
        Where it is negative, the set is empty. For either, an `AffineMap` needs no call of Python.
    center_jac, radius_jac : callable or matrix, optional
        The Jacobian and the gradient of callables. The default is finite differences.
    jac_sparsity : array_like or sparse matrix, optional
        Where the Jacobian of `center` may be nonzero. By default that is found.

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.MovingBall(0, lambda x: x[0] / 2).project([3, 4], [2, 0])
    array([0.6, 0.8])
    """

    center, radius = Fixed(), Fixed()

    def __init__(
        self,
        center: Any = 0.0,
        radius: Any = 1.0,
        *,
        center_jac: Any = None,
        radius_jac: Any = None,
        jac_sparsity: MatrixLike = None,
    ) -> None:
        self.center, self.radius = center, radius
        _refuse_needless("center", center, center_jac=center_jac, jac_sparsity=jac_sparsity)
        _refuse_needless("radius", radius, radius_jac=radius_jac)
        self._ball = Ball(0 if is_function(center) else center, 0 if is_function(radius) else radius)
        self.size, self._labels = self._ball.size, self._ball._labels
        self._movers: tuple[tuple[int, Function], ...] = ()
        if is_function(center):
            self._movers += ((SHIFT, mover(self, center, center_jac, jac_sparsity, "center", "center_jac")),)
        if is_function(radius):
            self._movers += ((NUMBER, Function(radius, radius_jac, name="radius", jac_name="radius_jac")),)
            note_length_of_x(self, self._movers[-1][1])

    def _block(self, n: int) -> Block:
        return self._ball._block(n)._replace(movers=self._movers)


def _refuse_needless(name: str, value: Any, **derivatives: Any) -> None:
    for given, derivative in derivatives.items():
        if derivative is not None and not is_function(value):
            raise ValueError(f"{given} is given, but {name} is not a function")


_Broadcast = Broadcast  # the name under which stored sets hold it

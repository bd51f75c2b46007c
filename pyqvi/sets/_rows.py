"""Sets as smooth constraints: what the KKT conditions are built from."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Protocol

import numpy as np

from pyqvi._core.base.stepper import Clock
from pyqvi._core.functions.operator import Operator
from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import Bounds, MatrixLike, Vector


class Undefined(ArithmeticError):
    """A set, or a derivative of its data, has no finite value here. Operators take this for NaN."""


class Rows:
    """The constraints ``low <= g(y, x) <= high`` on y, seen at y = x. They are made for one solve."""

    low: Vector
    high: Vector
    linear = False  # then g is affine in y and x together
    moves = False

    def values(self, x: Vector) -> Vector:
        """Return g(x, x)."""
        raise NotImplementedError

    def gradients(self, x: Vector) -> MatrixLike:
        """Return the Jacobian of g by y."""
        raise NotImplementedError

    def jacobian(self, x: Vector, gradients: MatrixLike) -> MatrixLike:
        """Return the Jacobian of `values`."""
        return gradients

    def curvature(self, x: Vector, weights: Vector, gradients: MatrixLike) -> MatrixLike:
        """Return the Jacobian of ``gradients(x).T @ weights``, or None for zero."""
        return None

    def misfits(self, x: Vector, weights: Vector) -> Vector | float:
        """Return how far off ``gradients(x).T @ weights`` may be, where differences have not settled."""
        return 0.0

    def watch(self, clock: Clock) -> None:
        """Let the time limit of a solve cut long differencing short."""


class LinearRows(Rows):
    linear = True

    def __init__(self, A: MatrixLike, low: Vector | float, high: Vector | float) -> None:
        self.A = _matrices.compact(A)
        self.low, self.high = np.zeros(A.shape[0]) + low, np.zeros(A.shape[0]) + high

    def values(self, x: Vector) -> Vector:
        return self.A @ x

    def gradients(self, x: Vector) -> MatrixLike:
        return self.A


class BallRows(Rows):
    """``|x - center|**2 / (2 radius) <= radius / 2``, whose gradient has unit length on the sphere."""

    def __init__(self, center: Vector, radius: float) -> None:
        self.center, self.radius = center, radius
        self.low, self.high = np.array([-inf]), np.array([radius / 2])

    def values(self, x: Vector) -> Vector:
        return self.gradients(x) @ (x - self.center) / 2

    def gradients(self, x: Vector) -> MatrixLike:
        return (x - self.center)[None] / self.radius

    def curvature(self, x: Vector, weights: Vector, gradients: MatrixLike) -> MatrixLike:
        return _matrices.diagonal(weights[0] / self.radius, len(x))


class EmbeddedRows(Rows):
    """Fixed constraints on the coordinates `part` of a longer vector."""

    def __init__(self, rows: Rows, part: slice) -> None:
        self.rows, self.part = rows, part
        self.low, self.high, self.linear = rows.low, rows.high, rows.linear

    def values(self, x: Vector) -> Vector:
        return self.rows.values(x[self.part])

    def gradients(self, x: Vector) -> MatrixLike:
        return _matrices.assemble(
            (len(self.low), len(x)), [(0, self.part.start, self.rows.gradients(x[self.part]))]
        )

    def curvature(self, x: Vector, weights: Vector, gradients: MatrixLike) -> MatrixLike:
        own, start = x[self.part], self.part.start
        block = self.rows.curvature(own, weights, self.rows.gradients(own))
        return None if block is None else _matrices.assemble((len(x), len(x)), [(start, start, block)])

    def misfits(self, x: Vector, weights: Vector) -> Vector | float:
        whole = np.zeros(len(x))
        whole[self.part] = self.rows.misfits(x[self.part], weights)
        return whole

    def watch(self, clock: Clock) -> None:
        self.rows.watch(clock)


class Shift(Protocol):
    """A function of x with n values."""

    operator: Operator

    def __call__(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector) -> MatrixLike: ...


class ShiftedRows(Rows):
    """Fixed constraints on ``y - shift(x)``."""

    moves = True

    def __init__(self, rows: Rows, shift: Shift) -> None:
        self.rows, self.shift = rows, shift
        self.low, self.high, self.linear = rows.low, rows.high, rows.linear and shift.operator.affine
        self._last: tuple[bytes, MatrixLike] | None = None

    def values(self, x: Vector) -> Vector:
        return self.rows.values(x - self.shift(x))

    def gradients(self, x: Vector) -> MatrixLike:
        return self.rows.gradients(x if self.rows.linear else x - self.shift(x))

    def jacobian(self, x: Vector, gradients: MatrixLike) -> MatrixLike:
        return _matrices.product(gradients, self._chain(x))

    def curvature(self, x: Vector, weights: Vector, gradients: MatrixLike) -> MatrixLike:
        if self.rows.linear:
            return None
        return _matrices.product(self.rows.curvature(x - self.shift(x), weights, gradients), self._chain(x))

    def misfits(self, x: Vector, weights: Vector) -> Vector | float:
        return 0.0 if self.rows.linear else self.rows.misfits(x - self.shift(x), weights)

    def watch(self, clock: Clock) -> None:
        self.rows.watch(clock)

    def _chain(self, x: Vector) -> MatrixLike:
        """Return the Jacobian of ``x - shift(x)``."""
        if self._last is None or self._last[0] != x.tobytes():
            self._last = x.tobytes(), _matrices.add(_matrices.diagonal(1.0, len(x)), -self.shift.jacobian(x))
        return self._last[1]


class StackedRows(Rows):
    """Several groups of constraints as one."""

    def __init__(self, groups: Sequence[Rows]) -> None:
        self.groups = groups
        ends = np.cumsum([0, *(len(rows.low) for rows in groups)]).tolist()
        self.parts = [slice(*pair) for pair in zip(ends, ends[1:], strict=False)]
        self.low = np.concatenate([[], *(rows.low for rows in groups)])
        self.high = np.concatenate([[], *(rows.high for rows in groups)])
        self.linear, self.moves = all(rows.linear for rows in groups), any(rows.moves for rows in groups)
        self._last: tuple[MatrixLike, list[MatrixLike]] = None, []

    def values(self, x: Vector) -> Vector:
        return np.concatenate([[], *(rows.values(x) for rows in self.groups)])

    def gradients(self, x: Vector) -> MatrixLike:
        if self._last[0] is None or not self.linear:
            blocks = [rows.gradients(x) for rows in self.groups]
            self._last = _matrices.stack(blocks, len(x)), blocks
        return self._last[0]

    def jacobian(self, x: Vector, gradients: MatrixLike) -> MatrixLike:
        if not self.moves:
            return gradients
        pairs = zip(self.groups, self._blocks(x, gradients), strict=True)
        return _matrices.stack([rows.jacobian(x, block) for rows, block in pairs], len(x))

    def curvature(self, x: Vector, weights: Vector, gradients: MatrixLike) -> MatrixLike:
        terms = [
            (0, 0, rows.curvature(x, weights[part], block))
            for rows, part, block in zip(self.groups, self.parts, self._blocks(x, gradients), strict=True)
            if not rows.linear and weights[part].any()
        ]
        return _matrices.assemble((len(x), len(x)), terms) if terms else None

    def misfits(self, x: Vector, weights: Vector) -> Vector | float:
        pairs = zip(self.groups, self.parts, strict=True)
        return sum((rows.misfits(x, weights[part]) for rows, part in pairs if not rows.linear), 0.0)

    def watch(self, clock: Clock) -> None:
        for rows in self.groups:
            rows.watch(clock)

    def _blocks(self, x: Vector, gradients: MatrixLike) -> list[MatrixLike]:
        if gradients is not self._last[0]:
            self.gradients(x)
        return self._last[1]


@dataclass(frozen=True)
class Description:
    """A set as fixed bounds and groups of constraints."""

    bounds: Bounds
    groups: Sequence[Rows] = ()

    @property
    def rows(self) -> Rows:
        return self.groups[0] if len(self.groups) == 1 else StackedRows(self.groups)

    def without_bounds(self) -> Description:
        """Return the same set with its bounds as further constraints, after the others."""
        lower, upper = self.bounds
        n, bounded = len(lower), np.flatnonzero((lower > -inf) | (upper < inf))
        rows = LinearRows(_matrices.selection(bounded, n), lower[bounded], upper[bounded])
        return Description((np.full(n, -inf), np.full(n, inf)), [*self.groups, *[rows][: len(bounded)]])

"""The KKT conditions of a variational inequality, as a complementarity problem on a box."""

from functools import cached_property
from math import inf

import numpy as np

from pyqvi._core.base.arrays import box_errors, max_norm
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.operator import AffineOperator, Operator
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.sets._rows import Description, Undefined

_NEAR = 1e-5  # the slack, relative to x, up to which a constraint counts as active at the start


class KKTSystem:
    """The function ``(F(x) + gradients(x).T @ multipliers, slacks(x))`` with its bounds.

    Each constraint has one multiplier, positive at its upper limit and negative at its lower one. A point
    of the system is x followed by one entry for each side: a constraint with two different finite limits
    has its lower side at the end. Entries are nonnegative, except those of equations.
    """

    def __init__(self, F: Operator, description: Description) -> None:
        self.F, self.rows, self.n = F, description.rows, F.n
        low, high = self.rows.low, self.rows.high
        self.m, has_high = len(low), high < inf
        second = np.flatnonzero(has_high & (-inf < low) & (low < high))
        self.row = np.concatenate([np.arange(self.m), second])
        self.sign = np.concatenate([np.where(has_high, 1.0, -1.0), np.full(len(second), -1.0)])
        self.limit = np.concatenate([np.where(has_high, high, low), low[second]])
        self.is_equation = (low == high)[self.row]
        absent = np.isinf(self.limit)
        self.limit[absent] = 0
        self.lower = np.concatenate([description.bounds[0], np.where(self.is_equation, -inf, 0.0)])
        self.upper = np.concatenate([description.bounds[1], np.where(absent, 0.0, inf)])
        self._last: tuple[bytes, Vector, MatrixLike, Vector] | None = None

    def point(self, x: Vector, multipliers: Vector | None = None) -> Vector:
        """Return the point of x and the multipliers, which are zero by default."""
        sides = np.zeros(len(self.row)) if multipliers is None else self.sign * multipliers[self.row]
        return np.concatenate([x, sides.clip(self.lower[self.n :], self.upper[self.n :])])

    def start(self, x: Vector) -> Vector:
        """Return x with the multipliers that fit it best if it is nearly feasible, and else with zeros.

        Without them, a solve that starts at a solution would leave it.
        """
        n, cold = self.n, self.point(x)
        F, gradients, slacks = self.parts(x)
        near = _NEAR * max(max_norm(x), 1)
        active = np.flatnonzero((slacks <= near) & (self.lower[n:] < self.upper[n:]))
        if not (len(active) and max_norm(slacks[active]) <= near and max_norm(F) < inf):
            return cold
        free = np.flatnonzero((x - self.lower[:n] > near) & (self.upper[:n] - x > near))
        warm = cold.copy()
        warm[n + active] = _matrices.least_squares(self.by_side(gradients)[active][:, free].T, -F[free])
        warm = warm.clip(self.lower, self.upper)
        return warm if max_norm(self.errors(warm)) < max_norm(self.errors(cold)) / 2 else cold

    def multipliers(self, point: Vector) -> Vector:
        return np.bincount(self.row, self.sign * point[self.n :], self.m).astype(float, copy=False)

    def parts(self, x: Vector) -> tuple[Vector, MatrixLike, Vector]:
        """Return F, the gradients of the constraints and the slacks of their sides."""
        key = x.tobytes()
        if self._last is None or self._last[0] != key:
            slacks = self.sign * (self.limit - self.rows.values(x)[self.row])
            self._last = key, self.F(x), self.rows.gradients(x), slacks
        return self._last[1:]

    def values(self, point: Vector) -> Vector:
        F, gradients, slacks = self.parts(point[: self.n])
        return np.concatenate([F + gradients.T @ self.multipliers(point), slacks])

    def errors(self, point: Vector) -> Vector:
        """Return the errors of the values as they are computed."""
        return box_errors(point, self.values(point), self.lower, self.upper)

    def worst_values(self, point: Vector, uncertainty: Vector | float = 0.0) -> Vector:
        """Return the values at their worst, given unsettled differences and this uncertainty of F."""
        values, n = self.values(point), self.n
        margins = np.zeros(len(point))
        margins[:n] = uncertainty + self.rows.misfits(point[:n], self.multipliers(point))
        if not margins.any():
            return values
        low, high = (
            abs(box_errors(point, values + way * margins, self.lower, self.upper)) for way in (-1, 1)
        )
        return values + np.where(low > high, -margins, margins)

    def worst_errors(self, point: Vector, uncertainty: Vector | float = 0.0) -> Vector:
        """Return the vector whose maximum norm is the residual."""
        return box_errors(point, self.worst_values(point, uncertainty), self.lower, self.upper)

    def jacobian(self, point: Vector) -> MatrixLike:
        n, x = self.n, point[: self.n]
        F, gradients, _ = self.parts(x)
        moving = self.by_side(self.rows.jacobian(x, gradients))
        curvature = self.rows.curvature(x, self.multipliers(point), gradients)
        J = self.F.jacobian(x, F) if max_norm(F) < inf else None
        if J is None:
            raise Undefined("the Jacobian of F is NaN or infinite")
        blocks = [(0, 0, J), (0, 0, curvature), (0, n, self.by_side(gradients).T), (n, 0, -moving)]
        return _matrices.assemble((len(point), len(point)), blocks)

    def operator(self) -> Operator:
        """Return the system as an operator, which calls no Python if the system is affine."""
        size = len(self.lower)
        if self.F.affine and self.rows.linear and self.F.J.kind != "matrix-free":
            origin = np.zeros(size)
            return AffineOperator(Matrix(self.jacobian(origin)), self.values(origin))
        return CallbackOperator(self.values, self.jacobian, (), size, size, (self.lower, self.upper))

    def by_side(self, A: MatrixLike) -> MatrixLike:
        if _matrices.is_dense(A):
            return self.sign[:, None] * A[self.row]
        return _matrices.product(self._sides, A)

    @cached_property
    def _sides(self) -> MatrixLike:
        return _matrices.selection(self.row, self.m, self.sign)

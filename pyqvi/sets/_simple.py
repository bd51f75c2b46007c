"""The fixed sets whose projection has a closed form, or comes from the user."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_bounds, as_vector
from pyqvi._core.variational import projectors
from pyqvi._core.variational.blocks import BlockProjector, Kind
from pyqvi._core.variational.projectors import Projector
from pyqvi._function import Function
from pyqvi._support.aliases import Bounds, MatrixLike, Vector
from pyqvi._support.checks import check_number
from pyqvi._support.labels import agreed_labels
from pyqvi._support.matrices import diagonal, low_rank_update
from pyqvi.sets._base import Block, FixedSet, is_negligible, spread
from pyqvi.sets._derivatives import defined
from pyqvi.sets._rows import BallRows, Description, LinearRows


def _number(name: str, value: Any) -> float:
    """Return a finite number, which may come as an array of one entry."""
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    check_number(name, value)
    return float(value)


class Box(FixedSet):
    """The set ``lower <= x <= upper``.

    Parameters
    ----------
    lower, upper : float or (n,) array_like
        Infinite where there is no bound. Two scalars make a box of any dimension.

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.Box(0, [1, 5]).project([-2, 7])
    array([0., 5.])
    """

    _is_box = True

    def __init__(self, lower: ArrayLike = -inf, upper: ArrayLike = inf) -> None:
        self.lower, self.upper = as_bounds(lower, upper, self._learn_sizes(lower=lower, upper=upper))

    def _bounds(self, n: int) -> Bounds:
        return spread(self.lower, n), spread(self.upper, n)

    def _projector(self, n: int) -> Projector:
        return projectors.BoxProjector(*self._bounds(n))

    def _block(self, n: int) -> Block:
        return Block(Kind.BOX, bounds=self._bounds(n))

    def _describe(self, x: Vector) -> Description:
        return Description(self._bounds(len(x)))

    def _jacobian(self, z: Vector) -> MatrixLike:
        return diagonal((self.lower < z) & (z < self.upper), len(z))


class Orthant(Box):
    """The set ``x >= 0``, in any dimension.

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.Orthant().project([-2, 7])
    array([0., 7.])
    """

    def __init__(self) -> None:
        Box.__init__(self, 0.0, inf)


class Ball(FixedSet):
    """The Euclidean ball ``norm(x - center) <= radius``.

    Parameters
    ----------
    center : float or (n,) array_like
        A scalar makes a ball of any dimension.
    radius : float

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.Ball([1, 0], 2).project([5, 0])
    array([3., 0.])
    """

    def __init__(self, center: ArrayLike = 0.0, radius: float = 1.0) -> None:
        self.center = as_vector(center, "center", self._learn_sizes(center=center))
        self.radius = _number("radius", radius)
        if self.radius < 0:
            raise ValueError(f"radius is {radius}, so the ball is empty")

    def _projector(self, n: int) -> Projector:
        return projectors.BallProjector(spread(self.center, n), self.radius)

    def _block(self, n: int) -> Block:
        return Block(Kind.BALL, self.radius, spread(self.center, n))

    def _describe(self, x: Vector) -> Description:
        center = spread(self.center, len(x))
        if self.radius == 0:
            return Description((center, center))
        return Description(self._bounds(len(x)), [BallRows(center, self.radius)])

    def _jacobian(self, z: Vector) -> MatrixLike:
        offset = z - self.center
        distance = np.linalg.norm(offset)
        if distance <= self.radius:
            return diagonal(float(self.radius > 0), len(z))
        return low_rank_update(self.radius / distance, offset[None] / distance, -self.radius / distance)


class HalfSpace(FixedSet):
    """The set ``a @ x <= b``.

    Parameters
    ----------
    a : (n,) array_like
    b : float

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.HalfSpace([0, 2], 2).project([3, 4])
    array([3., 1.])
    """

    def __init__(self, a: ArrayLike, b: float) -> None:
        self.a, self.b = as_vector(a, "a"), _number("b", b)
        self.size, self._labels = len(self.a), agreed_labels(a=a)
        if self.b < 0 and not self.a.any():
            if not is_negligible(self.b, np.zeros(0)):
                raise ValueError(f"a is zero and b is {b}, so the half-space is empty")
            self.b = 0.0

    def _projector(self, n: int) -> Projector:
        return projectors.HalfSpaceProjector(self.a, self.b)

    def _block(self, n: int) -> Block:
        return Block(Kind.HALF_SPACE, self.b, self.a)

    def _describe(self, x: Vector) -> Description:
        length = np.linalg.norm(self.a) or 1.0
        return Description(self._bounds(len(x)), [LinearRows(self.a[None] / length, -inf, self.b / length)])

    def _jacobian(self, z: Vector) -> MatrixLike:
        if self.a @ z <= self.b:
            return diagonal(1.0, len(z))
        return low_rank_update(1.0, self.a[None] / np.linalg.norm(self.a), -1.0)


class Simplex(FixedSet):
    """The set ``x >= 0`` with ``x.sum() == total``, in any dimension.

    Parameters
    ----------
    total : float, optional

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.Simplex().project([1, 0.5, -1])
    array([0.75, 0.25, 0.  ])
    """

    def __init__(self, total: float = 1.0) -> None:
        self.total = _number("total", total)
        if self.total < 0:
            raise ValueError(f"total is {total}, so the simplex is empty")

    def _bounds(self, n: int) -> Bounds:
        if n == 0 and self.total > 0:
            raise ValueError("a simplex with no coordinates is empty")
        return as_bounds(0.0, inf, n)

    def _projector(self, n: int) -> Projector:
        self._bounds(n)
        return projectors.SimplexProjector(n, self.total)

    def _block(self, n: int) -> Block:
        return Block(Kind.SIMPLEX, self.total, bounds=self._bounds(n))

    def _describe(self, x: Vector) -> Description:
        return Description(self._bounds(len(x)), [LinearRows(np.ones((1, len(x))), self.total, self.total)])

    def _jacobian(self, z: Vector) -> MatrixLike:
        support = (self._project(z) > 0).astype(float)
        return low_rank_update(support, support[None], -1 / max(support.sum(), 1))


class SecondOrderCone(FixedSet):
    """The set ``norm(x[1:]) <= opening * x[0]``, in any dimension.

    Parameters
    ----------
    opening : float, optional
        Such as a coefficient of friction. With 0 the set is the half-line of ``x[0] >= 0``.

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.SecondOrderCone().project([0, 2, 0]), sets.SecondOrderCone(0).project([3, 2, 0])
    (array([1., 1., 0.]), array([3., 0., 0.]))
    """

    _smooth = False
    opening = 1.0  # also that of a cone which was stored without one

    def __init__(self, opening: float = 1.0) -> None:
        self.opening = _number("opening", opening)
        if self.opening < 0:
            raise ValueError(f"opening is {opening}, but cannot be negative")

    def _projector(self, n: int) -> Projector:
        return projectors.ConeProjector(n, self.opening)

    def _block(self, n: int) -> Block:
        return Block(Kind.CONE, self.opening)

    def _jacobian(self, z: Vector) -> MatrixLike:
        zeros = np.zeros(len(z))
        table = np.array([Kind.CONE], np.int8), np.array([0, len(z)], np.intp), zeros
        cone = BlockProjector(*table, (zeros, zeros, zeros, np.array([self.opening])), (), [None] * 4)
        entries, directions, weights = cone.derivative(z)
        return low_rank_update(entries, directions[weights[0] != 0], weights[0][weights[0] != 0])


class Projection(FixedSet):
    """A closed convex set that is known by its Euclidean projection.

    Parameters
    ----------
    function : callable
        ``function(z)`` returns the point of the set that is nearest to z.
    jac : callable, optional
        ``jac(z)`` returns a generalised Jacobian of `function`. The default is finite differences.

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.Projection(lambda z: z.clip(-1, 1)).project([3, 0.5])
    array([1. , 0.5])
    """

    _smooth = False

    def __init__(self, function: Callable[[Vector], ArrayLike], *, jac: Any = None) -> None:
        self._function = Function(function, jac, name="function")

    def _projector(self, n: int) -> Projector:
        return projectors.FunctionProjector(self._function.operator(n))

    def _jacobian(self, z: Vector) -> MatrixLike:
        return defined(self._function.operator(len(z)).jacobian(z), "the projection")

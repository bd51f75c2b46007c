"""What problems and methods ask of every set."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_bounds, as_real, as_vector
from pyqvi._core.variational.blocks import Kind
from pyqvi._core.variational.projectors import Projector
from pyqvi._core.verdict.decision import DEFAULT_TOL, Standard
from pyqvi._core.verdict.measure import ROUNDING
from pyqvi._function import Function
from pyqvi._support.aliases import Bounds, Indices, MatrixLike, Vector
from pyqvi._support.labels import Labels, agreed_labels
from pyqvi.sets._rows import Description, EmbeddedRows, Undefined

SHIFT, LOWER, UPPER, NUMBER = range(4)  # what places a factor of a product


class Block(NamedTuple):
    """A set as a row in the table of a product. `Kind` says what the number and the vector are."""

    kind: Kind
    number: float = 0.0
    vector: Vector | None = None
    bounds: Bounds | None = None
    other: Set | None = None
    movers: tuple[tuple[int, Function], ...] = ()  # functions of the whole x, each after what it gives


class Set:
    """A closed convex set, or one that depends on x. It checks its data, and never changes."""

    size: int | None = None
    _moves = False
    _projects = True  # if not, a problem over the set is judged by its KKT conditions
    _smooth = True  # whether `_describe` works
    _is_box = False
    _reads: int | None = None  # the length of x, where the functions of a moving set tell it
    _labels: Labels = ()  # those of pandas objects among the data

    def _projector(self, n: int) -> Projector:
        """Return a new projector, for one solve."""
        raise TypeError(f"this {type(self).__name__} is given by constraints, and has no direct projection")

    def _refresh(self) -> None:
        """Take in what the user has written to public attributes, of this set and of those that it holds."""

    def _bounds(self, n: int) -> Bounds:
        """Return a box that holds the set, wherever it moves."""
        return as_bounds(None, None, n)

    def _describe(self, x: Vector) -> Description:
        """Return the set as bounds and smooth constraints, for one solve. These show their sizes at x."""
        raise NotImplementedError

    def _embedded(self, part: slice, x: Vector) -> Description:
        """Return the set's own bounds, and its constraints on the coordinates `part` of a longer x."""
        own = self._describe(x[part])
        return Description(own.bounds, [EmbeddedRows(rows, part) for rows in own.groups])

    def _frozen(self, x: Vector) -> Set:
        """Return C(x) as a fixed set with the same constraints. Raise `Undefined` if there is none."""
        return self

    def _box(self, x: Vector) -> Bounds:
        """Return the bounds of C(x), for a set that `_is_box`. Raise `Undefined` if there are none."""
        return self._bounds(len(x))

    def _derivatives(self, z: Vector, x: Vector) -> tuple[MatrixLike, MatrixLike]:
        """Return generalised Jacobians of the projection of z onto C(x), by z and by x. None is zero."""
        raise NotImplementedError

    def _factor_starts(self, n: int) -> Indices | None:
        """Return where each independent factor of a product begins, and n. Any other set has None."""
        return None

    def _blocks(self, n: int) -> list[tuple[int, Block]]:
        """Return the set as factors of a product, each after its dimension."""
        return [(n, self._block(n))]

    def _block(self, n: int) -> Block:
        return Block(Kind.OTHER, other=self)

    def _learn_size(self, size: int | None, source: str) -> None:
        if size is not None and self.size is not None and size != self.size:
            raise ValueError(f"{source} has length {size}, but the set has dimension {self.size}")
        self.size = self.size if size is None else size

    def _learn_sizes(self, **arguments: Any) -> int:
        """Note the size that any vector among the arguments tells, and return it, or 1 if none does."""
        self._labels = agreed_labels(self._labels, **arguments)
        for name, value in arguments.items():
            if value is not None and (array := as_real(value, name)).ndim:
                self._learn_size(array.size, name)
        return 1 if self.size is None else self.size

    def _point(self, value: ArrayLike, name: str) -> Vector:
        point = as_vector(value, name)
        if self.size not in (None, len(point)):
            raise ValueError(f"{name} has length {len(point)}, but the set has dimension {self.size}")
        return point

    def _project(self, z: Vector, x: Vector | None = None) -> Vector:
        projector = self._projector(len(z))
        with np.errstate(all="ignore"):
            nearest = projector(z, x)
        if nearest is None:
            raise ValueError(projector.complaint)
        return nearest

    def __repr__(self) -> str:
        return f"<{type(self).__name__}{'' if self.size is None else f' of dimension {self.size}'}>"


class FixedSet(Set):
    """The base of the fixed sets that have a projection.

    Attributes
    ----------
    size : int or None
        The dimension, where the set's data tell it.
    """

    def project(self, z: ArrayLike) -> Vector:
        """Return the point of the set that is nearest to z.

        Examples
        --------
        >>> from pyqvi import sets
        >>> sets.Ball(0, 1).project([3, 4])
        array([0.6, 0.8])
        """
        return self._project(self._point(z, "z"))

    def jacobian(self, z: ArrayLike) -> MatrixLike:
        """Return a generalised Jacobian of the projection at z.

        It is an array, or in many dimensions a sparse array or a LinearOperator.

        Examples
        --------
        >>> from pyqvi import sets
        >>> sets.Ball(0, 1).jacobian([0, 2])
        array([[0.5, 0. ],
               [0. , 0. ]])
        """
        point = self._point(z, "z")
        self._project(point)
        return self._jacobian(point)

    def _jacobian(self, z: Vector) -> MatrixLike:
        raise NotImplementedError

    def _derivatives(self, z: Vector, x: Vector) -> tuple[MatrixLike, MatrixLike]:
        return self._jacobian(z), None


class MovingSet(Set):
    """The base of the sets C(x) that have a projection.

    Attributes
    ----------
    size : int or None
        The dimension, where the set's data tell it.
    """

    _moves = True

    def project(self, z: ArrayLike, x: ArrayLike) -> Vector:
        """Return the point of C(x) that is nearest to z. Raise ValueError if C(x) is empty or undefined.

        Examples
        --------
        >>> from pyqvi import sets
        >>> sets.MovingBox(0, lambda x: x / 2).project([3, 3], [2, 8])
        array([1., 3.])
        """
        return self._project(*self._points(z, x))

    def jacobians(self, z: ArrayLike, x: ArrayLike) -> tuple[MatrixLike, MatrixLike]:
        """Return generalised Jacobians of ``project(z, x)``, by z and by x.

        Examples
        --------
        >>> from pyqvi import sets
        >>> sets.MovingBox(0, lambda x: x / 2).jacobians([3], [2])
        (array([[0.]]), array([[0.5]]))
        """
        points = self._points(z, x)
        self._project(*points)
        try:
            with np.errstate(all="ignore"):
                return self._derivatives(*points)
        except Undefined as error:
            raise ValueError(str(error)) from None

    def _points(self, z: ArrayLike, x: ArrayLike) -> tuple[Vector, Vector]:
        points = self._point(z, "z"), self._point(x, "x")
        if len(points[0]) != len(points[1]):
            raise ValueError(f"z has length {len(points[0])}, but x has length {len(points[1])}")
        return points


def spread(values: Vector, n: int) -> Vector:
    """Return a vector of length n: this one, or its single entry repeated."""
    return values if len(values) == n else np.full(n, values[0])


def is_negligible(misses: Any, others: Vector) -> Any:
    """Return whether rows with no unknowns, which miss by so much, pass beside the other rows' constants.

    A set knows neither the tolerance nor the rest of the problem, so this is the verdict at the defaults. A
    miss that rounding leaves beside constants of size 1 passes where there are no others.
    """
    standard, largest = Standard(DEFAULT_TOL), abs(others[np.isfinite(others)]).max(initial=0)
    return abs(misses) <= (min(standard.tol, standard.goal * largest) if largest else ROUNDING)

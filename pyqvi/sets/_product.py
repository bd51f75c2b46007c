"""The Cartesian product of fixed sets."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pyqvi._core.variational.projectors import ProductProjector, Projector
from pyqvi._support.aliases import Bounds, MatrixLike, Vector
from pyqvi._support.checks import check_count
from pyqvi._support.matrices import assemble
from pyqvi.sets._base import FixedSet, Set
from pyqvi.sets._constraints import as_fixed_set
from pyqvi.sets._rows import Description, EmbeddedRows


class Product(FixedSet):
    """The Cartesian product of fixed sets, each of which takes the next so many coordinates.

    Parameters
    ----------
    *factors
        Fixed sets, or one list of them.
    sizes : int or sequence of int, optional
        The dimension of each factor, or one for all. It is needed where several factors, such as
        ``Simplex()``, do not tell their own. A single such factor takes the coordinates that are left.

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.Product(sets.Simplex(), sets.Ball(0, 1), sizes=[2, 1]).project([1, 1, -3])
    array([ 0.5,  0.5, -1. ])
    """

    def __init__(self, *factors: Any, sizes: int | Sequence[int] | None = None) -> None:
        if len(factors) == 1 and isinstance(factors[0], (list, tuple)):
            factors = tuple(factors[0])
        if not factors:
            raise ValueError("a Product needs at least one factor")
        self.factors = tuple(as_fixed_set(factor, f"factors[{k}]") for k, factor in enumerate(factors))
        self._sizes = [factor.size for factor in self.factors]
        if sizes is not None:
            self._take_sizes(sizes)
        if self._sizes.count(None) > 1:
            unknown = [k for k, size in enumerate(self._sizes) if size is None]
            raise ValueError(
                f"factors {unknown[0]} and {unknown[1]} do not tell their dimensions: give sizes"
            )
        self._known = sum(size or 0 for size in self._sizes)
        self.size = None if None in self._sizes else self._known
        self._projects = all(factor._projects for factor in self.factors)
        self._smooth = all(factor._smooth for factor in self.factors)
        self._is_box = all(factor._is_box for factor in self.factors)
        if not (self._projects or self._smooth):
            raise TypeError("a Product cannot mix a set given by constraints with a cone or a Projection")

    def _take_sizes(self, sizes: Any) -> None:
        sizes = list(sizes) if np.ndim(sizes) else [sizes] * len(self.factors)
        if len(sizes) != len(self.factors):
            raise ValueError(f"sizes has length {len(sizes)}, but there are {len(self.factors)} factors")
        for k, size in enumerate(sizes):
            check_count(f"sizes[{k}]", size)
            if self._sizes[k] not in (None, size):
                raise ValueError(f"sizes[{k}] is {size}, but that factor has dimension {self._sizes[k]}")
            self._sizes[k] = int(size)

    def _parts(self, n: int) -> Iterator[tuple[Set, slice, int]]:
        """Yield each factor with its coordinates and their number."""
        if n < self._known:
            raise ValueError(f"the factors of the Product need {self._known} coordinates, but there are {n}")
        start = 0
        for factor, given in zip(self.factors, self._sizes, strict=True):
            size = n - self._known if given is None else given
            yield factor, slice(start, start + size), size
            start += size

    def _bounds(self, n: int) -> Bounds:
        return _joined([factor._bounds(size) for factor, _, size in self._parts(n)])

    def _projector(self, n: int) -> Projector:
        return ProductProjector(factor._projector(size) for factor, _, size in self._parts(n))

    def _describe(self, x: Vector) -> Description:
        parts = [(factor._describe(x[part]), part) for factor, part, _ in self._parts(len(x))]
        groups = [EmbeddedRows(rows, part) for description, part in parts for rows in description.groups]
        return Description(_joined([description.bounds for description, _ in parts]), groups)

    def _jacobian(self, z: Vector) -> MatrixLike:
        blocks = [
            (part.start, part.start, factor._derivatives(z[part], z[part])[0])
            for factor, part, _ in self._parts(len(z))
        ]
        return assemble((len(z), len(z)), blocks)


def _joined(boxes: Sequence[Bounds]) -> Bounds:
    return np.concatenate([box[0] for box in boxes]), np.concatenate([box[1] for box in boxes])

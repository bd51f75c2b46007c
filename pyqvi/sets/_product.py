"""The Cartesian product of sets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyqvi._support.checks import check_count
from pyqvi.sets._base import Block, FixedSet, MovingSet
from pyqvi.sets._constraints import as_set
from pyqvi.sets._table import Tabled


class _Factors(Tabled):
    def __init__(self, *factors: Any, sizes: int | Sequence[int] | None = None) -> None:
        factors = _listed(factors)
        if not factors:
            raise ValueError("a Product needs at least one factor")
        self.factors = tuple(as_set(factor, f"factors[{k}]") for k, factor in enumerate(factors))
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
        for k, factor in enumerate(self.factors):
            if None not in (self._reads, factor._reads) and self._reads != factor._reads:
                raise ValueError(
                    f"factors[{k}] takes an x of length {factor._reads}, and another of {self._reads}"
                )
            self._reads = factor._reads or self._reads
        self._projects = all(factor._projects for factor in self.factors)
        self._smooth = all(factor._smooth for factor in self.factors)
        self._is_box = all(factor._is_box for factor in self.factors)
        if not (self._projects or self._smooth):
            raise TypeError("a Product cannot mix a set given by constraints with a cone or a Projection")

    def _refresh(self) -> None:
        for factor in self.factors:
            factor._refresh()
        self._last = None

    def _take_sizes(self, sizes: Any) -> None:
        sizes = list(sizes) if np.ndim(sizes) else [sizes] * len(self.factors)
        if len(sizes) != len(self.factors):
            raise ValueError(f"sizes has length {len(sizes)}, but there are {len(self.factors)} factors")
        for k, size in enumerate(sizes):
            check_count(f"sizes[{k}]", size)
            if self._sizes[k] not in (None, size):
                raise ValueError(f"sizes[{k}] is {size}, but that factor has dimension {self._sizes[k]}")
            self._sizes[k] = int(size)

    def _blocks(self, n: int) -> list[tuple[int, Block]]:
        if n < self._known:
            raise ValueError(f"the factors of the Product need {self._known} coordinates, but there are {n}")
        blocks, known = [], {}  # one set may stand for thousands of factors
        for factor, given in zip(self.factors, self._sizes, strict=True):
            key = id(factor), n - self._known if given is None else given
            if key not in known:
                known[key] = factor._blocks(key[1])
            blocks += known[key]
        return blocks


class Product(_Factors, FixedSet):
    """The Cartesian product of sets, each of which takes the next so many coordinates.

    If a factor moves, the result is a `MovingSet`. The functions of such a factor get the whole x, which they
    must not change, and return numbers for the factor's own coordinates.

    Parameters
    ----------
    *factors
        Sets, or one list of them. Of the moving ones, all serve but an `Intersection`.
    sizes : int or sequence of int, optional
        The dimension of each factor, or one for all. It is needed where several factors, such as
        ``Simplex()``, do not tell their own. A single such factor takes the coordinates that are left.

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.Product(sets.Simplex(), sets.Ball(0, 1), sizes=[2, 1]).project([1, 1, -3])
    array([ 0.5,  0.5, -1. ])
    >>> friction = sets.Product(sets.Orthant(), sets.MovingBall(0, lambda x: x[0] / 2), sizes=[1, 2])
    >>> friction.project([-1, 3, 4], x=[2, 0, 0])
    array([0. , 0.6, 0.8])
    """

    def __new__(cls, *factors: Any, sizes: int | Sequence[int] | None = None) -> Any:
        if any(getattr(factor, "_moves", False) for factor in _listed(factors)):
            return MovingProduct(*factors, sizes=sizes)
        return super().__new__(cls)


class MovingProduct(_Factors, MovingSet):
    """A `Product` with a moving factor."""


def _listed(factors: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(factors[0]) if len(factors) == 1 and isinstance(factors[0], (list, tuple)) else factors

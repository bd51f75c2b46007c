"""A test problem with its starts and what is known about it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._support.aliases import Vector
from pyqvi.problems.base import Problem


@dataclass(frozen=True, eq=False)
class Case:
    """A problem from the literature, ready for `pyqvi.solve`.

    Attributes
    ----------
    name : str
    problem
        The problem itself.
    starts : sequence of ndarray
        The published starts, unless `note` says otherwise. Some lie outside the bounds.
    solutions : sequence of ndarray
        Published solutions, often rounded, with NaN for components that were not given. There may be others.
    source : str
        Where the formulas come from.
    note : str
        What makes the problem hard.

    Examples
    --------
    >>> import pyqvi
    >>> case = pyqvi.testproblems.Case("root", pyqvi.Equations(lambda x: x**2 - 4), starts=[[1.0], [5.0]])
    >>> case.name, len(case.starts)
    ('root', 2)
    """

    name: str
    problem: Problem
    starts: Sequence[Vector]
    solutions: Sequence[Vector] = ()
    source: str = ""
    note: str = ""


def points(n: int, *values: ArrayLike) -> tuple[Vector, ...]:
    """Return vectors of length n. A scalar stands for n equal components."""
    return tuple(np.full(n, value, np.float64) for value in values)

"""What the driver asks of every problem."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_vector
from pyqvi._core.functions.operator import Operator
from pyqvi._core.verdict.decision import Standard
from pyqvi._support.aliases import Vector
from pyqvi._support.labels import Labels, agreed_labels, with_labels
from pyqvi.problems._measure import Measure, Objection
from pyqvi.result import Result

# The value of the function, the vector whose maximum norm is the residual, and the multipliers.
type Assessment = tuple[Any, Vector, Vector | None]


class Problem:
    """The base of all problems. A problem checks its input and defines the residual.

    A write to a public attribute counts from the next solve on, or else it is refused.

    Attributes
    ----------
    size : int or None
        The number of unknowns, where the problem's data tell it.
    names : tuple of str or None
        Labels of the unknowns, for messages and reports.
    """

    size: int | None = None
    names: tuple[str, ...] | None = None
    _labels: Labels = ()  # those of pandas objects among the data
    _unknown_shape: tuple[int, ...] | None = None  # where the bounds tell that x is no vector
    _may_fade = False  # whether a residual that fades out as x grows counts as solved
    _may_vanish = True  # whether any small entries of a point may be tried at zero

    def _refresh(self) -> None:
        """Take in what the user has written to public attributes. Each solve begins with this."""

    def _point(self, x: ArrayLike, name: str) -> Vector:
        """Return a checked copy of an argument that holds a value for each unknown."""
        if type(x) is not np.ndarray and hasattr(x, "iloc"):
            self._check_labels(**{name: x})
        return as_vector(x, name, -1 if self.size is None else self.size)

    def _check_labels(self, **arguments: Any) -> Labels:
        """Refuse pandas objects whose order differs from that of the names, the data or each other."""
        known = self._labels if self.names is None else with_labels(self._labels, "names", self.names)
        return agreed_labels(known, **arguments)

    def _shown(self, x: Vector) -> Vector:
        """Return the unknowns of a point as the user sees them."""
        return x

    def _start(self, x0: ArrayLike | None) -> Vector:
        """Return a checked copy of the start, or the default start."""
        if x0 is not None:
            return self._point(x0, "x0")
        if self.size is None:
            raise ValueError(f"x0 is needed, since nothing else tells the size of this {type(self).__name__}")
        return np.zeros(self.size)

    def _changed(self, q: ArrayLike | None, M: Any) -> None:
        """Take new linear data. Only a `Solver` calls this, on a copy of its own."""
        raise TypeError(f"q and M belong to an LCP; to change this {type(self).__name__}, pass args")

    def _carried(self, before: Problem, x: Vector) -> Vector | None:
        """Return the start that the solution of an earlier problem gives, if any."""
        return x if self.size in (None, x.size) else None

    def _operator(self, n: int) -> Operator:
        """Return a new operator, for one solve with n unknowns."""
        raise NotImplementedError

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        """Evaluate the user's own functions at a point: the unknowns, then multipliers if it has any."""
        raise NotImplementedError

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        """Measure each entry of the residual in a way that no choice of units changes.

        `fun` is what `_assess` has found. Errors may be overrated as long as they meet `goal`.
        """
        raise NotImplementedError

    def _objection(
        self, operator: Operator, point: Vector, measure: Measure, standard: Standard
    ) -> Objection | None:
        """Return what else speaks against a point at which the conditions hold, if anything does."""
        return None

    def _for_one_solve(self) -> Problem:
        """Return the problem, or a form of it that keeps more of a solve than its points hold."""
        return self

    def _admissible(self, point: Vector) -> Vector:
        """Return a point near this one at which the user's functions may be called."""
        return point

    def _label(self, index: int) -> str:
        """Name one entry of the residual vector."""
        if self.names is not None and index < len(self.names):
            return f"equation {index} ({self.names[index]!r})"
        return f"equation {index}"

    def _report(self, result: Result, errors: Vector, operator: Operator) -> Result:
        """Put the result into the problem's own terms."""
        return result

    def _learn_size(self, size: int, source: str) -> None:
        """Note the size that one argument implies, and check it against the others."""
        if self.size is not None and size != self.size:
            raise ValueError(f"{source} has length {size}, but the problem has {self.size} unknowns")
        self.size = size

    def _take_names(self, names: Iterable[object] | None) -> None:
        if names is None:
            return
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise TypeError(
                f"names must hold one label for each unknown, not a single {type(names).__name__}"
            )
        self.names = tuple(map(str, names))
        self._learn_size(len(self.names), "names")

    def __repr__(self) -> str:
        return f"<{type(self).__name__}{'' if self.size is None else f' with {self.size} unknowns'}>"

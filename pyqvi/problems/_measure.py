"""What a problem tells the verdict about a point. `_core/base/units` defines the relative error of a row."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._support.aliases import Bounds, Vector
from pyqvi.result import Status


class Measure(Protocol):
    """A point, row by row. The compiled `BoxMeasure` is one, and most others lead to it."""

    @property
    def errors(self) -> Vector:
        """The relative error in each entry of the residual."""

    @property
    def error(self) -> float:
        """The largest."""

    @property
    def terms(self) -> Vector:
        """What each entry is measured against."""

    @property
    def has_flat_rows(self) -> bool:
        """Whether some have no terms at all."""

    @property
    def is_far(self) -> bool:
        """Whether `has_run_off` has met terms that dwarf the constants. A nearer solution rounds less."""

    def lenient_errors(self) -> Vector:
        """Return the errors if rows whose terms have faded borrow those of their neighbours."""

    def has_run_off(self) -> bool:
        """Return whether some rows pass only because their terms dwarf their constants."""

    def tidied(self) -> Iterable[Vector]:
        """Return points next to this one that may hold better, as by exact zeros."""


class PlainMeasure:
    """Errors that are relative already, of a problem whose unknowns cannot run off."""

    has_flat_rows = is_far = False

    def __init__(self, errors: Vector, tidied: Iterable[Vector] = ()) -> None:
        self._tidied = tidied
        self.errors, self.error, self.terms = errors, max_norm(errors), np.ones(len(errors))

    def lenient_errors(self) -> Vector:
        return self.errors

    def has_run_off(self) -> bool:
        return False

    def tidied(self) -> Iterable[Vector]:
        return self._tidied


class Objection(NamedTuple):
    """Why a point at which the conditions hold is no solution."""

    status: Status
    complaint: str  # the message, after its headline
    gain: float | None = None  # what stands for the residual then, if anything does
    better: Vector | None = None  # a start from which to try again


def unbounded(n: int) -> Bounds:
    return np.full(n, -inf), np.full(n, inf)


def shares(errors: Vector, sizes: Vector) -> Vector:
    """Return errors over sizes: 0 where there is no error, at most 1, and infinite for a NaN."""
    errors = abs(errors)
    ratios = errors / np.maximum(np.maximum(sizes, errors), np.finfo(float).tiny)
    return np.where(np.isnan(ratios), inf, ratios)

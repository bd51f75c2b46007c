"""What the compiled gradient projection sees of the user's functions, and how far it may trust that.

The compiled part knows BPR costs. Any other cost, and an elastic demand, it sees through a separable linear
model that is renewed at each iteration. For a separable function that is Newton's method. In general it is
the projection method in the metric of the model's slopes, and where that fails to converge the step is cut
and reflected: the model's value is f(x_k) + (f(x_k) - f(x_{k-1})), which damps the rotation that an
asymmetric Jacobian causes.
"""

from collections.abc import Callable
from math import inf
from sys import float_info

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._support.aliases import Vector

# All but the last of these were found by trial.
REDUCTION = 0.1  # the routes of one iteration are balanced until their excess cost has fallen by this factor
MAX_SWEEPS = 20  # or for this many sweeps, after which new routes gain more
MAX_RETREATS = 40  # halvings of a step to where the costs are defined
_SIGN_PROBES = 3  # vectors of random signs that estimate the rows of a Jacobian
PROBE_STEP = 2.0**-22  # their length, relative to the point: well above rounding, and exact in binary
_PATIENCE = 12  # full steps within which the residual must fall ...
_FULL_GAIN, _DAMPED_GAIN = 0.3, 0.9  # ... by the first factor, or by the second once the step has been cut
_LEAST_STEP = 2.0**-6  # a shorter one would take too many iterations
_ROUNDING = 45 * float_info.epsilon  # a relative gap below this cannot fall


class LinearModel:
    """Separable linear models of a function of nonnegative numbers, at one point after another."""

    def __init__(self, function: Callable[[Vector], Vector]) -> None:
        self.function = function
        self.previous: tuple[Vector, Vector] | None = None
        self.random = np.random.default_rng(0)

    def at(self, point: Vector, value: Vector, step: float) -> tuple[Vector, Vector]:
        """Return the model's value and the size of its slopes. A step below 1 steepens and reflects it."""
        slopes = self._row_sizes(point, value)
        previous, self.previous = self.previous, (point, value)
        if previous is None or step == 1:
            return value, slopes
        change, distance = value - previous[1], max_norm(point - previous[0])
        if distance > PROBE_STEP * max_norm(point):
            slopes = np.maximum(slopes, abs(change) / distance)
        return value + change, slopes / step

    def curves(self, point: Vector, value: Vector, step: float) -> tuple[Vector, Vector, Vector, Vector]:
        """Return the model of link costs in the form of `BPR._curves`."""
        value, slopes = self.at(point, value, step)
        return value - slopes * point, slopes, np.ones(len(point)), np.ones(len(point))

    def falling_lines(self, point: Vector, step: float) -> tuple[Vector, Vector] | None:
        """Return the model of a demand as intercepts and slopes, or None if it is not finite."""
        value, slopes = self.at(point, self.function(point), step)
        return (value + slopes * point, slopes) if np.isfinite(value).all() else None

    def follow(self, function: Callable[[Vector], Vector]) -> None:
        """Go on with another function, as if it had been the same all along."""
        self.function = function
        if self.previous is not None:
            self.previous = self.previous[0], function(self.previous[0])

    def _row_sizes(self, point: Vector, value: Vector) -> Vector:
        """Estimate the size of each row of the Jacobian from its products with a few vectors of signs.

        Where the function is separable, that is the size of its slope.
        """
        length = PROBE_STEP * (max_norm(point) or 1)
        rise = self.function(point + length) - value
        sizes = abs(rise)
        for raised in self.random.integers(2, size=(_SIGN_PROBES, len(point))):
            sizes = np.fmax(sizes, abs(2 * (self.function(point + length * raised) - value) - rise))
        return np.where(np.isfinite(sizes), sizes / length, 0)


class StepControl:
    """Halves the step whenever a stretch of iterations brings too little. Shorter steps get longer."""

    def __init__(self) -> None:
        self.step, self.waited = 1.0, 0
        self.lowest = self.lowest_before = inf

    @property
    def has_stalled(self) -> bool:
        return self.step < _LEAST_STEP

    def note(self, residual: float) -> None:
        self.lowest, self.waited = min(self.lowest, residual), self.waited + 1
        if self.waited * self.step >= _PATIENCE:
            if not self.lowest < (_FULL_GAIN if self.step == 1 else _DAMPED_GAIN) * self.lowest_before:
                self.step, self.lowest = self.step / 2 if self.lowest > _ROUNDING else 0, inf
            self.lowest_before, self.lowest, self.waited = self.lowest, inf, 0

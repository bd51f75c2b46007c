"""A homotopy from a trivial problem to the user's, followed by arc length without leaving the box.

With p(z) a smoothed projection onto the box, whose smoothing vanishes at t = 1, the path is the zero set of

    H(z, t) = t F(p) + (1 - t) (p - start) + z - p,

taken in the system's scales. Arc length carries it through the turning points where t must fall again.
The smoothing is that of Chen, Harker, Kanzow and Smale, and the predictor and corrector follow Allgower and
Georg (1990).
"""

import numpy as np

from pyqvi._core.base.arrays import box_errors, max_norm
from pyqvi._core.base.stepper import Clock, Outcome
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._support.aliases import Vector
from pyqvi.methods.base import Iterates

# All of these were found by trial. Lengths are in the system's scales.
_SMOOTHING = 0.3  # of the projection at t = 0
_LAST_T = 1 - 1e-6  # the kinks return at t = 1, so Newton's method takes over here
_LEAST_T, _FARTHEST = -1e-3, 1e8  # a path beyond either does not come back
_FIRST_LENGTH, _SHORTEST, _RETREAT = 0.1, 1e-10, 3  # of a predictor step; a failed one is divided by the last
_GROWTH = {1: 2.0, 2: 2.0, 3: 1.2, 4: 0.7, 5: 0.7}  # of the next step, by the corrections that this one took
_TO_END = 0.9  # the share of the way to t = 1 that a step may go
_LEAST_COSINE = 0.7  # between two tangents; a sharper turn may have jumped to another branch
_FIRST_CORRECTION, _CONTRACTION = 0.5, 0.7  # the most of a correction, relative to the step or the one before
_ON_PATH = 1e-3  # a correction this small, relative to the step, is the last
_LINEAR_RTOL = 1e-8  # for an iterative solver
_LEAST_SLOPE = 1e-30  # of the projection, which divides


class HomotopyPath:
    """The zero curve of H. A point on it is the scaled z, followed by t. `x` is the last point evaluated."""

    def __init__(self, system: BoxSystem, start: Vector, scales: tuple[Vector, Vector], clock: Clock) -> None:
        self.operator, self.linear = system.operator, NewtonSystem(system, clock)
        self.x_scale, self.F_scale = scales
        self.bounds = system.bounds
        self.lower, self.upper = (bound * self.x_scale for bound in self.bounds)
        self.anchor = start * self.x_scale
        self.x, self.residual = start, np.inf

    def follow(self) -> Iterates:
        """Yield each point of the path that is reached, until t is nearly 1."""
        ahead = np.append(np.zeros(len(self.x)), 1.0)
        found = self._correct(np.append(self.anchor, 0.0), ahead, 1.0)
        length = _FIRST_LENGTH
        while found is not None:
            point, tangent, corrections = found
            yield self.x, self.residual
            if point[-1] >= _LAST_T:
                return Outcome.STALLED, "the path ends near a solution, but not at one"
            if point[-1] < _LEAST_T or max_norm(point) > _FARTHEST:
                return Outcome.STALLED, "the path runs off without reaching a solution"
            length *= _GROWTH[corrections]
            found = None
            while found is None and length > _SHORTEST:
                room = (1 - point[-1]) / tangent[-1] if tangent[-1] > 0 else np.inf
                length = min(length, _TO_END * room)
                found = self._correct(point + length * tangent, tangent, length)
                if found is None or found[1] @ tangent < _LEAST_COSINE:
                    found, length = None, length / _RETREAT
        return Outcome.STALLED, "the path was lost"

    def _correct(self, point: Vector, normal: Vector, length: float) -> tuple[Vector, Vector, int] | None:
        """Return the nearby point of the path in the plane across `normal`, its tangent, and the steps."""
        allowed = _FIRST_CORRECTION * length
        for corrections in _GROWTH:
            solved = self._linearize(point)
            if solved is None:
                return None
            newton, tangent = solved
            step = newton - tangent * (normal @ newton) / (normal @ tangent)
            size = float(np.linalg.norm(step))
            if not size <= allowed:
                return None
            point, allowed = point + step, _CONTRACTION * size
            if size <= _ON_PATH * min(length, 1 + max_norm(point)):
                return point, tangent / np.linalg.norm(tangent) * np.sign(normal @ tangent), corrections
        return None

    def _linearize(self, point: Vector) -> tuple[Vector, Vector] | None:
        """Return Newton's step at a fixed t, and a tangent whose last entry is 1."""
        z, t = point[:-1], point[-1]
        if not t < 1:
            return None
        p, slope, drift = self._project(z, _SMOOTHING * (1 - t))
        self.x = np.clip(p / self.x_scale, *self.bounds)
        F = self.operator(self.x)
        self.residual = max_norm(box_errors(self.x, F, *self.bounds))
        if self.residual == np.inf or self.operator.jacobian(self.x, F) is None:
            return None
        # The unknown is the change in x. It includes the drift of p with t, which the tangent takes out.
        H = t * self.F_scale * F + (1 - t) * (p - self.anchor) + z - p
        by_t = self.F_scale * F - (p - self.anchor) - drift / slope
        da = (1 / slope - t) * self.x_scale
        newton = self.linear(self.operator.J, da, t * self.F_scale, -H, _LINEAR_RTOL)
        tangent = None if newton is None else self.linear.solve_again(-by_t, _LINEAR_RTOL)
        if newton is None or tangent is None:
            return None
        return np.append(newton * self.x_scale / slope, 0), np.append(
            (tangent * self.x_scale - drift) / slope, 1
        )

    def _project(self, z: Vector, smoothing: float) -> tuple[Vector, Vector, Vector]:
        """Return p(z), and its derivatives by z and by t."""
        p, slope, drift = np.clip(z, self.lower, self.upper), np.zeros_like(z), np.zeros_like(z)
        for sign, bound in (1, self.lower), (-1, self.upper):
            root = np.hypot(z - bound, 2 * smoothing)
            lift = 2 * smoothing**2 / (root + np.abs(z - bound))  # above max(z - bound, 0); 0 without a bound
            p += sign * lift
            slope -= sign * np.where(z >= bound, 1, -1) * lift / root
            drift -= sign * _SMOOTHING * 2 * smoothing / root
        slope += (self.lower <= z) & (z < self.upper)
        return p, np.maximum(slope, _LEAST_SLOPE), drift

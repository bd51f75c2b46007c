"""What differences cannot see of the players' gradients, so that a huge cost does not pass as flat."""

import numpy as np

from pyqvi._core.base.arrays import box_errors
from pyqvi._core.functions.fourth_order import step_floor
from pyqvi._support.aliases import Vector
from pyqvi.problems._kkt import KKTSystem
from pyqvi.result import Result

_GRADIENT_NOISE = 2.0**-44  # relative to the cost, for a variable of size 1
_NEAR = 30  # times the noise; a residual below this may be its fault. Found by trial.


def gradient_noise(x: Vector, costs: Vector) -> Vector:
    """Return the uncertainty of each derivative, given the cost that it is differenced from."""
    return _GRADIENT_NOISE * abs(costs) / np.maximum(abs(x), step_floor(x))


def errors_with_noise(system: KKTSystem, point: Vector, noise: Vector) -> Vector:
    """Return the largest errors that gradients within their noise may have."""
    values, noise = system.values(point), np.append(noise, np.zeros(len(point) - len(noise)))
    low, high = (box_errors(point, values + way * noise, system.lower, system.upper) for way in (-1, 1))
    return np.where(abs(low) > abs(high), low, high)


def note_noise(result: Result, noise: Vector) -> None:
    if not result.success and _NEAR * noise.max() >= result.residual:
        result.message += " The costs are too large to be differenced so finely: give grad, or raise tol."

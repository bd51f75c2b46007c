"""Newton's method without damping, on a function that is the least or the middle one of a few smooth ones.

For a Bellman equation or an obstacle the iterates are monotone after the first, and end in finitely many
steps, though the residual may rise for long. A line search would destroy that.
"""

from collections.abc import Callable
from math import inf
from sys import float_info

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.headway import Headway
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Outcome
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.methods.base import Iterates
from pyqvi.sets._rows import Undefined

# All of these were found by trial.
_PATIENCE, _LEAST_GAIN = 5, 0.9  # it ends once so many steps neither are monotone nor cut the gap by this
_NOISE = 1e-3  # relative to a step; a smaller move the other way does not count
_ROUNDING = 450 * float_info.epsilon  # relative to x; a smaller step is no sign of monotone progress
_LINEAR_RTOL = 1e-9  # a rougher solve would disturb the monotone sequence
_DISCOUNT = 1e-3  # of a row's largest entry; it breaks a cycle of choices, which makes the matrix singular
_LEAP = 1e4  # a step of so many times x, and the gaps, shows a cycle that differences have blurred
_MOST_CYCLES = 10  # whose breaking counts as progress


def undamped_steps(
    x: Vector,
    residual: Callable[[Vector], float],
    linearize: Callable[[Vector], tuple[Vector, MatrixLike]],
    linear: NewtonSystem,
    admissible: Callable[[Vector], Vector],
) -> Iterates:
    """Yield the iterates for as long as they are monotone or find smaller gaps.

    `linearize` returns the gaps and their Jacobian, or None for that. It follows `residual` at each point.
    """
    headway, direction, cycles, ones = Headway(_PATIENCE, _LEAST_GAIN), 0, 0, np.ones(len(x))
    while headway:
        try:
            yield x, residual(x)
            gaps, J = linearize(x)
        except Undefined as error:
            return Outcome.UNDEFINED, str(error)
        if J is None or matrices.is_matrix_free(J) or max_norm(gaps) == inf:
            break
        matrix, sizes, cycles_before = Matrix(J), matrices.largest_entries(J), cycles
        sizes = np.maximum(sizes, np.median(sizes) or sizes.max() or 1)
        step = linear(matrix, 0 * ones, ones, -gaps, _LINEAR_RTOL)
        if step is None or max_norm(step) > _LEAP * max(max_norm(x) or inf, max_norm(gaps / sizes)):
            step = linear(matrix, _DISCOUNT * sizes, ones, -gaps, _LINEAR_RTOL)
            cycles += 1
        if step is None:
            break
        x, before, direction = admissible(x + step), direction, _direction(step, x)
        is_progress = direction == before != 0 or cycles_before < cycles <= _MOST_CYCLES
        headway.note(float(np.linalg.norm(gaps)), is_progress)
    return Outcome.STALLED, "undamped Newton steps do not settle"


def _direction(step: Vector, x: Vector) -> int:
    """Return 1 if no unknown falls, -1 if none rises, and else 0."""
    noise = max(_NOISE * max_norm(step), _ROUNDING * max_norm(x))
    return int(step.max() > noise) - int(step.min() < -noise)

"""The projection method on linearised constraints, with Anderson mixing.

T(x) projects x - alpha F(x) on the set {y : g(x, x) + G (y - x) <= 0}, where G holds the gradients of the
constraints by y. The fixed points of T are the KKT points, and the multipliers of the projection are alpha
times theirs. With few constraints the projection is a tiny LCP in those, so a step costs about one evaluation
of F and of G, and needs neither a Jacobian of F nor a second derivative.
"""

from math import inf

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.stepper import Outcome
from pyqvi._core.linalg.anderson import AndersonMixer
from pyqvi._engine.run import Run
from pyqvi._support import matrices
from pyqvi._support.aliases import Vector
from pyqvi.methods.base import Iterates
from pyqvi.methods.complementarity.auto import BoxAuto
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems.complementarity import LCP
from pyqvi.sets._rows import Undefined

# All of these were found by trial.
_MEMORY = 10  # images that are mixed
_WINDOW, _LEAST_GAIN = 15, 0.1  # it ends unless so many steps cut the residual by this factor
_PROBE = 1e-4  # relative to x: the move that shows the first slope of F
_CEILING = 2  # for alpha times the slope of the Lagrangian's gradient; above it, alpha is cut
_ROUNDS = 10  # of guessing which bounds hold in one projection
_DUAL_TOL, _DUAL_BUDGET = 1e-14, 200  # relative to the right side of its LCP


def linearized_steps(run: Run, system: KKTSystem, x: Vector) -> Iterates:
    """Yield x with its multipliers, for as long as the residual falls fast."""
    n, mixer, residuals = len(x), AndersonMixer(len(x), _MEMORY), [inf] * _WINDOW
    sides = np.zeros(len(system.row))
    try:
        alpha, (F, normals, slacks) = _first_step(run, system, x), _parts(system, x)
        while True:
            image, sides = _projection(run, system, x, x - alpha * F, normals, slacks, alpha * sides)
            sides /= alpha
            point = np.concatenate([x, sides])
            residuals.append(min(residuals[-1], residual := max_norm(system.errors(point))))
            yield point, residual
            if not residuals[-1] < _LEAST_GAIN * residuals[-1 - _WINDOW]:
                return Outcome.STALLED, "progress was too slow"
            before, pull = x, F + sides @ normals
            x = mixer(x, image).clip(system.lower[:n], system.upper[:n])
            F, normals, slacks = _parts(system, x)
            move, change = np.linalg.norm(x - before), np.linalg.norm(F + sides @ normals - pull)
            if alpha * change > _CEILING * move:
                alpha = float(move / change)
                mixer.reset()
    except Undefined as error:
        return Outcome.STALLED, str(error)


def _parts(system: KKTSystem, x: Vector) -> tuple[Vector, Vector, Vector]:
    """Return F, the outer normal of each side, and its slack."""
    if max_norm(x) == inf or max_norm((parts := system.parts(x))[0]) == inf:
        raise Undefined("F is NaN or infinite")
    return parts[0], system.by_side(matrices.dense(parts[1])), parts[2]


def _first_step(run: Run, system: KKTSystem, x: Vector) -> float:
    """Return the inverse of the slope of F along itself."""
    F = _parts(system, x)[0]
    near = run.problem._admissible(x - _PROBE * max(max_norm(x), 1) * F / (max_norm(F) or 1))
    change = np.linalg.norm(system.F(near) - F)
    return float(np.linalg.norm(near - x) / change) if 0 < change < inf else 1.0


def _projection(
    run: Run, system: KKTSystem, x: Vector, z: Vector, normals: Vector, slacks: Vector, sides: Vector
) -> tuple[Vector, Vector]:
    """Return the point nearest to z with ``normals @ (y - x) <= slacks`` and its multipliers.

    This is Newton's method on the dual problem, from the multipliers `sides`.
    """
    n = len(x)
    lower, upper, image = system.lower[:n], system.upper[:n], z - sides @ normals
    for _ in range(_ROUNDS):
        held = image.clip(lower, upper)
        is_free = held == image
        free = normals * is_free
        q = slacks - normals @ (np.where(is_free, z, held) - x)
        if max_norm(q) == inf:
            break
        dual = LCP(free @ free.T, q, lower=system.lower[n:], upper=system.upper[n:])
        BoxAuto()._climb(inner := run.nested(dual, sides, _DUAL_TOL * max_norm(q), _DUAL_BUDGET))
        sides = inner.best
        image = z - sides @ normals
        if np.array_equal(image.clip(lower, upper), np.where(is_free, image, held)):
            return image.clip(lower, upper), sides
    raise Undefined("the linearised constraints have no nearest point")

"""Policy iteration for min(F_1(x), ..., F_m(x)) = 0 (Howard, 1960).

A policy picks one function for each row: the least, once each is divided by the largest entry of its
gradient. The next point solves the linearised equations of that policy. This is Newton's method on the
minimum, without damping. For a Bellman equation the iterates are monotone after the first, and end in
finitely many steps, though the residual may rise for long. A line search would destroy that.
"""

from math import inf

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Outcome
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._engine.run import Run
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.methods.base import Iterates
from pyqvi.methods.complementarity._box_system import system_for
from pyqvi.problems._measure import unbounded
from pyqvi.problems.vertical import Stack

# All of these were found by trial.
_PATIENCE, _LEAST_GAIN = 5, 0.9  # it ends once so many steps neither are monotone nor cut the gap by this
_NOISE = 1e-3  # relative to a step; a smaller move the other way does not count
_ROUNDING = 1e-13  # relative to x; a smaller step is no sign of monotone progress
_LINEAR_RTOL = 1e-9  # a rougher solve would disturb the monotone sequence


def policy_steps(run: Run, x: Vector) -> Iterates:
    """Yield the iterates for as long as they are monotone or find smaller gaps."""
    stack, n = run.operator, len(x)
    assert isinstance(stack, Stack)
    linear = NewtonSystem(system_for(run, minimum_of(stack), *unbounded(n)), run.progress)
    least, idle, direction, rows = inf, 0, 0, np.arange(n)
    while idle < _PATIENCE:
        values = stack(x).reshape(-1, n)
        if max_norm(values.ravel()) == inf:
            return Outcome.UNDEFINED, "a function is NaN or infinite"
        yield x, max_norm(values.min(axis=0))
        blocks = stack.jacobians(x)
        if blocks is None or any(map(matrices.is_matrix_free, blocks)):
            break
        weights = 1 / np.array([matrices.largest_entries(J) for J in blocks])
        distances = np.where(weights < inf, values * weights, np.where(values < 0, -inf, inf))
        policy = distances.argmin(axis=0)
        gaps = distances[policy, rows]
        if max_norm(gaps) == inf:
            break
        J = _rows_of_policy(blocks, np.where(policy == np.arange(len(blocks))[:, None], weights, 0))
        step = linear(Matrix(J), np.zeros(n), np.ones(n), -gaps, _LINEAR_RTOL)
        if step is None:
            break
        x, size, before, direction = x + step, float(np.linalg.norm(gaps)), direction, _direction(step, x)
        idle = 0 if size < _LEAST_GAIN * least or direction == before != 0 else idle + 1
        least = min(least, size)
    return Outcome.STALLED, "policy iteration does not settle"


def minimum_of(stack: Stack) -> CallbackOperator:
    """Return the least of the functions in each row, with the Jacobian of those that are least."""
    n = stack.n

    def jacobian(x: Vector) -> MatrixLike:
        policy, blocks = stack(x).reshape(-1, n).argmin(axis=0), matrices.required(stack.jacobians(x))
        return _rows_of_policy(blocks, 1.0 * (policy == np.arange(len(blocks))[:, None]))

    return CallbackOperator(lambda x: stack(x).reshape(-1, n).min(axis=0), jacobian, (), n, n)


def _rows_of_policy(blocks: list[MatrixLike], weights: Vector) -> MatrixLike:
    """Return the sum of the Jacobians, with each row times its weight."""

    def weighted(J: MatrixLike, own: Vector) -> MatrixLike:
        if matrices.is_dense(J):
            return own[:, None] * J
        if matrices.is_matrix_free(J):
            return matrices.scaled(own, J, np.ones(len(own)))
        kept = J.copy()
        kept.data *= np.repeat(own, np.diff(J.indptr))
        kept.eliminate_zeros()  # the rows that are left out would fill the factors
        return kept

    terms = [(0, 0, weighted(J, own)) for J, own in zip(blocks, weights, strict=True)]
    return matrices.assemble(blocks[0].shape, terms)


def _direction(step: Vector, x: Vector) -> int:
    """Return 1 if no unknown falls, -1 if none rises, and else 0."""
    noise = max(_NOISE * max_norm(step), _ROUNDING * max_norm(x))
    return int(step.max() > noise) - int(step.min() < -noise)

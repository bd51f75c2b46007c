"""Policy iteration for min(F_1(x), ..., F_m(x)) = 0 (Howard, 1960).

A policy picks one function for each row: the least, once each is divided by the largest entry of its
gradient. The next point solves the linearised equations of that policy. This is Newton's method on the
minimum, without damping.
"""

from math import inf

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._engine.run import Run
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.methods.base import Iterates
from pyqvi.methods.complementarity._box_system import system_for
from pyqvi.methods.complementarity._undamped import undamped_steps
from pyqvi.problems._measure import unbounded
from pyqvi.problems.vertical import Stack
from pyqvi.sets._rows import Undefined


def policy_steps(run: Run, start: Vector) -> Iterates:
    """Yield the iterates for as long as they are monotone or find smaller gaps."""
    stack, n = run.operator, len(start)
    assert isinstance(stack, Stack)
    values = np.zeros((0, n))

    def residual(x: Vector) -> float:
        nonlocal values
        values = stack(x).reshape(-1, n)
        if max_norm(values.ravel()) == inf:
            raise Undefined("a function is NaN or infinite")
        return max_norm(values.min(axis=0))

    def linearize(x: Vector) -> tuple[Vector, MatrixLike]:
        blocks = stack.jacobians(x)
        if blocks is None or any(map(matrices.is_matrix_free, blocks)):
            return values.min(axis=0), None
        weights = 1 / np.array([matrices.largest_entries(J) for J in blocks])
        distances = np.where(weights < inf, values * weights, np.where(values < 0, -inf, inf))
        policy = distances.argmin(axis=0)
        gaps = distances[policy, np.arange(n)]
        if max_norm(gaps) == inf:
            return gaps, None
        return gaps, _rows_of_policy(blocks, np.where(policy == np.arange(len(blocks))[:, None], weights, 0))

    linear = NewtonSystem(system_for(run, minimum_of(stack), *unbounded(n)), run.progress)
    return undamped_steps(start, residual, linearize, linear, lambda x: x)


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

"""A vertical problem as a mixed one, with a slack z_j for each function after the first.

    F_0(x) - (z_1 + ... + z_{m-1}) = 0
    F_j(x) - (z_{j+1} + ... + z_{m-1}) >= 0,  complementary to  z_j >= 0

Every F_j is then at least 0, and the function of the last positive slack, or else F_0, vanishes. Conversely,
a solution x gives slacks: z_{j+1} + ... + z_{m-1} = min(F_0, ..., F_j).
"""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from pyqvi._core.base.stepper import GeneratorStepper
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._engine.run import UNLIMITED, Run
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.methods._auto import Auto, Restatement
from pyqvi.methods._units import natural_units
from pyqvi.methods.complementarity._box_system import system_for
from pyqvi.methods.complementarity._ladder import Ladder
from pyqvi.methods.complementarity._policy_iteration import policy_steps
from pyqvi.methods.complementarity.auto import restated, solve_box
from pyqvi.problems._measure import unbounded
from pyqvi.problems.vertical import Stack, VerticalNCP


@dataclass(frozen=True)
class VerticalAuto(Auto):
    """Policy iteration if the problem is large, and then the rungs for box problems on the slack form."""

    _problems = (VerticalNCP,)

    def _default_maxiter(self, n: int) -> int:
        return UNLIMITED  # each rung has a budget of its own

    def _takes_algebra(self) -> bool:
        return True

    def _climb(self, run: Run) -> None:
        if len(run.x0) > matrices.SMALL:  # a small one is better served by steps that stay near the start
            run.iterate(GeneratorStepper(policy_steps(run, run.x0), run.x0), "policy-iteration", len(run.x0))
        if not run.is_over:
            solve_box(Ladder(run, *slack_form(run)))

    def _restated(self, run: Run, point: Vector) -> Restatement | None:
        return restated(run, *slack_form(run, point[: len(run.x0)], is_balanced=True))


def slack_form(run: Run, x: Vector | None = None, is_balanced: bool = False) -> tuple[BoxSystem, Vector]:
    """Return the mixed problem of a run on a `VerticalNCP`, and x or x0 with the slacks that suit it.

    A slack is a value of several functions at once. If it `is_balanced`, each is first put in its own unit.
    """
    stack = run.operator
    assert isinstance(stack, Stack)
    m, n, x = len(stack.parts), stack.n, run.x0 if x is None else x
    weights = np.ones(m * n)

    def stacked(x: Vector, F: Vector, units: Vector) -> MatrixLike:
        stack.typical = units.copy()
        blocks = stack.jacobians(x)
        return None if blocks is None else matrices.stack(blocks, n)

    if is_balanced:
        weights = 1 / natural_units(stack, stacked, x, unbounded(n), run.x_scale)[1]

    def function(point: Vector) -> Vector:
        return weights * stack(point[:n]) - _tail_sums(point, m, n)

    def jacobian(point: Vector) -> MatrixLike:
        blocks = matrices.required(stack.jacobians(point[:n]))
        if is_balanced:
            pairs = zip(weights.reshape(m, n), blocks, strict=True)
            blocks = [matrices.scaled(rows, J, np.ones(n)) for rows, J in pairs]
        return _bordered(blocks, n)

    values = np.nan_to_num(weights * stack(x), posinf=0).reshape(m, n)
    tails = np.minimum.accumulate(values).clip(min=0)
    tails[-1] = 0
    start = np.concatenate([x, *(tails[:-1] - tails[1:])])
    lower, upper = np.where(np.arange(m * n) < n, -inf, 0), np.full(m * n, inf)
    return system_for(run, CallbackOperator(function, jacobian, (), m * n, m * n), lower, upper), start


def _tail_sums(point: Vector, m: int, n: int) -> Vector:
    sums = np.zeros((m, n))
    sums[:-1] = point.reshape(m, n)[:0:-1].cumsum(axis=0)[::-1]
    return sums.ravel()


def _bordered(blocks: list[Any], n: int) -> MatrixLike:
    """Return the Jacobians in a column beside those of the slacks. It is dense only if they all are."""
    m = len(blocks)
    signs = -np.triu(np.ones((m, m - 1)))
    if all(map(matrices.is_dense, blocks)):
        return np.hstack([np.vstack(blocks), np.kron(signs, np.eye(n))])

    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator, aslinearoperator

    border = sparse.kron(signs, sparse.identity(n), "csr")
    if not any(map(matrices.is_matrix_free, blocks)):
        return sparse.hstack([sparse.vstack([sparse.csr_array(J) for J in blocks]), border], "csr")
    maps = [aslinearoperator(J) for J in blocks]

    def product(d: Vector) -> Vector:
        return np.concatenate([J.matvec(d[:n]) for J in maps]) + border @ d[n:]

    def transposed_product(d: Vector) -> Vector:
        return np.append(
            sum(J.rmatvec(part) for J, part in zip(maps, d.reshape(m, n), strict=True)), d @ border
        )

    return LinearOperator((m * n, m * n), product, transposed_product, dtype=float)

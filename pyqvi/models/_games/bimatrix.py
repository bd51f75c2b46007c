"""Games of two players with finitely many actions, in mixed strategies.

With nonnegative costs A and B, and the players' expected costs u and v, the equilibria solve

    A y - u >= 0  complementary to  x >= 0,    sum(x) = 1,
    B'x - v >= 0  complementary to  y >= 0,    sum(y) = 1.

The matrix of this problem is copositive, and the two equations leave no ray for Lemke's path to end on.
With a lexicographic rule it therefore reaches an equilibrium of every game, degenerate or not.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyqvi._core.base.arrays import as_real
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.operator import AffineOperator, Operator
from pyqvi._core.lcp.lemke import LemkeStepper
from pyqvi._core.verdict.decision import Standard
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi._support.checks import check_dense_size
from pyqvi._support.labels import with_labels
from pyqvi.methods.base import Method
from pyqvi.problems._measure import Measure, PlainMeasure, shares
from pyqvi.problems.base import Assessment, Problem
from pyqvi.result import Result

_PLAYERS = ("row", "column")
# These were found by trial.
_SHORTEST = 50  # pivots that the shortest try has, plus one for each action
_LEAST_COVER = 0.1  # the entries of a random covering vector lie between this and 1
_HARDLY_EVER = 1e-7  # the probability below which an action is tried at zero
_MAX_ENDED_PATHS = 5  # paths that end short of the tolerance, after which only rounding can be at fault


@dataclass(eq=False, repr=False, kw_only=True)
class BimatrixResult(Result):
    """The `pyqvi.Result` of a `Bimatrix` game.

    Attributes
    ----------
    x, fun : ndarray
        The probability and the expected payoff of each action: first the rows, then the columns.
    strategies : tuple of ndarray
        The probabilities of the row player and of the column player.
    payoffs : ndarray
        What the two players expect.
    gains : ndarray
        How much more each could expect from a best response.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.models.Bimatrix([[3, 0], [5, 1]], [[3, 5], [0, 1]])).payoffs
    array([1., 1.])
    """

    strategies: tuple[Vector, Vector]
    payoffs: Vector
    gains: Vector


class Bimatrix(Problem):
    """A Nash equilibrium in mixed strategies of a game between a row player and a column player.

    Both maximise. The residual is the most that either could gain by a best response, and the answer is a
    `BimatrixResult`. The method is Lemke's, which does not use `x0`.

    Parameters
    ----------
    A, B : (m, n) array_like
        The payoffs of the row player and of the column player. By default the game is zero-sum: B = -A.

    Examples
    --------
    >>> import pyqvi
    >>> result = pyqvi.solve(pyqvi.models.Bimatrix([[3, -1], [-1, 1]]))
    >>> result.strategies[0].round(4), result.payoffs.round(4)
    (array([0.3333, 0.6667]), array([ 0.3333, -0.3333]))
    """

    size: int
    _may_vanish = False

    def __init__(self, A: ArrayLike, B: ArrayLike | None = None) -> None:
        if hasattr(A, "axes") and B is not None and hasattr(B, "axes"):
            for axis, in_A, in_B in zip(("index", "columns"), A.axes, B.axes, strict=False):
                with_labels(with_labels((), f"A.{axis}", in_A), f"B.{axis}", in_B)
        self.A = _payoffs(A, "A")
        self.B = -self.A if B is None else _payoffs(B, "B")
        if self.B.shape != self.A.shape:
            raise ValueError(f"B has shape {self.B.shape}, but A has shape {self.A.shape}")
        self.size = sum(self.A.shape)
        check_dense_size("a bimatrix game", self.size + 4, self.size + 4, "a game with fewer actions")

    def _operator(self, n: int) -> Operator:
        rows = len(self.A)
        M, q = np.zeros((n + 2, n + 2)), np.zeros(n + 2)
        M[:rows, rows:n], M[rows:n, :rows] = _costs(self.A), _costs(self.B.T)
        M[:rows, n] = M[rows:n, n + 1] = q[n:] = -1
        M[n, :rows] = M[n + 1, rows:n] = 1
        return AffineOperator(Matrix(M), q)

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        x, y = np.split(point[: self.size], [len(self.A)])
        by_row, by_column = self.A @ y, x @ self.B
        gains = [x @ (by_row.max() - by_row), y @ (by_column.max() - by_column)]
        strays = [abs(mix.sum() - 1) - mix.min(initial=0) for mix in (x, y)]
        return np.concatenate([by_row, by_column]), np.array(gains + strays), None

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        x, y = np.split(point[: self.size], [len(self.A)])
        return mixed_measure([x, y], [_costs(self.A) @ y, _costs(self.B.T) @ x])

    def _label(self, index: int) -> str:
        return f"the {'gain' if index < 2 else 'probabilities'} of the {_PLAYERS[index % 2]} player"

    def _report(self, result: Result, errors: Vector, operator: Operator) -> Result:
        x, y = np.split(result.x.copy(), [len(self.A)])
        payoffs = np.array([x @ self.A @ y, x @ self.B @ y])
        return BimatrixResult(**vars(result), strategies=(x, y), payoffs=payoffs, gains=errors[:2])


@dataclass(frozen=True)
class _Lemke(Method):
    """One path of Lemke's method, with a covering vector of ones."""

    name = "lemke"
    _problems = (Bimatrix,)

    def _default_maxiter(self, n: int) -> int:
        return 100_000 + 1000 * n

    def _stepper(self, run: Run) -> LemkeStepper:
        return _path(run.operator, None)


@dataclass(frozen=True)
class BimatrixAuto(_Lemke):
    name = "auto"

    def _run(self, run: Run) -> None:
        follow_lemke_paths(run, run.operator)


def mixed_measure(strategies: list[Vector], regrets: list[Vector]) -> Measure:
    """Return the measure of each player's gain, and then of each one's probabilities.

    The regret of an action is what its player expects to lose by not seeing the others' actions first. No
    level of the payoffs changes it. An action's error is its excess over the least regret, beside its own
    regret, or else its probability.
    """
    gains = [
        np.minimum(shares(own - own.min(), abs(own)), abs(mix)).max()
        for mix, own in zip(strategies, regrets, strict=True)
    ]
    strays = [abs(mix.sum() - 1) - mix.min(initial=0) for mix in strategies]
    return PlainMeasure(np.array(gains + strays), _purified(strategies))


def _purified(strategies: list[Vector]) -> Iterator[Vector]:
    """Yield the strategies without the actions that are hardly ever played."""
    kept = [np.where(mix > _HARDLY_EVER, mix, 0) for mix in strategies]
    yield np.concatenate([mix / mix.sum() for mix in kept])


def follow_lemke_paths(run: Run, operator: Operator) -> None:
    """The lengths of paths vary over orders of magnitude, so a long one is given up for another."""
    n, random, ended = len(run.x0), np.random.default_rng(0), 0
    for attempt in count(1):
        budget = (_SHORTEST + n) * (attempt & -attempt)  # 1, 2, 1, 4, 1, 2, 1, 8, ... times the shortest
        last = run.progress.nit + budget
        run.iterate(_path(operator, random.uniform(_LEAST_COVER, 1, n + 2)), _Lemke.name, budget)
        ended += run.progress.nit < last
        if run.is_over or ended == _MAX_ENDED_PATHS:
            return


def _path(operator: Operator, covering: Vector | None) -> LemkeStepper:
    lower = np.append(np.zeros(operator.n - 2), [-np.inf, -np.inf])
    return LemkeStepper(operator, lower, np.full(len(lower), np.inf), covering)


def _payoffs(value: ArrayLike, name: str) -> NDArray[np.float64]:
    payoffs = as_real(value, name).copy()
    if payoffs.ndim != 2 or not payoffs.size:
        raise ValueError(f"{name} must be a matrix with at least one entry, but has shape {payoffs.shape}")
    for row, column in np.argwhere(~np.isfinite(payoffs)):
        raise ValueError(f"{name}[{row}, {column}] is {payoffs[row, column]}, but must be finite")
    return payoffs


def _costs(payoffs: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return costs between 0 and 1 with the same best responses, for the player who picks the row."""
    regrets = payoffs.max(axis=0) / 2 - payoffs / 2  # halved, so that nothing overflows
    return np.ldexp(regrets, -np.frexp(regrets.max())[1])

"""Games of any number of players with finitely many actions, in mixed strategies.

An equilibrium solves the VI of the actions' expected costs over the players' simplices. ``"auto"`` looks for
a pure one, and then follows a path that is sure to reach one: Lemke's for two players, and else that of a
logarithmic barrier.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_real
from pyqvi._core.functions.operator import Operator
from pyqvi._core.models.expected_costs import ExpectedCosts
from pyqvi._core.verdict.decision import Standard
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi._support.checks import check_dense_size
from pyqvi.methods.base import Method
from pyqvi.methods.variational._simplices import Simplices, barrier_paths
from pyqvi.models._games.bimatrix import Bimatrix, follow_lemke_paths, mixed_measure
from pyqvi.problems._measure import Measure
from pyqvi.problems.base import Assessment, Problem
from pyqvi.result import Result, Status

_MOST_FINISHED = 3  # paths that end above the tolerance, after which only rounding can be at fault


@dataclass(eq=False, repr=False, kw_only=True)
class NormalFormResult(Result):
    """The `pyqvi.Result` of a `NormalForm` game.

    Attributes
    ----------
    x, fun : ndarray
        The probability and the expected payoff of each action, one player after another.
    strategies : tuple of ndarray
        Each player's part of `x`.
    payoffs : ndarray
        What each player expects.
    gains : ndarray
        How much more each could expect from a best response.
    """

    strategies: tuple[Vector, ...]
    payoffs: Vector
    gains: Vector


class NormalForm(Problem):
    """A Nash equilibrium in mixed strategies of a finite game, in which every player maximises.

    The residual is the most that a player could gain by a best response, and the answer is a
    `NormalFormResult`. A start that is an equilibrium stays, but the uniform one counts as no start. With
    more than two players, any other is where the path to one begins.

    Parameters
    ----------
    payoffs : sequence of array_like
        One array for each player, with an axis for each player. ``payoffs[i][a, b, c]`` is what player i
        gets if the three play the actions a, b and c.

    Examples
    --------
    Each of three players shows a coin. Two want to match the next player's, and the last does not.

    >>> import numpy as np, pyqvi
    >>> a, b, c = np.indices((2, 2, 2))
    >>> result = pyqvi.solve(pyqvi.models.NormalForm([a == b, b == c, c != a]))
    >>> result.x.round(6), result.payoffs.round(6)
    (array([0.5, 0.5, 0.5, 0.5, 0.5, 0.5]), array([0.5, 0.5, 0.5]))
    """

    size: int
    _may_vanish = False

    def __init__(self, payoffs: Iterable[ArrayLike]) -> None:
        self.payoffs = _checked(payoffs)
        self._sizes = self.payoffs[0].shape
        ends = np.cumsum(self._sizes).tolist()
        self.size, self._parts = ends[-1], [slice(b - a, b) for a, b in zip(self._sizes, ends, strict=True)]
        check_dense_size("a finite game", self.size, self.size, "a game with fewer actions")

    def _start(self, x0: ArrayLike | None) -> Vector:
        return np.repeat(1 / np.array(self._sizes), self._sizes) if x0 is None else self._point(x0, "x0")

    def _operator(self, n: int) -> Operator:
        return _Regrets(self.payoffs)

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        x, starts = point[: self.size], [own.start for own in self._parts]
        regrets = operator(x)
        gains = np.add.reduceat(
            x * (regrets - np.minimum.reduceat(regrets, starts).repeat(self._sizes)), starts
        )
        strays = abs(np.add.reduceat(x, starts) - 1) - np.minimum.reduceat(x, starts).clip(max=0)
        return regrets, np.concatenate([gains, strays]), None

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        return mixed_measure([point[own] for own in self._parts], [fun[own] for own in self._parts])

    def _label(self, index: int) -> str:
        kind, player = divmod(index, len(self._sizes))
        return f"the {'probabilities' if kind else 'gain'} of player {player}"

    def _report(self, result: Result, errors: Vector, operator: Operator) -> Result:
        x, tables = result.x, [np.moveaxis(table, k, 0).ravel() for k, table in enumerate(self.payoffs)]
        result.fun = ExpectedCosts(np.concatenate(tables), self._sizes)(x)
        return NormalFormResult(
            **vars(result),
            strategies=tuple(x[own].copy() for own in self._parts),
            payoffs=np.array([x[own] @ result.fun[own] for own in self._parts]),
            gains=errors[: len(tables)],
        )

    def __repr__(self) -> str:
        return f"<NormalForm with {' x '.join(map(str, self._sizes))} actions>"


class _Regrets(ExpectedCosts):
    """Costs with the same gains as the payoffs, but without their level: what a best response would add."""

    def __init__(self, payoffs: tuple[Vector, ...]) -> None:
        regrets = [table.max(axis=k, keepdims=True) - table for k, table in enumerate(payoffs)]
        self.worst = np.maximum.reduce(regrets)
        tables = np.array([np.moveaxis(table, k, 0).ravel() for k, table in enumerate(regrets)])
        super().__init__(tables.ravel(), payoffs[0].shape)


@dataclass(frozen=True)
class _BarrierPath(Method):
    """Paths of the barrier, of which a lost or a long one is given up for another."""

    name = "barrier-path"
    _problems = (NormalForm,)

    def _is_strict(self) -> bool:
        return True

    def _default_maxiter(self, n: int) -> int:
        return 100_000 + 1000 * n

    def _run(self, run: Run) -> None:
        assert isinstance(run.problem, NormalForm)
        sizes, finished = run.problem._sizes, 0
        for path, budget in barrier_paths(run.operator, Simplices(sizes, np.ones(len(sizes))), run.x0):
            run.iterate(path, _BarrierPath.name, budget)
            finished += path.is_finished
            if run.is_over:
                return
            if finished == _MOST_FINISHED or run.status is Status.EVALUATION_ERROR:
                run.end(
                    Status.STALLED,
                    "the paths end above the tolerance" if finished else "the payoffs overflow",
                )
                return


@dataclass(frozen=True)
class NormalFormAuto(_BarrierPath):
    name = "auto"

    def _run(self, run: Run) -> None:
        game, operator = run.problem, run.operator
        assert isinstance(game, NormalForm) and isinstance(operator, _Regrets)
        is_uniform = np.array_equal(run.x0, game._start(None))
        if not is_uniform:
            run.offer(run.x0, "auto")
        elif not operator.worst.all():
            actions, x = np.unravel_index(operator.worst.argmin(), game._sizes), np.zeros(game.size)
            x[[own.start + action for own, action in zip(game._parts, actions, strict=True)]] = 1
            run.offer(x, "pure-search")
        if not run.is_over and len(game._sizes) == 2:
            follow_lemke_paths(run, Bimatrix(*game.payoffs)._operator(game.size))
        elif not run.is_over:
            super()._run(run)


def _checked(payoffs: Iterable[ArrayLike]) -> tuple[Vector, ...]:
    if not isinstance(payoffs, Iterable):
        raise TypeError(f"payoffs must hold an array for each player, not be a {type(payoffs).__name__}")
    tables = tuple(as_real(table, f"payoffs[{k}]").copy() for k, table in enumerate(payoffs))
    if not tables:
        raise ValueError("payoffs must hold an array for at least one player")
    for k, table in enumerate(tables):
        if table.ndim != len(tables) or not table.size:
            raise ValueError(
                f"payoffs[{k}] has shape {table.shape}, but needs an axis for each of the {len(tables)} "
                "players, with at least one action"
            )
        if table.shape != tables[0].shape:
            raise ValueError(f"payoffs[{k}] has shape {table.shape}, but payoffs[0] has {tables[0].shape}")
        if not np.isfinite(table).all():
            profile = np.argwhere(~np.isfinite(table))[0].tolist()
            raise ValueError(f"payoffs[{k}]{profile} is {table[tuple(profile)]}, but must be finite")
    return tables

"""Games in which each cost depends on the player's own choice and on the sum of all choices.

The Jacobian of such a game is dense. But with the sum as an unknown of its own, tied to the choices by linear
equations, the KKT conditions are sparse: a small block for each player, and a border for the sum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, nan
from typing import Any
from weakref import proxy

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_bounds, as_real, clipped
from pyqvi._core.functions.operator import Operator
from pyqvi._core.verdict.decision import Standard
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.checks import check_callable, check_count
from pyqvi._support.fixed import Fixed
from pyqvi.models._games.crowd import Crowd
from pyqvi.models._games.crowd_moves import better_moves
from pyqvi.models._games.player import as_constraints
from pyqvi.models._games.responses import objection_of
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems._kkt_measure import KKTMeasure
from pyqvi.problems._measure import Measure, Objection
from pyqvi.problems._set_faults import note_empty_set
from pyqvi.problems.base import Assessment, Problem
from pyqvi.result import Result
from pyqvi.sets._rows import Description, EmbeddedRows, LinearRows, Rows, Undefined


@dataclass(eq=False, repr=False, kw_only=True)
class AggregativeResult(Result):
    """The `pyqvi.Result` of an `AggregativeGame`.

    Attributes
    ----------
    x, fun : ndarray
        The choices, and the gradients of the costs by them, one player after another.
    strategies : ndarray
        The choices in the game's shape.
    aggregate : ndarray
        Their sum.
    costs : (players,) ndarray
    shadow_prices : ndarray
        Of the shared constraints, and then of the bounds among them, as for a `GameResult`. They are the same
        for all players.
    own_shadow_prices : ndarray
        A row for each player, with those of `A` and then of `A_eq`.
    """

    strategies: Vector
    aggregate: Vector
    costs: Vector
    shadow_prices: Vector
    own_shadow_prices: Vector


class AggregativeGame(Problem):
    """The variational equilibrium of many players, who meet only in the sum of their choices.

    One call gives the costs of all players, and time and memory grow linearly with their number. Each player
    reckons with their own effect on the sum. The residual is that of a `Game`, and the answer is an
    `AggregativeResult`.

    Parameters
    ----------
    cost : callable
        ``cost(x, s)`` returns each player's cost. Both arguments have the given shape: ``x[i]`` is the choice
        of player i, and ``s[i]`` the sum of all choices. Cost i must depend on ``x[i]`` and ``s[i]`` alone:
        the rows of s differ while each player tries a move of their own.
    shape : int or (int, int)
        The number of players, and of the variables of each if there are several.
    lower, upper : float or array_like, optional
        Bounds, which are broadcast to the shape. No function is called outside them.
    A, b, A_eq, b_eq : array_like, optional
        Each player's own constraints, ``A @ x[i] <= b[i]`` and ``A_eq @ x[i] == b_eq[i]``. A matrix may be
        one row. The right sides are broadcast over the players.
    shared : callable, set or list of them, optional
        Constraints on the sum: a function for ``g(s) <= 0``, or a set such as ``sets.Box(0, capacity)``.
    grad : callable, optional
        ``grad(x, s)`` returns each cost's derivative by the player's own choice, through both x and s. The
        default is finite differences of the fourth order.

    Examples
    --------
    >>> import pyqvi
    >>> firms = pyqvi.models.AggregativeGame(lambda x, s: x * (s - 1000), 999, lower=0)
    >>> pyqvi.solve(firms).strategies[:3].round(6)
    array([1., 1., 1.])
    """

    shape = Fixed()
    size: int

    def __init__(
        self,
        cost: Callable[[Vector, Vector], ArrayLike],
        shape: int | tuple[int, int],
        *,
        lower: ArrayLike = -inf,
        upper: ArrayLike = inf,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
        A_eq: ArrayLike | None = None,
        b_eq: ArrayLike | None = None,
        shared: Any = None,
        grad: Callable[[Vector, Vector], ArrayLike] | None = None,
    ) -> None:
        check_callable("cost", cost)
        if grad is not None:
            check_callable("grad", grad)
        self.cost, self.grad = cost, grad
        self.shape = tuple(shape) if isinstance(shape, (tuple, list)) else (shape,)
        if len(self.shape) not in (1, 2):
            raise ValueError(f"shape must count the players and the variables of each, but is {shape}")
        for length in self.shape:
            check_count("shape", length, 1)
        self._players, self._width = int(self.shape[0]), int((*self.shape, 1)[1])
        self.size = self._players * self._width
        sides = _broadcast(lower, "lower", self.shape), _broadcast(upper, "upper", self.shape)
        self._bounds = as_bounds(sides[0].ravel(), sides[1].ravel(), self.size)
        (G, h), (E, e) = self._own_rows(A, b, "A", "b"), self._own_rows(A_eq, b_eq, "A_eq", "b_eq")
        self._own = np.vstack([G, E]), np.hstack([np.full(h.shape, -inf), e]), np.hstack([h, e])
        self.shared = None if shared is None else as_constraints(shared, "shared")
        if self.shared is not None and self.shared.size not in (None, self._width):
            raise ValueError(
                f"shared has dimension {self.shared.size}, but the sum has {self._width} entries"
            )

    def _own_rows(self, A: Any, b: Any, name: str, b_name: str) -> tuple[Vector, Vector]:
        """Return a matrix, and a row of right sides for each player."""
        if (A is None) != (b is None):
            raise ValueError(f"{name} and {b_name} must be given together")
        if A is None:
            return np.zeros((0, self._width)), np.zeros((self._players, 0))
        given = as_real(A.toarray() if hasattr(A, "toarray") else A, name)
        rows, sides = np.atleast_2d(given).copy(), as_real(b, b_name)
        if rows.ndim > 2 or rows.shape[1] != self._width or not np.isfinite(rows).all():
            raise ValueError(
                f"{name} must be finite, with {self._width} columns, but has shape {given.shape}"
            )
        sides = sides[:, None] if len(rows) == 1 == sides.ndim else sides
        if np.isnan(sides).any() or (name == "A_eq" and np.isinf(sides).any()) or (sides == -inf).any():
            raise ValueError(f"{b_name} holds NaN, or an infinity that no choice can meet")
        return rows, _broadcast(sides, b_name, (self._players, len(rows)))

    def _point(self, x: ArrayLike, name: str) -> Vector:
        return super()._point(np.ravel(x) if np.ndim(x) == 2 and np.shape(x) == self.shape else x, name)

    def _start(self, x0: ArrayLike | None) -> Vector:
        return self._admissible(super()._start(x0))

    def _admissible(self, point: Vector) -> Vector:
        return np.concatenate([clipped(point[: self.size], *self._bounds), point[self.size :]])

    def _part(self, player: int) -> slice:
        return slice(player * self._width, (player + 1) * self._width)

    def _title(self, player: int) -> str:
        return f"player {player}"

    def _label(self, index: int) -> str:
        if index < self.size:
            return "the optimality condition for variable {1} of player {0}".format(
                *divmod(index, self._width)
            )
        row, each = index - self.size - 2 * self._width, len(self._own[0])
        if 0 <= row < each * self._players:
            return "constraint {1} of player {0}".format(*divmod(row, each))
        return "a shared constraint"

    def _operator(self, n: int) -> Operator:
        return AggregativePlay(self)

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        assert isinstance(operator, AggregativePlay)
        try:
            system, point = operator.conditions(point), operator.lifted(point)
            system.parts(point[: system.n])
            errors = system.worst_errors(point, operator.uncertainty(point).total)
        except Undefined:
            return np.full(self.size, nan), np.full(self.size, nan), None
        return (
            system.parts(point[: system.n])[0][: self.size],
            errors,
            system.multipliers(point)[self._width :],
        )

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        assert isinstance(operator, AggregativePlay)
        system, point = operator.conditions(point), operator.lifted(point)
        return KKTMeasure(system, point, standard, goal, *operator.uncertainty(point))

    def _objection(
        self, operator: Operator, point: Vector, measure: Measure, standard: Standard
    ) -> Objection | None:
        assert isinstance(operator, AggregativePlay)
        moves = better_moves(operator, operator.conditions(point), point, standard.tol)
        return objection_of(self, point[: self.size], moves)

    def _report(self, result: Result, errors: Vector, operator: Operator) -> Result:
        assert isinstance(operator, AggregativePlay)
        x, own = result.x.reshape(self.shape).copy(), self._own[1]
        prices = np.full(own.size, nan) if result.multipliers is None else result.multipliers
        if not result.success and result.multipliers is not None:
            system, point = operator.conditions(result.x), operator.lifted(result.x)
            operator.uncertainty(point).note_in(result)
            bounds = system.lower[: system.n], system.upper[: system.n]
            note_empty_set(result, Description(bounds, [system.rows]), point[: system.n])
        return AggregativeResult(
            **vars(result),
            strategies=x,
            aggregate=x.sum(axis=0),
            costs=operator.costs_at(result.x),
            shadow_prices=prices[own.size :].copy(),
            own_shadow_prices=prices[: own.size].reshape(own.shape).copy(),
        )

    def __repr__(self) -> str:
        return f"<AggregativeGame of {self._players} players with {self.size} variables>"


class AggregativePlay(Crowd):
    """The gradients and the constraints of such a game, for use in one solve."""

    _conditions: KKTSystem | None = None
    shared: Rows

    def __init__(self, game: AggregativeGame) -> None:
        super().__init__(game.cost, game.grad, game.shape, game._bounds)
        self.game = game

    def conditions(self, x: Vector) -> KKTSystem:
        """Return the system in the choices and their sum. The first constraints tie the one to the other."""
        if self._conditions is None:
            game, (A, low, high), k = self.game, self.game._own, self.width
            free, s = as_bounds(None, None, k), self.choices(x).sum(axis=0)
            shared = Description(free) if game.shared is None else game.shared._describe(s).without_bounds()
            self.shared = shared.rows
            groups: list[Rows] = [
                LinearRows(_beside(np.ones((1, game._players)), np.eye(k), -np.eye(k)), 0, 0),
                LinearRows(
                    _beside(matrices.diagonal(1.0, game._players), A, None), low.ravel(), high.ravel()
                ),
                EmbeddedRows(self.shared, slice(game.size, self.n)),
            ]
            bounds = np.append(game._bounds[0], free[0]), np.append(game._bounds[1], free[1])
            operator: Any = proxy(self)  # weak, so that no cycle keeps the Jacobian alive after the solve
            self._conditions = KKTSystem(operator, Description(bounds, [g for g in groups if len(g.low)]))
        return self._conditions

    def lifted(self, point: Vector) -> Vector:
        """Return a point of the conditions, whose sum is exact and costs what the shared constraints say."""
        system, x, k = self.conditions(point), point[: self.game.size], self.width
        multipliers = system.multipliers(point) if len(point) == len(system.lower) else np.zeros(system.m)
        s = self.choices(x).sum(axis=0)
        multipliers[:k] = self.shared.gradients(s).T @ multipliers[system.m - len(self.shared.low) :]
        return system.point(np.append(x, s), multipliers)


def _beside(spread: MatrixLike, block: Vector, border: Vector | None) -> MatrixLike:
    """Return the Kronecker product of two matrices, with columns for the sum at its right."""
    from scipy.sparse import kron

    A = matrices.sparse(kron(matrices.sparse(spread), matrices.sparse(block), format="csr"))
    return matrices.assemble((A.shape[0], A.shape[1] + block.shape[1]), [(0, 0, A), (0, A.shape[1], border)])


def _broadcast(value: ArrayLike, name: str, shape: tuple[int, ...]) -> Vector:
    array = as_real(value, name)
    try:
        return np.broadcast_to(array, shape).copy()
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}, which does not broadcast to {shape}") from None

"""Generalized Nash games.

The players' optimality conditions together are the KKT conditions of a quasi-variational inequality
(Mijajlović, section 2.1), whose operator stacks each player's gradient by that player's own variables.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf, nan, sqrt
from typing import Any, cast
from weakref import proxy

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_vector, clipped
from pyqvi._core.functions.operator import Operator
from pyqvi._core.models.game_gradients import PseudoGradient
from pyqvi._core.verdict.decision import Standard
from pyqvi._support.aliases import Vector
from pyqvi._support.checks import check_choice, check_dense_size, check_number, check_positive
from pyqvi._support.fixed import Fixed
from pyqvi.models._games.noise import Uncertainty
from pyqvi.models._games.player import Player, as_constraints
from pyqvi.models._games.responses import ROUNDING, Deviation, Move, objection_of
from pyqvi.models._games.rules import Rules
from pyqvi.models._games.suspects import suspects
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems._kkt_measure import KKTMeasure
from pyqvi.problems._measure import Measure, Objection
from pyqvi.problems._set_faults import note_empty_set
from pyqvi.problems.base import Assessment, Problem
from pyqvi.result import Result
from pyqvi.sets._base import Set
from pyqvi.sets._constraints import Intersection
from pyqvi.sets._rows import Description, EmbeddedRows, Undefined
from pyqvi.sets._simple import Box


@dataclass(eq=False, repr=False, kw_only=True)
class GameResult(Result):
    """The `pyqvi.Result` of a `Game`.

    A shadow price is what a player's cost would fall by if the upper limit of a constraint were one unit
    higher. It is negative where a lower limit binds.

    Attributes
    ----------
    x, fun : ndarray
        The joint vector, and the gradient of each player's cost by that player's variables.
    strategies : tuple of ndarray
        Each player's part of `x`.
    costs : ndarray
    shadow_prices : ndarray
        Of the shared constraints: a row for each player and a column for each constraint.
    own_shadow_prices : tuple of ndarray
        For each player, those of `within` and then of `constraints`.

    Examples
    --------
    >>> import pyqvi
    >>> from pyqvi.models import Game, Player
    >>> alone = Player(lambda x: (x[0] - 3) ** 2, constraints=lambda x: x[0] - 1)
    >>> result = pyqvi.solve(Game([alone]))
    >>> result.costs.round(6), result.own_shadow_prices[0].round(6)
    (array([4.]), array([4.]))
    """

    strategies: tuple[Vector, ...]
    costs: Vector
    shadow_prices: Vector
    own_shadow_prices: tuple[Vector, ...]


@dataclass(frozen=True, eq=False)
class BestResponses:
    """What `Game.check` finds.

    Attributes
    ----------
    is_equilibrium : bool
        Whether the violation and all gains are within the tolerance.
    gains : ndarray
        How much each player can save alone. The search is not exhaustive, so in a game that is not convex
        these are lower bounds.
    responses : tuple of ndarray
        The strategies that save so much.
    violation : float
        The largest violation of a bound or a constraint.

    Examples
    --------
    >>> from pyqvi.models import Game, Player
    >>> Game([Player(lambda x: (x[0] - 3) ** 2)]).check([1]).gains.round(6)
    array([4.])
    """

    is_equilibrium: bool
    gains: Vector
    responses: tuple[Vector, ...]
    violation: float


class Game(Problem):
    """A generalized Nash equilibrium: strategies from which no player can gain by moving alone.

    The residual is that of the players' KKT conditions. In a game that is not convex these hold at other
    points too, so a solve then looks for a better move of each player. If it finds one it goes on from
    there, and if it ends at such a point all the same, the residual is the gain and the solve has failed.
    The answer is a `GameResult`.

    Parameters
    ----------
    players : iterable of Player
    shared : callable, set or list of them, optional
        The constraints that bind everyone: a function for ``g(x) <= 0``, or a set of joint vectors, such as
        ``sets.Constraints(g, jac=..., h=...)`` or SciPy's ``LinearConstraint``.
    equilibrium : {"variational", "general"}, optional
        At the variational equilibrium all players have the same shadow prices of the shared constraints.
        At a general one they may have any; there are usually many of those, and `x0` decides which is found.
    weights : array_like, optional
        Positive numbers r, one for each player, for Rosen's normalised equilibrium: the shadow prices of
        player i are proportional to 1 / r[i].

    Examples
    --------
    >>> import pyqvi
    >>> from pyqvi.models import Game, Player
    >>> firms = [Player(lambda x, i=i: x[i] * (x.sum() - 12), lower=0) for i in range(2)]
    >>> result = pyqvi.solve(Game(firms, shared=lambda x: x.sum() - 6))
    >>> result.x.round(6), result.shadow_prices.round(6).tolist()
    (array([3., 3.]), [[3.0], [3.0]])
    """

    players = Fixed()
    size: int

    def __init__(
        self,
        players: Iterable[Player],
        shared: Any = None,
        *,
        equilibrium: str = "variational",
        weights: ArrayLike | None = None,
    ) -> None:
        self.players = tuple(players)
        if not self.players:
            raise ValueError("players must hold at least one Player")
        for k, player in enumerate(self.players):
            if not isinstance(player, Player):
                raise TypeError(f"players[{k}] must be a Player, not {type(player).__name__}")
        check_choice("equilibrium", equilibrium, ("variational", "general"))
        self.equilibrium, self.weights = equilibrium, self._checked_weights(weights, equilibrium)
        self.shared = None if shared is None else as_constraints(shared, "shared")
        sizes = [player.size for player in self.players]
        self.size = sum(sizes)
        check_dense_size(
            "a game", self.size, self.size, "an AggregativeGame, or a QVI with a sparse Jacobian,"
        )
        self._owners = np.repeat(np.arange(len(sizes)), sizes)
        ends = np.cumsum(sizes).tolist()
        self._parts = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self._bounds = self._common_bounds()

    def split(self, x: ArrayLike) -> tuple[Vector, ...]:
        """Return each player's part of a joint vector.

        Examples
        --------
        >>> from pyqvi.models import Game, Player
        >>> Game([Player(sum, 2), Player(sum)]).split([1, 2, 3])
        (array([1., 2.]), array([3.]))
        """
        joint = as_vector(x, "x", self.size)
        return tuple(joint[own] for own in self._parts)

    def check(self, x: ArrayLike, *, tol: float = 1e-6) -> BestResponses:
        """Compute each player's best response to a joint vector, by local searches from many starts.

        Parameters
        ----------
        x : array_like
        tol : float, optional
            The largest gain and violation that an equilibrium may show, beyond rounding. So that tiny units
            pass nothing, a gain must also be within its square root of what the player has at stake.

        Examples
        --------
        >>> from pyqvi.models import Game, Player
        >>> hilltop = Game([Player(lambda x: -x[0] ** 2, lower=-1, upper=2)])
        >>> hilltop.check([0])
        BestResponses(is_equilibrium=False, gains=array([4.]), responses=(array([2.]),), violation=0.0)
        """
        check_number("tol", tol, 0, inf, "[)")
        self._refresh()
        given = as_vector(x, "x", self.size)
        point = self._admissible(given)
        with np.errstate(all="ignore"):
            try:
                play = Play(self)
                usual = np.maximum(abs(point), 1)
                deviations = [play.deviation(k, point, usual[own]) for k, own in enumerate(self._parts)]
                found = [deviation.best() for deviation in deviations]
                for k, hint, sizes, _ in suspects(play, *play.completed(point), tol):
                    if sizes.max() != usual[self._parts[k]].max():
                        other = play.deviation(k, point, sizes)
                        if (best := other.best(hint))[1] > 2 * found[k][1]:
                            deviations[k], found[k] = other, best
            except Undefined as error:
                raise ValueError(f"x cannot be checked: {error}") from None
            content = all(
                gain <= ROUNDING * abs(own.level)
                or gain <= tol + ROUNDING * abs(own.level)
                and not (gain > sqrt(tol) * own.stake and own.is_smooth_gain(response, 0 * own.values))
                for own, (response, gain) in zip(deviations, found, strict=True)
            )
        responses, gains = zip(*found, strict=True)
        violation = float(max(abs(given - point).max(), *(each.violation for each in deviations)))
        return BestResponses(content and violation <= tol, np.array(gains), responses, violation)

    def _checked_weights(self, weights: ArrayLike | None, equilibrium: str) -> Vector | None:
        if weights is None:
            return None
        if equilibrium == "general":
            raise ValueError("weights pick one equilibrium, so they do not go with equilibrium='general'")
        checked = as_vector(weights, "weights", len(self.players))
        check_positive("weights", checked)
        return checked

    def _refresh(self) -> None:
        for C in self.shared, *(C for player in self.players for C in (player.within, player.constraints)):
            if C is not None:
                C._refresh()
        self._bounds = self._common_bounds()

    def _common_bounds(self) -> tuple[Vector, Vector]:
        """Return the players' bounds, tightened by those that their sets and the shared one imply."""
        lower = np.concatenate([np.full(player.size, player.lower, float) for player in self.players])
        upper = np.concatenate([np.full(player.size, player.upper, float) for player in self.players])
        joint = [("shared", self.shared, slice(None))]
        for k, (player, own) in enumerate(zip(self.players, self._parts, strict=True)):
            joint.append((f"constraints of {self._title(k)}", player.constraints, own))
            if player.within is not None:
                low, high = player.within._bounds(player.size)
                lower[own], upper[own] = np.maximum(lower[own], low), np.minimum(upper[own], high)
        for name, C, own in joint:
            if C is not None:
                if C.size not in (None, self.size):
                    raise ValueError(f"{name} has dimension {C.size}, but the game has {self.size} variables")
                low, high = C._bounds(self.size)
                lower[own], upper[own] = np.maximum(lower, low)[own], np.minimum(upper, high)[own]
        for index in np.flatnonzero(lower > upper).tolist():
            raise ValueError(f"the bounds leave an empty set for {self._variable(index)}")
        return lower, upper

    def _part(self, k: int) -> slice:
        return self._parts[k]

    def _title(self, k: int) -> str:
        name = self.players[k].name
        return f"player {k}" if name is None else f"player {k} ({name!r})"

    def _variable(self, index: int) -> str:
        k = self._owners[index]
        return f"variable {index - self._parts[k].start} of {self._title(k)}"

    def _label(self, index: int) -> str:
        if index < self.size:
            return f"the optimality condition for {self._variable(index)}"
        return f"constraint {index - self.size} (counting the players' own first)"

    def _start(self, x0: ArrayLike | None) -> Vector:
        return self._admissible(Problem._start(self, x0))

    def _admissible(self, point: Vector) -> Vector:
        return np.concatenate([clipped(point[: self.size], *self._bounds), point[self.size :]])

    def _operator(self, n: int) -> Operator:
        return Play(self)

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        assert isinstance(operator, Play)
        x = point[: self.size]
        try:
            system, point = operator.completed(point)
            system.parts(x)
            errors = system.worst_errors(point, operator.uncertainty(x).total)
        except Undefined:
            return operator(x), np.append(np.zeros(self.size), nan), None
        return system.parts(x)[0], errors, system.multipliers(point)

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        assert isinstance(operator, Play)
        return KKTMeasure(
            *operator.completed(point), standard, goal, *operator.uncertainty(point[: self.size])
        )

    def _objection(
        self, operator: Operator, point: Vector, measure: Measure, standard: Standard
    ) -> Objection | None:
        assert isinstance(operator, Play)
        return objection_of(self, point[: self.size], operator.better_moves(point, standard.tol))

    def _report(self, result: Result, errors: Vector, operator: Operator) -> Result:
        x, count = result.x, len(self.players)
        play = cast(Play, operator)
        costs = play.costs_at(x)
        if result.multipliers is None:
            own, shared = (np.zeros(0),) * count, np.zeros((count, 0))
        else:
            prices = play.rules(x).prices(result.multipliers)
            own, shared = tuple(each.own for each in prices), np.array([each.shared for each in prices])
        if not result.success and result.multipliers is not None:
            play.uncertainty(x).note_in(result)
            note_empty_set(result, Description(self._bounds, play.rules(x).all_rows()), x)
        return GameResult(
            **vars(result),
            strategies=self.split(x),
            costs=costs,
            shadow_prices=shared,
            own_shadow_prices=own,
        )

    def __repr__(self) -> str:
        return f"<Game of {len(self.players)} players with {self.size} variables>"


class Play(PseudoGradient):
    """The costs and the constraints of a game, for use in one solve."""

    _rules: Rules | None = None
    _conditions: KKTSystem | None = None
    _uncertainty: tuple[bytes, Uncertainty] | None = None

    def __init__(self, game: Game) -> None:
        self.game = game
        pairs = enumerate(zip(game.players, game._parts, strict=True))
        operators = [player._operators(own, game._bounds, game._title(k)) for k, (player, own) in pairs]
        costs, gradients = zip(*operators, strict=True)
        super().__init__(costs, gradients, [player.size for player in game.players], game._bounds)

    def rules(self, x: Vector) -> Rules:
        """Return the constraints. They show their sizes at the first x."""
        if self._rules is None:
            game = self.game
            own = [
                [EmbeddedRows(rows, part) for rows in self._groups(player.within, x, part)]
                + self._groups(player.constraints, x)
                for player, part in zip(game.players, game._parts, strict=True)
            ]
            weights = np.ones(len(own)) if game.weights is None else game.weights
            shares = None if game.equilibrium == "general" else weights.min() / weights
            self._rules = Rules(own, self._groups(game.shared, x), game._owners, shares)
        return self._rules

    def conditions(self, x: Vector) -> KKTSystem:
        if self._conditions is None:
            # A weak reference, so that no cycle keeps the Jacobian alive after the solve.
            operator: Any = proxy(self)
            self._conditions = KKTSystem(operator, Description(self.game._bounds, self.rules(x).groups))
        return self._conditions

    def completed(self, point: Vector) -> tuple[KKTSystem, Vector]:
        """Return the conditions, and the point with zeros for multipliers if it has none."""
        system = self.conditions(point[: self.n])
        return system, point if len(point) == len(system.lower) else system.point(point[: self.n])

    def uncertainty(self, x: Vector) -> Uncertainty:
        """Return that of the gradients at x."""
        if self._uncertainty is None or self._uncertainty[0] != x.tobytes():
            if self.is_differenced and not self.is_at(x):
                self(x)
            self._uncertainty = x.tobytes(), Uncertainty(*self.uncertainties())
        return self._uncertainty[1]

    def deviation(self, player: int, x: Vector, sizes: Vector) -> Deviation:
        game, rows = self.game, self.rules(x).facing(player)
        return Deviation(self, player, game._parts[player], game._bounds, rows, x, sizes)

    def better_moves(self, point: Vector, tol: float) -> Iterator[Move]:
        """Yield the players who can gain, each after the one before has moved."""
        (system, point), moved = self.completed(point), set()
        x, slopes = point[: self.n], system.values(point)
        margins, prices = self.uncertainty(x).total, self.rules(x).prices(system.multipliers(point))
        for player, hint, sizes, descends in suspects(self, system, point, tol):
            own, multipliers = self.game._parts[player], np.concatenate(prices[player])
            try:
                deviation = None if player in moved else self.deviation(player, x, sizes)
            except Undefined:
                continue
            if deviation and (
                move := deviation.better_move(hint, multipliers, slopes[own], margins[own], tol, descends)
            ):
                yield Move(player, *move)
                x = deviation.joint(move[0])
                moved.add(player)

    def _groups(self, C: Set | None, x: Vector, part: slice = slice(None)) -> list[Any]:
        if C is None:
            return []
        box = Box(*(bound[part] for bound in self.game._bounds))
        return list(Intersection(C, box)._describe(x[part]).groups)

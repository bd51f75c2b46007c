"""Published quasi-variational inequalities, most of them generalized Nash games."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._function import AffineMap
from pyqvi._support.aliases import Vector
from pyqvi.problems.variational import QVI
from pyqvi.sets import MovingConstraints
from pyqvi.testproblems._case import Case, points

# One player's linear constraint on the joint choice z: (player, row, limit) for row @ z <= limit.
type _Rule = tuple[int, ArrayLike, float]

_COLLECTION = "Facchinei and Kanzow's games, as in andrespty/GNEProblems problems/Problems_"
_STARTS = "the starts are not checked against a source, and the solutions are good to about 2e-3"


def published_qvis() -> list[Case]:
    """Return 19 quasi-variational inequalities over `MovingConstraints`, with 36 starts in all.

    In a game each player holds a copy of a shared constraint, so every generalized equilibrium is a
    solution, and the multipliers need not be unique. Most problems have more solutions than are listed.

    Examples
    --------
    >>> import pyqvi
    >>> case = {case.name: case for case in pyqvi.testproblems.published_qvis()}["A12"]
    >>> pyqvi.solve(case.problem, case.starts[0]).x.round(4)
    array([5.3333, 5.3333])
    """
    return [*_switching(), *_three_players(), *_small_games(), *_cournot(), *_implicit(), _moving_ball()]


def _rules(
    sizes: Sequence[int], rules: Sequence[_Rule], lower: ArrayLike, upper: ArrayLike
) -> MovingConstraints:
    """Return the set in which each rule binds its player's own choice y, given the others' x."""
    own, others, limits = _split(sizes, rules)
    return MovingConstraints(
        lambda y, x: own @ y + others @ x - limits, jac_y=own, jac_x=others, lower=lower, upper=upper
    )


def _split(sizes: Sequence[int], rules: Sequence[_Rule]) -> tuple[Vector, Vector, Vector]:
    owner = np.repeat(np.arange(len(sizes)), sizes)
    own, others = np.zeros((2, len(rules), len(owner)))
    for k, (player, row, _) in enumerate(rules):
        own[k], others[k] = np.where(owner == player, row, 0), np.where(owner == player, 0, row)
    return own, others, np.array([rule[2] for rule in rules], float)


def _shared(players: int, *constraints: tuple[ArrayLike, float]) -> list[_Rule]:
    return [(player, row, limit) for player in range(players) for row, limit in constraints]


def _game(
    name: str, problem: QVI, starts: Sequence[ArrayLike], solution: ArrayLike, note: str = "", file: str = ""
) -> Case:
    n = problem.size or 0
    source = f"{_COLLECTION}{file or 'Bounded/Problem' + name}.py"
    return Case(
        name, problem, points(n, *starts), points(n, solution), source, f"{note}; {_STARTS}".strip("; ")
    )


def _switching() -> list[Case]:
    def marginal(power: Any) -> Callable[[Vector], Vector]:
        """Player i minimises -(x_i / s) (1 - s) ** power_i, where s is the total load."""

        def F(x: Vector) -> Vector:
            s = x.sum()
            return (x - s) / s**2 * (1 - s) ** power + power * x / s * (1 - s) ** (power - 1)

        return F

    ten, everyone = [1] * 10, _shared(10, (1, 1))
    lower, upper = [0.3] + [0.01] * 9, [0.5] + [inf] * 9
    first = QVI(marginal(1), _rules(ten, everyone[1:], lower, upper))
    busy = sorted([*everyone[1:], (4, -1, -0.99), (5, -1, -0.99)], key=lambda rule: rule[0])
    second = QVI(
        marginal(np.repeat([1, 2, 1], [1, 4, 5])), _rules(ten, busy, lower, upper[:8] + [0.06, 0.05])
    )
    crowded = [0.29962895] + [0.00997828] * 3 + [0.59852469, 0.02187271] + [0.00999093] * 4
    return [
        _game("A1", first, [0.01, 0.1, 1], [0.29923815] + [0.06951128] * 9),
        _game("A2", second, [0.01, 0.1, 1], crowded),
        _game("A14", QVI(marginal(1), _rules(ten, everyone, 0.01, inf)), [0.01], 0.09, "internet switching"),
    ]


def _table(text: str) -> Vector:
    return np.array([row.split() for row in text.split(";")], float)


def _three_players() -> list[Case]:
    M3 = _table(
        """20 5 3 -6 10 11 20; 5 5 -5 10 -4 -17 9; 3 -5 15 15 8 -22 21; 20 1 -3 11 -1 12 1;
        10 -4 8 -1 9 16 21; 10 -2 22 12 16 48 39; 9 19 21 -4 20 39 53"""
    )
    M5 = _table(
        """20 6 0 -1 -2 -4 -3; 6 6 -1 0 -3 0 -4; 0 -1 8 0 1 9 6; -1 0 0 11 1 -7 4;
        -2 -3 1 1 7 4 11; -4 0 9 -7 4 28 14; -3 -4 6 4 11 14 29"""
    )
    M6 = _table(
        """20 5 3 -2 0 1 2; 5 5 -5 1 -4 -7 -9; 3 -5 15 -3 8 22 21; -2 1 -3 11 -1 -12 -1;
        0 -4 8 -1 9 16 21; 1 -7 22 -12 16 48 39; 2 -9 21 -1 21 39 53"""
    )
    q, q6 = _table("1 -1 1 1 0 -1 2; 1 -2 -3 1 2 1 -2")
    rows = _table("1 1 1 0 0 0 0; 1 1 -1 -1 0 0 1; 0 -1 -1 1 -1 1 0; -1 0 -1 1 0 0 1")
    sizes, starts = [3, 2, 2], [0, 1, 10]

    def rules(cap: float) -> list[_Rule]:
        return list(zip([0, 0, 1, 2], rows, [20, cap, 7, 4], strict=True))

    def cubic(M: Vector, q: Vector) -> Callable[[Vector], Vector]:
        return lambda x: M @ x + q + x * x[[3, 4, 0, 5, 0, 0, 0]] ** 2 * [1, 1, 0, 1, 0, 0, 1]

    own, others, limits = _split(sizes, rules(3.7))

    def curved(y: Vector, x: Vector) -> Vector:
        extra = [
            y[0] ** 4 + x[5] * y[1] - x[3] - 2,
            (y[3] - 2) ** 2 + y[4] ** 2 - x[0] ** 2 - 0.75,
            2 * y[5] ** 2 + (y[6] - 2) ** 2 - x[3] * y[5] - 1.5,
        ]
        return np.concatenate([own @ y + others @ x - limits, extra])

    return [
        _game(
            "A3",
            QVI(AffineMap(M3, q), _rules(sizes, rules(5), -10, 10)),
            starts,
            [-0.38046563, -0.12266997, -0.99322817, 0.39034789, 1.16385413, 0.05039533, 0.01757741],
        ),
        _game("A4", QVI(cubic(M3, q), _rules(sizes, rules(5), 1, 10)), starts, 1),
        _game(
            "A5",
            QVI(AffineMap(M5, q), _rules(sizes, rules(5), 0, 10)),
            starts,
            [0, 0.20279012, 0, 0, 0.07258934, 0.0253128, 0],
        ),
        _game(
            "A6",
            QVI(cubic(M6, q6), MovingConstraints(curved, lower=np.ones(7), upper=10)),
            starts,
            [1, 2.31570965, 1, 1.31499924, 1, 1, 1.09709158],
            "the source's copies disagree, and two signs are changed so that the published solution holds",
            "Unbounded/ProblemA6U",
        ),
    ]


def _small_games() -> list[Case]:
    linear, square, *pollution = _table(".1 .12 .15; .01 .05 .01; 3.25 1.25 4.125; 2.2915 1.5625 2.8125")
    river = QVI(
        AffineMap(np.diag(2 * square + 0.01) + 0.01, linear - 3),
        _rules([1] * 3, _shared(3, *((row, 100) for row in pollution)), 0, inf),
    )
    pair = QVI(AffineMap(2 * np.eye(2), [-2, -1]), _rules([1, 1], _shared(2, (1, 1)), -inf, inf))
    unequal = QVI(
        AffineMap(np.eye(3) + 1, [-25, -38, -25]),
        _rules([2, 1], _shared(2, ([1, 2, -1], 14), ([3, 2, 1], 30)), 0, inf),
    )
    harker = QVI(
        AffineMap([[2, 8 / 3], [5 / 4, 2]], [-34, -24.25]), _rules([1, 1], _shared(2, (1, 15)), 0, 10)
    )
    return [
        _game("A11", pair, [0], [0.75, 0.25], "without bounds, as in cran/GNE tests/GNEnseq-examples.R"),
        _game(
            "A12", QVI(AffineMap(np.eye(2) + 1, -16), _rules([1, 1], [], -10, 10)), [0], 16 / 3, "bounds only"
        ),
        _game(
            "A13", river, [0], [21.1448016, 16.0278533, 2.725971], "the river basin; 2.8125 as in cran/GNE"
        ),
        _game("A17", unequal, [0], [0, 11, 8]),
        Case(
            "harker",
            harker,
            points(2, 0),
            points(2, [5, 9], [9, 6], [10, 5]),
            "andrespty/GNEProblems problems/Problems_Unbounded/ProblemB1_Harker.py",
            "the segment between the last two solutions solves it too; bounds and start are not checked",
        ),
    ]


def _cournot() -> list[Case]:
    def F(q: Vector) -> Vector:
        k, price = np.arange(5), (5000 / q.sum()) ** (1 / 1.1)
        return 10 - 2 * k + (q / 5) ** (1 / (1.2 - k / 10)) - price * (1 - q / (1.1 * q.sum()))

    solutions = _table(
        """10.403965 13.035817 15.407354 17.381556 18.771308;
        14.050088 17.798379 20.907187 23.111429 24.132916;
        23.588799 28.684248 32.021533 33.287258 32.418182;
        35.785329 40.748959 42.802485 41.966381 38.696846"""
    )
    return [
        _game(
            f"A16{letter}",
            QVI(F, _rules([1] * 5, _shared(5, (1, capacity)), 0, inf)),
            [10],
            solution,
            "Cournot firms with a shared capacity",
            "Bounded/ProblemA16",
        )
        for letter, capacity, solution in zip("abcd", (75, 100, 150, 200), solutions, strict=True)
    ]


def _implicit() -> list[Case]:
    """Outrata and Zowe's implicit complementarity problems, in which y >= floor(F(x))."""
    F = AffineMap(2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1), 1)
    first = Case(
        "outrata_zowe_icp1",
        QVI(F, MovingConstraints(lambda y, x: -0.5 - F(x) - y, jac_y=-np.eye(4))),
        points(4, 0, -0.5, -1),
        points(4, [-0.9, -1.2, -1.2, -0.9]),
        "Outrata and Zowe; not checked against a source",
    )
    curved = MovingConstraints(lambda y, x: F(x) * (F(x) / 4 - 1.5) - y, jac_y=-np.eye(4))
    return [first, replace(first, name="outrata_zowe_icp2", problem=QVI(F, curved), solutions=())]


def _moving_ball() -> Case:
    F = AffineMap(4 * np.eye(5) + np.eye(5, k=1) - 2 * np.eye(5, k=-1), 10)
    C = MovingConstraints(
        lambda y, x: ((y - np.cos(x)) ** 2).sum() - 0.5, jac_y=lambda y, x: 2 * (y - np.cos(x))
    )
    return Case("moving_ball", QVI(F, C), points(5, 0, 10), (), "not published; after QVILIB's MovSet family")

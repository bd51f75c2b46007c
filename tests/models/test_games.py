import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint

import pyqvi
from pyqvi import Status, sets
from pyqvi.models import Game, Player

POLLUTION = np.array([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]])


def river_cost(i, x):
    linear, quadratic = [0.1, 0.12, 0.15], [0.01, 0.05, 0.01]
    return (linear[i] + quadratic[i] * x[i] - 3 + 0.01 * x.sum()) * x[i]


def river_gradient(x):
    return [0.1, 0.12, 0.15] + np.array([0.02, 0.1, 0.02]) * x - 3 + 0.01 * (x.sum() + x)


def pollution(x):
    return POLLUTION @ x - 100


def river_basin(shared=pollution, **options):
    return Game([Player(partial(river_cost, i), lower=0) for i in range(3)], shared, **options)


def cournot(capacity):
    def cost(i, q):
        beta = 1.2 - i / 10
        production = (10 - 2 * i) * q[i] + beta / (beta + 1) * 5 ** (-1 / beta) * q[i] ** (1 + 1 / beta)
        return production - q[i] * (5000 / q.sum()) ** (1 / 1.1)

    return Game([Player(partial(cost, i), lower=0) for i in range(5)], lambda q: q.sum() - capacity)


def cournot_gradient(q):
    i, price = np.arange(5), (5000 / q.sum()) ** (1 / 1.1)
    return 10 - 2 * i + (q / 5) ** (1 / (1.2 - i / 10)) - price * (1 - q / (1.1 * q.sum()))


def harker(**options):
    first = Player(lambda x: x[0] ** 2 + 8 / 3 * x[0] * x[1] - 34 * x[0], lower=0, upper=10)
    second = Player(lambda x: x[1] ** 2 + 5 / 4 * x[0] * x[1] - 24.25 * x[1], lower=0, upper=10)
    return Game([first, second], lambda x: x.sum() - 15, **options)


@pytest.mark.parametrize(
    "shared",
    [
        pollution,
        [lambda x: pollution(x)[0], lambda x: pollution(x)[1]],
        pyqvi.AffineMap(POLLUTION, -100),
        sets.Constraints(pollution, jac=POLLUTION),
        LinearConstraint(POLLUTION, ub=100),
    ],
)
def test_river_basin(shared):
    game = river_basin(shared)
    result = pyqvi.solve(game)
    assert result.success
    assert_allclose(result.x, [21.1448016, 16.0278533, 2.725971], atol=1e-4)
    assert_allclose(result.shadow_prices, [[0.57436, 0]] * 3, atol=1e-5)
    assert_allclose(river_gradient(result.x) + result.shadow_prices[0] @ POLLUTION, 0, atol=1e-8)
    assert_allclose(result.costs, [river_cost(i, result.x) for i in range(3)])
    assert game.check(result.x).is_equilibrium


@pytest.mark.parametrize("start", [None, 10, 1000])
@pytest.mark.parametrize(
    ("capacity", "published"),
    [
        (75, [10.403965, 13.035817, 15.407354, 17.381556, 18.771308]),
        (100, [14.050088, 17.798379, 20.907187, 23.111429, 24.132916]),
        (150, [23.588799, 28.684248, 32.021533, 33.287258, 32.418182]),
        (200, [35.785329, 40.748959, 42.802485, 41.966381, 38.696846]),
    ],
)
def test_cournot_with_a_shared_capacity(capacity, published, start):
    result = pyqvi.solve(cournot(capacity), start)
    assert result.success
    assert_allclose(result.x, published, atol=2e-3)
    assert_allclose(cournot_gradient(result.x), -result.shadow_prices[:, 0], atol=1e-8, rtol=0)


def test_harkers_variational_equilibrium():
    result = pyqvi.solve(harker())
    assert_allclose(result.strategies, [[5], [9]])
    assert_allclose(result.shadow_prices, 0, atol=1e-8)


@pytest.mark.parametrize("first", [9, 9.25, 9.5, 10])
def test_harkers_segment_of_general_equilibria(first):
    x = np.array([first, 15 - first])
    result = pyqvi.solve(harker(equilibrium="general"), x)
    assert result.success
    assert_allclose(result.x, x)
    assert result.shadow_prices[1, 0] == pytest.approx(24.25 - 2 * x[1] - 1.25 * x[0])
    assert harker().check(x).is_equilibrium


def test_general_equilibria_from_random_starts():
    random, game = np.random.default_rng(0), river_basin(equilibrium="general")
    results = [pyqvi.solve(game, random.uniform(0, 30, 3)) for _ in range(10)]
    for result in results:
        assert result.success
        slopes = river_gradient(result.x) + (result.shadow_prices * POLLUTION.T).sum(axis=1)
        assert_allclose(np.minimum(result.x, slopes), 0, atol=1e-8)
        assert_allclose(np.minimum(result.shadow_prices, -pollution(result.x)), 0, atol=1e-8)
    assert np.ptp([result.x for result in results], axis=0).max() > 1


def test_rosens_equilibrium_by_hand():
    # 2 (x - 1) + p = 0, 2 (y - 1/2) + p / 3 = 0 and x + y = 1
    players = [Player(lambda x: (x[0] - 1) ** 2), Player(lambda x: (x[1] - 0.5) ** 2)]
    result = pyqvi.solve(Game(players, lambda x: x.sum() - 1, weights=[2, 6]))
    assert_allclose(result.x, [0.625, 0.375])
    assert_allclose(result.shadow_prices, [[0.75], [0.25]])


def test_own_constraints_that_depend_on_the_others():
    # The first is held in a disc whose radius the second picks, and that radius is at most 1 + x0.
    first = Player(
        lambda x: ((x[:2] - [3, 4]) ** 2).sum(), 2, constraints=lambda x: x[:2] @ x[:2] - x[2] ** 2
    )
    second = Player(lambda x: (x[2] - 9) ** 2, lower=0.5, constraints=lambda x: x[2] - 1 - x[0])
    game = Game([first, second])
    result = pyqvi.solve(game)
    assert_allclose(result.x, [1.5, 2, 2.5])
    assert_allclose(result.own_shadow_prices, [[1], [13]])
    assert result.shadow_prices.shape == (2, 0)
    assert game.check(result.x).is_equilibrium


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
def test_a_shared_equation(equilibrium):
    players = [Player(lambda x: (x[0] - 1) ** 2), Player(lambda x: x[1] ** 2)]
    game = Game(players, sets.Constraints(h=lambda x: x.sum() - 3), equilibrium=equilibrium)
    result = pyqvi.solve(game)
    assert result.x.sum() == pytest.approx(3)
    assert_allclose(result.shadow_prices[:, 0], -2 * (result.x - [1, 0]), atol=1e-8)
    assert game.check(result.x).is_equilibrium
    if equilibrium == "variational":
        assert_allclose(result.x, [2, 1])


def test_mixed_strategies_within_simplices():
    A = np.array([[3, -1], [-1, 1]])
    players = [Player(lambda x, s=s: s * x[:2] @ A @ x[2:], 2, within=sets.Simplex()) for s in (-1, 1)]
    game = Game(players)
    assert_allclose(pyqvi.solve(game).x, np.array([1, 2, 1, 2]) / 3)
    check = game.check([0.5, 0.5, 0.5, 0.5])
    assert_allclose(check.gains, [0.5, 0.5])
    assert_allclose(check.responses, [[1, 0], [0, 1]], atol=1e-9)


@pytest.mark.parametrize("given", ["cost", "own gradient", "whole gradient", "hessian"])
def test_random_quadratic_games_agree_with_their_lcp(given):
    random = np.random.default_rng(1)
    for _ in range(5):
        sizes = random.integers(1, 4, 3)
        n, ends = sizes.sum(), np.cumsum(sizes)
        M, q, A = (
            random.normal(size=(n, n)) + 3 * n**0.5 * np.eye(n),
            random.normal(-5, 5, n),
            random.random((2, n)),
        )
        players = []
        for own in map(slice, ends - sizes, ends, strict=True):
            M[own, own] = (M[own, own] + M[own, own].T) / 2
            Q = np.zeros((n, n))
            Q[own], Q[:, own] = M[own], M[own].T
            rows = own if given == "own gradient" else slice(None)
            derivatives = {} if given == "cost" else {"grad": lambda x, Q=Q, r=rows, q=q: (Q @ x + q)[r]}
            if given == "hessian":
                derivatives["hess"] = lambda x, Q=Q: Q
            players.append(Player(lambda x, Q=Q, q=q: x @ Q @ x / 2 + q @ x, lower=0 * q[own], **derivatives))
        result = pyqvi.solve(Game(players, lambda x, A=A: A @ x - 1))
        lcp = pyqvi.LCP(np.block([[M, A.T], [-A, np.zeros((2, 2))]]), np.append(q, [1, 1]))
        expected = pyqvi.solve(lcp, method="lemke").x
        assert_allclose(np.append(result.x, result.shadow_prices[0]), expected, atol=1e-7)


def test_costs_are_only_evaluated_within_the_bounds():
    seen = []

    def cost(i, x):
        seen.append(x)
        return x[i] * np.log(x[i]) + 6 * x[i] + x.prod()

    game = Game([Player(partial(cost, i), lower=1e-9, upper=1) for i in range(2)])
    result = pyqvi.solve(game, [5, -5])
    assert result.success
    assert_allclose(np.log(result.x) + 7 + result.x[::-1], 0, atol=1e-7)
    assert game.check(result.x).is_equilibrium
    assert 1e-9 <= np.min(seen) <= np.max(seen) <= 1


def test_check_measures_gains_and_violations():
    check = harker().check([2, 3])  # the best responses 13 and 10.875 are cut to the bound
    assert not check.is_equilibrium
    assert_allclose(check.responses, [[10], [10]])
    assert_allclose(check.gains, [112, 61.25])
    crowded = harker().check([10, 5.75])
    assert not crowded.is_equilibrium
    assert crowded.violation == pytest.approx(0.75)


def test_a_solve_moves_on_from_a_stationary_point():
    players = [
        Player(lambda x: (x[0] ** 2 - 1) ** 2 + 0.1 * x[0] * x[1]),
        Player(lambda x: (x[1] - x[0]) ** 2 / 4 + x[1] ** 2),
    ]
    game = Game(players)
    assert_allclose(game.check([0, 0]).gains, [1, 0], atol=1e-9)
    result = pyqvi.solve(game, [0, 0])
    assert not result.success  # whichever well the first is in, the second's reply makes the other deeper
    attracted = Game([Player(lambda x: (x[0] ** 2 - 1) ** 2 - 0.1 * x[0] * x[1]), players[1]])
    result = pyqvi.solve(attracted, [0, 0])
    assert result.success
    assert abs(result.x[0]) == pytest.approx(1.005**0.5)


def test_a_local_minimum_is_not_passed_off():
    game = Game([Player(lambda x: (x[0] ** 2 - 1) ** 2 + x[0], lower=-2, upper=2)])
    assert pyqvi.solve(game, [1]).x[0] == pytest.approx(np.roots([4, 0, -4, 1]).min())


def test_a_narrow_saddle_is_not_passed_off():
    signs = np.array([-0.01, 1, 1, 1, 1, 1])
    result = pyqvi.solve(Game([Player(lambda x: signs @ x**2, 6, lower=-1, upper=1)]))
    assert result.success
    assert result.costs[0] == pytest.approx(-0.01)


def test_a_set_that_is_not_convex_hides_no_better_move():
    result = pyqvi.solve(Game([Player(lambda x: (x[0] - 0.5) ** 2, constraints=lambda x: 1 - x**2)]), [-1])
    assert result.success
    assert result.x[0] == pytest.approx(1)


def test_a_game_without_an_equilibrium_fails():
    hider = Player(lambda x: -((x[0] - x[1]) ** 2), lower=0, upper=1, name="hider")
    result = pyqvi.solve(Game([hider, Player(lambda x: (x[0] - x[1]) ** 2, lower=0, upper=1)]))
    assert result.status is Status.STALLED
    assert not result.success
    assert result.residual == pytest.approx(max(result.x[0], 1 - result.x[0]) ** 2)
    assert "player 0 ('hider') gains" in result.message


def test_rounding_in_a_huge_cost_is_no_success():
    result = pyqvi.solve(Game([Player(lambda x: 1e17 + (x[0] - 1) ** 2)]))
    assert not result.success
    assert "give grad" in result.message
    assert pyqvi.solve(Game([Player(lambda x: 1e17 + (x[0] - 1) ** 2, grad=lambda x: 2 * x - 2)])).success


def test_failures_are_results():
    assert pyqvi.solve(Game([Player(lambda x: np.nan)])).status is Status.EVALUATION_ERROR
    assert not pyqvi.solve(Game([Player(lambda x: x[0] ** 2)], lambda x: 1 / 0)).success
    assert not pyqvi.solve(Game([Player(lambda x: x[0] ** 2, lower=0)], lambda x: x + 1)).success
    stopped = pyqvi.solve(cournot(75), 1, callback=lambda state: len(state.x) == 5)
    assert stopped.status is Status.STOPPED
    assert pyqvi.solve(cournot(75), 1, time_limit=0).status is Status.TIME_LIMIT


def test_pickling():
    result = pyqvi.solve(pickle.loads(pickle.dumps(river_basin())))
    assert_array_equal(pickle.loads(pickle.dumps(result)).strategies, pyqvi.solve(river_basin()).strategies)
    assert "shadow_prices" in repr(result)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Player(3), "cost must be callable"),
        (lambda: Player(sum, 0), "size"),
        (lambda: Player(sum, 3, lower=[0, 0]), "lower has length 2"),
        (lambda: Player(sum, lower=[0, 2], upper=1), "index 1"),
        (lambda: Player(sum, hess=sum), "grad is not"),
        (lambda: Player(sum, 3, within=sets.Ball([0, 0], 1)), "within has dimension 2"),
        (lambda: Game([]), "at least one"),
        (lambda: Game([sum]), r"players\[0\]"),
        (lambda: Game([Player(sum)], 3), "shared"),
        (lambda: Game([Player(sum)], LinearConstraint([[1, 1]], ub=1)), "shared has dimension 2"),
        (lambda: Game([Player(sum, upper=0)], sets.Box(1, 2)), "variable 0 of player 0"),
        (lambda: river_basin(weights=[1, 0, 1]), r"weights\[1\]"),
        (lambda: river_basin(weights=1, equilibrium="general"), "weights"),
        (lambda: river_basin(equilibrium="nash"), "'variational', 'general'"),
        (lambda: river_basin().check([1, 2]), "x has length 2"),
        (lambda: pyqvi.solve(Game([Player(lambda x: x, 2)])), "the cost of player 0 returned shape"),
    ],
)
def test_bad_input(build, words):
    with pytest.raises((ValueError, TypeError), match=words):
        build()

"""Aggregative games and other large ones, beside closed forms, a plain `Game` and SciPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, nnls

import pyqvi
from pyqvi import sets
from pyqvi.models import AggregativeGame, Game, Player


@pytest.mark.parametrize("players", [1, 7, 10_000])
@pytest.mark.parametrize("unit", [1, 1e-12])
def test_cournot_firms_produce_what_the_closed_form_says(players, unit):
    costs = np.sort(np.random.default_rng(0).uniform(1, 9, players))
    result = pyqvi.solve(AggregativeGame(lambda x, s: unit * x * (costs + s - 10), players, lower=0))
    price = ((10 + costs.cumsum()) / np.arange(2, players + 2)).min()
    assert result.success
    assert_allclose(result.strategies, (price - costs).clip(0), atol=1e-7)
    assert_allclose(result.costs / unit, -((price - costs).clip(0) ** 2), atol=1e-6)


@pytest.mark.parametrize("is_separable", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_the_same_game_stated_by_players(seed, is_separable):
    rng = np.random.default_rng(seed)
    wish, need, mix = rng.uniform(0, 2, (4, 5)), rng.uniform(1.5, 2.2, 4), 0 if is_separable else 0.3

    def cost(x, s):
        assert (x >= 0).all() and (x <= 1.2).all()
        return ((x - wish) ** 2 + x * np.exp(s / 9) + mix * x * np.roll(x + s / 4, 1, axis=-1)).sum(axis=-1)

    options = {"lower": 0, "upper": 1.2}
    own = {"A": [1, 1, 0, 0, 0], "b": 1, "A_eq": np.ones(5), "b_eq": need}
    result = pyqvi.solve(AggregativeGame(cost, (4, 5), **options, **own, shared=lambda s: s[2:] @ s[2:] - 9))
    players = [
        Player(
            lambda x, i=i: cost(x.reshape(4, 5), x.reshape(4, 5).sum(axis=0))[i],
            5,
            **options,
            within=LinearConstraint([own["A"], np.ones(5)], [-np.inf, need[i]], [1, need[i]]),
        )
        for i in range(4)
    ]
    plain = pyqvi.solve(Game(players, lambda x: (x.reshape(4, 5).sum(axis=0)[2:] ** 2).sum() - 9))
    assert result.success and plain.success
    assert_allclose(result.x, plain.x, atol=1e-6)
    assert_allclose(result.shadow_prices, plain.shadow_prices[0], atol=1e-6)
    assert_allclose(result.own_shadow_prices, plain.own_shadow_prices, atol=1e-5)


def test_many_cars_cost_few_calls_and_agree_with_a_polyhedron():
    cars, hours, rng, calls = 400, 12, np.random.default_rng(0), []
    base, need, wear = (
        np.cos(np.arange(hours) / 2),
        rng.uniform(4, 12, cars),
        rng.uniform(0.1, 0.3, (cars, 1)),
    )
    grad = lambda x, s: calls.append(1) or (2 * wear + 1 / cars) * x + base + s / cars  # noqa: E731
    game = AggregativeGame(
        lambda x, s: (x * (wear * x + base + s / cars)).sum(axis=1),
        (cars, hours),
        lower=0,
        upper=3,
        A_eq=np.ones(hours),
        b_eq=need,
        shared=sets.Box(-np.inf, 1.1 * cars),
        grad=grad,
    )
    result = pyqvi.solve(game)
    assert result.success and len(calls) < 30 and result.shadow_prices.max() > 0
    assert pyqvi.solve(game, result.strategies).nit <= 1
    load, total = (
        sp.kron(np.ones((1, cars)), sp.eye_array(hours)),
        sp.kron(sp.eye_array(cars), np.ones((1, hours))),
    )
    C = sets.Polyhedron(load, 1.1 * cars, total, need, lower=0, upper=3)
    flat = pyqvi.solve(pyqvi.VI(lambda x: grad(x.reshape(cars, hours), load @ x).ravel(), C))
    assert flat.success and flat.nfev < 200
    assert_allclose(flat.x, result.x, atol=1e-6)


def test_a_crowd_on_hilltops_is_no_equilibrium():
    result = pyqvi.solve(AggregativeGame(lambda x, s: (x**2 - 1) ** 2 + 0 * s, 500))
    assert result.success
    assert_allclose(abs(result.x), 1, atol=1e-6)


def test_a_multiplier_that_runs_off_does_not_excuse_its_constraint():
    game = AggregativeGame(lambda x, s: x**2, 3000, lower=1, shared=sets.Box(0, 0.5))
    result = pyqvi.solve(game, rtol=1e-6)
    assert result.status is pyqvi.Status.STALLED and "shared constraint" in result.message


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"lower": [0, 1]}, "lower has shape"),
        ({"A": np.ones(3)}, "A and b must be given together"),
        ({"A_eq": np.ones(2), "b_eq": 1}, "with 3 columns"),
        ({"A_eq": np.ones(3), "b_eq": [1, 2]}, "b_eq has shape"),
        ({"shared": sets.Box([0, 0], 1)}, "shared has dimension 2"),
        ({"grad": lambda x, s: x[0]}, r"grad must return an array of shape \(4, 3\)"),
    ],
)
def test_bad_games_are_refused_by_name(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        pyqvi.solve(AggregativeGame(lambda x, s: (x * s).sum(axis=1), (4, 3), **options))


@pytest.mark.parametrize("seed", range(3))
def test_walkers_who_cross_keep_apart(seed):
    steps, rng = 10, np.random.default_rng(seed)
    angles = np.array([0, 2.1, 4.2]) + rng.uniform(-0.2, 0.2, 3)
    routes = np.c_[np.cos(angles), np.sin(angles)][:, None] * np.linspace(-2, 2, steps)[:, None]
    routes += rng.uniform(-0.1, 0.1, (3, 1, 2))
    smooth = np.eye(steps) + 5 * np.diff(np.eye(steps)) @ np.diff(np.eye(steps)).T
    F = lambda x: (2 * smooth @ x.reshape(routes.shape)).ravel()  # noqa: E731

    def g(x):
        places = routes + x.reshape(routes.shape)
        return 1 - ((places - np.roll(places, 1, axis=0)) ** 2).sum(axis=2).ravel()

    parts = [slice(20 * i, 20 * i + 20) for i in range(3)]
    players = [Player(lambda x, own=own: x[own] @ F(x)[own] / 2, 20, grad=F) for own in parts]
    result = pyqvi.solve(Game(players, g))
    x = result.x
    normals = np.array([(g(x + e) - g(x - e)) / 2 for e in np.eye(60)])
    assert result.success and g(x).max() <= 1e-8 and result.nit < 200
    assert nnls(normals[:, g(x) > -1e-6], -F(x))[1] < 1e-6

"""Finite games of many players, judged by gains that are summed over all profiles here."""

import pickle
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

import pyqvi
from pyqvi import sets
from pyqvi._core.models.expected_costs import ExpectedCosts
from pyqvi.models import Game, NormalForm, Player


def values(payoffs, x, k):
    """Return what each action of player k earns."""
    mixes, table = np.split(x, np.cumsum(payoffs[0].shape)[:-1]), np.moveaxis(payoffs[k], k, 0)
    for mix in (mixes[:k] + mixes[k + 1 :])[::-1]:
        table = table @ mix
    return table


def assert_equilibrium(payoffs, result, tol=1e-8):
    assert result.success, result.message
    for k, mix in enumerate(np.split(result.x, np.cumsum(payoffs[0].shape)[:-1])):
        assert mix.min() >= 0 and mix.sum() == pytest.approx(1)
        assert values(payoffs, result.x, k).max() - values(payoffs, result.x, k) @ mix <= tol


def symmetric(rng, shape):
    table = rng.integers(0, 4, shape)
    table = sum(table.transpose(0, *order) for order in permutations(range(1, len(shape))))
    return np.array([table.swapaxes(0, k) for k in range(len(shape))])


KINDS = {
    "uniform": lambda rng, shape: rng.random((len(shape), *shape)),
    "ties": lambda rng, shape: rng.integers(0, 3, (len(shape), *shape)),
    "symmetric": symmetric,
}


@pytest.mark.parametrize("method", ["auto", "barrier-path"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(5, 5), (6,) * 3, (4,) * 4, (3,) * 6], ids=str)
def test_every_game_is_solved(shape, kind, method):
    for seed in range(25):
        payoffs = KINDS[kind](np.random.default_rng(seed), shape)
        assert_equilibrium(payoffs, pyqvi.solve(NormalForm(payoffs), method=method))


@pytest.mark.parametrize("shape", [(4,), (1, 1), (2, 1, 5), (1, 3, 1, 2, 4)], ids=str)
def test_players_may_differ_in_their_actions(shape):
    payoffs = np.random.default_rng(0).standard_normal((len(shape), *shape))
    result = pyqvi.solve(pickle.loads(pickle.dumps(NormalForm(payoffs))), method="barrier-path")
    assert_equilibrium(payoffs, result)
    earned = [values(payoffs, result.x, k) for k in range(len(shape))]
    assert_allclose(result.fun, np.concatenate(earned))
    assert_allclose(result.payoffs, [a @ b for a, b in zip(earned, result.strategies, strict=True)])


def test_the_jacobian_is_that_of_a_multilinear_map():
    shape, rng = (3, 1, 4, 2), np.random.default_rng(0)
    operator, x = ExpectedCosts(rng.random(4 * 24), shape), rng.random(10)
    assert_allclose(operator.jacobian(x).T, [operator(x + e) - operator(x) for e in np.eye(10)], atol=1e-13)


def test_the_irrational_equilibrium_of_nau_canovas_and_hansen():
    payoffs = np.array(
        [
            [[[3, 1], [0, 0]], [[0, 0], [1, 2]]],
            [[[0, 0], [2, 1]], [[1, 3], [0, 0]]],
            [[[2, 0], [0, 0]], [[0, 0], [0, 3]]],
        ]
    )
    root = 601**0.5
    assert_allclose(
        pyqvi.solve(NormalForm(payoffs)).x[::2], [(53 - root) / 46, (root - 13) / 24, (root - 23) / 4]
    )


@pytest.mark.parametrize(("scale", "shift"), [(1e-15, 0), (1e5, 0), (1, 1e9)])
def test_units_and_levels_change_nothing(scale, shift):
    payoffs = np.random.default_rng(1).integers(-50, 50, (3, 5, 5, 5))
    payoffs[2] = -payoffs[0] - payoffs[1]
    assert_equilibrium(payoffs, pyqvi.solve(NormalForm(scale * payoffs + shift)), 1e-7)


def test_a_start_at_an_equilibrium_stays():
    together = np.eye(2)[:, :, None] * np.eye(2)
    for start in [1, 0] * 3, [0, 1] * 3:
        assert pyqvi.solve(NormalForm([together] * 3), start).x.tolist() == start


@pytest.mark.parametrize(
    "within", [sets.Simplex(), LinearConstraint(np.ones(3), 1, 1)], ids=["simplex", "sum"]
)
@pytest.mark.parametrize("seed", range(8))
def test_the_same_game_over_simplices_does_not_stall(seed, within):
    payoffs = np.random.default_rng(seed).integers(0, 100 if seed % 2 else 3, (5,) + (3,) * 5)
    players = [
        Player(
            lambda x, k=k: -values(payoffs, x, k) @ x[3 * k : 3 * k + 3],
            3,
            lower=0,
            within=within,
            grad=(lambda x, k=k: -values(payoffs, x, k)) if seed < 6 else None,
        )
        for k in range(5)
    ]
    assert_equilibrium(payoffs, pyqvi.solve(Game(players)), 1e-6)
    F = lambda x: -np.concatenate([values(payoffs, x, k) for k in range(5)])  # noqa: E731
    assert_equilibrium(payoffs, pyqvi.solve(pyqvi.VI(F, sets.Product([sets.Simplex()] * 5, sizes=3))), 1e-6)


@pytest.mark.parametrize(
    ("payoffs", "complaint"),
    [
        ([], "at least one player"),
        (np.ones((2, 2, 2, 2)), "an axis for each of the 2 players"),
        ([np.ones((2, 3)), np.ones((3, 2))], r"payoffs\[1\] has shape \(3, 2\)"),
        ([np.ones((1, 2)), [[0, np.nan]]], r"payoffs\[1\]\[0, 1\] is nan"),
        (np.ones((2, 0, 2)), "at least one action"),
    ],
)
def test_bad_payoffs_are_refused_by_name(payoffs, complaint):
    with pytest.raises(ValueError, match=complaint):
        NormalForm(payoffs)

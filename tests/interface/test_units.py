"""Success means right, in any units."""

import numpy as np
import pytest
from scipy.optimize import brentq
from units import CLASSES, outcome

import pyqvi
from pyqvi import MCP, NCP, VI, Equations, Minimization, Status, sets, solve
from pyqvi.models import Bimatrix

SEEDS = range(100, 140)


@pytest.mark.parametrize("name", CLASSES)
def test_no_false_success_and_nearly_all_right(name):
    """F is scaled by 1e-20 to 1e20 and x by 1e-12 to 1e12, with and without a Jacobian."""
    right = 0
    for seed in SEEDS:
        result, distance = outcome(name, seed)
        claims = result.success or result.status is Status.ALMOST_SOLVED
        assert distance < 1e-4 or not claims, f"seed {seed}"
        assert result.residual <= 1e-8 or not result.success
        assert len(result.history) == result.nit + 1
        right += claims
    assert right >= 0.95 * len(SEEDS)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_payoffs_in_any_units(scale):
    result = solve(Bimatrix(scale * np.array([[3, -1], [-1, 1]])), rtol=1e-10)
    assert result.success
    np.testing.assert_allclose(result.x, [1 / 3, 2 / 3] * 2)


def expect(result, x, rtol=1e-6, atol=0):
    assert result.success, result.message
    np.testing.assert_allclose(result.x, x, rtol=rtol, atol=atol)


@pytest.mark.parametrize("scale", [1e-9, 1e-20, 1e-200])
@pytest.mark.parametrize("start", [0, 1, 1000])
def test_a_tiny_equation(scale, start):
    expect(solve(Equations(lambda x: scale * (x**3 - 8)), start), [2])


@pytest.mark.parametrize("added", np.linspace(0, 0.2, 9))
def test_a_weak_acid(added):
    def balances(c):
        acid, base, h, oh = c
        return [acid + base - 0.1, h + added - oh - base, h * oh - 1e-14, h * base - 1.8e-5 * acid]

    exponent = brentq(lambda t: 10**t + added - 10 ** (-14 - t) - 1.8e-6 / (1.8e-5 + 10**t), -15, 0)
    result = solve(Equations(balances, lower=0), [0.1, 0, 1e-7, 1e-7])
    assert result.success
    assert result.x[2] == pytest.approx(10**exponent, rel=1e-5)


@pytest.mark.parametrize(
    ("problem", "start", "answer", "atol"),
    [
        (Equations(lambda x: x**3), [1], [0], 1e-3),
        (Equations(lambda x: (x - 1) ** 2), [3], [1], 1e-5),
        (Equations(lambda x: ((x - 3) * x + 3) * x - 1), [3], [1], 1e-3),
        (Equations(lambda x: [np.exp(x[0]) - 1 + x[1], np.sin(x[1])]), [0.4, 0.3], [0, 0], 1e-8),
        (Equations(lambda x: (x + 0.1) + 0.2 - 0.3), [1], [0], 1e-15),
        (NCP(lambda x: x**2), [1], [0], 1e-4),
        (VI(lambda x: x**3, sets.Ball()), [0.5, 0.2], [0, 0], 1e-2),
        (Minimization(lambda x: 5 + x @ x), [1, 2], [0, 0], 1e-8),
        (Minimization(lambda x: np.sum(x**4), grad=lambda x: 4 * x**3), [1, 2], [0, 0], 1e-2),
        (Minimization(lambda x: max(abs(x[0]) - 1, 0) ** 2), [0.5], [0.5], 0),
    ],
)
def test_zeros_and_degenerate_roots_succeed(problem, start, answer, atol):
    expect(solve(problem, start), answer, 0, atol)
    again = solve(problem, answer)
    assert again.success
    assert again.nit <= 1


def test_what_only_fades_is_no_solution():
    for problem in Equations(lambda x: 1 / x), NCP(lambda x: 1 / np.sqrt(x)):
        result = solve(problem, [1])
        assert result.status is Status.STALLED
        assert "its own terms" in result.message


def test_a_tiny_residual_that_cannot_vanish_is_no_success():
    assert not solve(Equations(lambda x: 1e-12 * (x**2 + 1)), [1]).success
    assert not solve(Equations(lambda x: 1e-12 * (x - 5)), [1], maxiter=0).success


def test_a_named_method_keeps_its_own_rule():
    result = solve(Equations(lambda x: 1e-9 * (x**3 - 8)), 1, method="newton")
    assert (result.success, result.nit) == (True, 0)


def test_right_to_rounding_names_the_rtol_that_accepts_it():
    problem = Equations(lambda x: 1e20 * (x**2 - 2))
    result = solve(problem, 1)
    assert (result.status, result.success) == (Status.ALMOST_SOLVED, False)
    assert "no solution" not in result.message
    rtol = float(result.message.split("rtol=")[1].split()[0])
    for accepted in solve(problem, 1, rtol=rtol), pyqvi.Solver(problem, rtol=rtol).solve(1):
        expect(accepted, [2**0.5], 1e-14)
        assert accepted.residual > 1


def test_rtol_accepts_no_wrong_answer():
    assert not solve(Equations(lambda x: 1e20 * (x**2 + 1)), 1, rtol=1e-3).success
    assert not solve(NCP(lambda x: [x[0] - x[1] - 2, x[1] - x[0] + 1]), rtol=1e-6, x0=[0, 0]).success


def test_x_scale_sets_the_steps():
    problem = Equations(lambda x: (x / [1e-10, 1e10] + 1) ** 2 - 2)
    result = solve(problem, [0, 0], x_scale=[1e-10, 1e10])
    expect(result, (2**0.5 - 1) * np.array([1e-10, 1e10]))
    assert result.nfev < 60
    expect(solve(problem, [0, 0], x_scale=[1e-10, 1e10], method="newton"), result.x)


@pytest.mark.parametrize(
    "options", [{"rtol": -1}, {"rtol": 1}, {"x_scale": 0}, {"x_scale": [1, 1, 1]}, {"x_scale": np.nan}]
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        solve(Equations(lambda x: x), [1, 1], **options)


def test_callbacks_and_limits_hold_in_other_units():
    problem, seen = MCP(lambda x: (x / 1e-9) ** 3 - 8, 0, np.inf), []
    result = solve(problem, [1e-9], callback=seen.append)
    assert [state.nit for state in seen] == list(range(1, result.nit + 1))
    assert seen[-1].x == pytest.approx([2e-9])
    assert solve(problem, [1e-9], maxiter=2).status is Status.ITERATION_LIMIT
    assert solve(problem, [1e-9], callback=lambda state: True).status is Status.STOPPED
    assert solve(problem, [1e-9], time_limit=0).status is Status.TIME_LIMIT


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.float32(1e4 + (x[0] - 1) ** 2),
        lambda x: float(np.float32(x[0]) - np.float32(1)) ** 2 + 1e4,
        lambda x: round((x[0] - 1) ** 2, 2),
    ],
    ids=["single", "single inside", "cents"],
)
def test_a_difference_that_vanishes_is_no_zero_gradient(f):
    result = solve(Minimization(f), [3.0])
    assert abs(result.x[0] - 1) < 0.1


def test_rounded_equations():
    assert solve(Equations(lambda x: np.round(x**3 - 8, 4)), [1.0]).x == pytest.approx([2], abs=1e-4)

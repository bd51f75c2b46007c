"""Equivalent statements of large QVIs: each gives the answer, and none costs a call for each unknown."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import pyqvi
from pyqvi import AffineMap, sets
from pyqvi.sets._single_entries import single_entries


def switching(m):
    """Return A, f and the matrix that exchanges the two modes."""
    walk = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m)) * (m / 20) ** 2
    A = sp.kron(sp.eye_array(2), walk + 0.5 * sp.eye_array(m), format="csr")
    return (
        A,
        np.r_[np.zeros(m), np.linspace(-3, 3, m)],
        sp.kron([[0, 1.0], [1, 0]], sp.eye_array(m), format="csr"),
    )


def test_a_bellman_equation_is_solved_by_policy_iteration_and_as_a_moving_box():
    A, f, other = switching(600)
    vertical = pyqvi.solve(pyqvi.VerticalNCP([AffineMap(-A, f), AffineMap(other - sp.eye_array(1200), 0.2)]))
    u = vertical.x
    assert vertical.method == "policy-iteration"
    assert_allclose(np.minimum(f - A @ u, other @ u + 0.2 - u), 0, atol=1e-8)
    assert 100 < (other @ u + 0.2 - u < 1e-9).sum() < 1100
    box = pyqvi.solve(pyqvi.QVI(AffineMap(A, -f), sets.MovingBox(upper=lambda u: other @ u + 0.2)))
    assert_allclose(box.x, u, atol=1e-6)


def test_the_unknown_that_each_value_follows_is_read_from_a_few_calls():
    n, rng, calls = 20_000, np.random.default_rng(0), []
    pairs, slopes, x = rng.integers(0, n, (2, n)), rng.uniform(1, 2, n), rng.standard_normal(n)
    least = lambda x: calls.append(1) or slopes * x[pairs].min(axis=0)  # noqa: E731
    bounds = np.full(n, -np.inf), np.full(n, np.inf)
    exact = sp.csr_array((slopes, (np.arange(n), pairs[x[pairs].argmin(axis=0), np.arange(n)])), (n, n))
    assert abs(single_entries(least, x, np.ones(n), bounds) - exact).max() < 1e-4
    assert len(calls) < 10
    assert single_entries(lambda x: x[pairs].sum(axis=0), x, np.ones(n), bounds) is None


@pytest.mark.parametrize("lower", [-np.inf, -0.2])
def test_a_few_constraints_need_no_jacobian(lower):
    n, rng = 400, np.random.default_rng(0)
    R, q = rng.standard_normal((n, n)) / n**0.5, rng.standard_normal(n)
    M, center = np.eye(n) + (R - R.T) / 2, lambda x: np.cos(x) / 10
    C = sets.MovingConstraints(
        lambda y, x: ((y - center(x)) ** 2).sum() - 25,
        jac_y=lambda y, x: 2 * (y - center(x))[None],
        lower=lower,
    )
    result = pyqvi.solve(pyqvi.QVI(lambda x: M @ x + q, C), np.zeros(n))
    x, (multiplier,) = result.x, result.multipliers
    assert result.method == "linearized-projection" and result.nfev < n / 4 and multiplier > 0
    assert_allclose(np.minimum(M @ x + q + 2 * multiplier * (x - center(x)), x - lower), 0, atol=1e-8)
    assert np.linalg.norm(x - center(x)) == pytest.approx(5)


def test_sparse_constraints_without_derivatives_cost_fewer_calls_than_unknowns():
    n, calls = 3000, []
    q = 3 * np.random.default_rng(0).standard_normal(n)
    g = lambda y, x: calls.append(1) or y[::2] + y[1::2] - 1 - np.sin(x[::2]) / 10  # noqa: E731
    result = pyqvi.solve(pyqvi.QVI(AffineMap(sp.eye_array(n), q), sets.MovingConstraints(g)))
    assert len(calls) < n
    assert_allclose(result.x + q + np.repeat(result.multipliers, 2), 0, atol=1e-8)
    assert_allclose(np.minimum(result.multipliers, -g(result.x, result.x)), 0, atol=1e-8)

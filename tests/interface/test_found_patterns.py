"""Sparsity patterns that are found from values of F alone."""

import numpy as np
import pytest
import scipy.sparse as sp
from programs import scattered

import pyqvi
from pyqvi._core.functions.python_function import CallbackOperator


def seeking(F, n, bounds=None):
    operator = CallbackOperator(F, None, (), n, n, bounds)
    operator.seeks_pattern = True
    return operator


@pytest.mark.parametrize("n", [100, 777, 20_000])
def test_a_scattered_jacobian_is_found_in_few_evaluations(n):
    A = scattered(np.random.default_rng(n), n, n)
    operator, x = seeking(lambda x: A @ np.sin(x), n), np.linspace(0, 1, n)
    assert abs(operator.jacobian(x) - A * np.cos(x)).max() < 1e-6
    first = operator.nfev
    assert abs(operator.jacobian(2 * x) - A * np.cos(2 * x)).max() < 1e-6
    assert first < 300 + n / 10
    assert operator.nfev - first < 25


def test_zeros_in_x_hide_nothing_and_bounds_hold():
    def F(x):
        assert (x <= 0).all()
        return x * np.roll(x, 7)

    operator = seeking(F, 200, (np.full(200, -np.inf), np.zeros(200)))
    assert operator.jacobian(np.zeros(200)).nnz == 400


def test_a_branch_that_is_taken_later_extends_the_pattern():
    operator = seeking(lambda x: x + 3 * np.maximum(np.roll(x, 50) - 1, 0), 200)
    assert operator.jacobian(np.zeros(200)).nnz == 200
    expected = np.eye(200) + 3 * np.roll(np.eye(200), 50, axis=0)
    np.testing.assert_allclose(operator.jacobian(np.full(200, 2.0)).toarray(), expected, atol=1e-6)


def test_a_dense_jacobian_is_soon_recognised():
    A = np.random.default_rng(0).standard_normal((300, 300))
    operator = seeking(lambda x: A @ x, 300)
    np.testing.assert_allclose(operator.jacobian(np.zeros(300)), A, atol=1e-6)
    assert operator.nfev < 320


@pytest.mark.parametrize("n", [1000, 2400, 2600, 10_000])
def test_no_size_needs_an_evaluation_for_each_unknown(n):
    T = sp.diags([-1.0, 2, -1], [-1, 0, 1], (n, n), format="csr") * 1e4
    result = pyqvi.solve(pyqvi.Equations(lambda x: T @ x + x**3 - 1), np.zeros(n))
    assert abs(T @ result.x + result.x**3 - 1).max() <= 1e-8
    assert result.nfev < 600

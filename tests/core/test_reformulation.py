"""The box forms, against their formulas in high precision and against differences."""

from decimal import Decimal, localcontext

import numpy as np
import pytest

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.reformulation import Fischer, Minimum
from pyqvi._core.functions.operator import AffineOperator


def box(lower, upper):
    n = len(lower)
    return BoxSystem(AffineOperator(Matrix(np.eye(n)), np.zeros(n)), lower, upper)


def mixed_point(n=200):
    rng = np.random.default_rng(1)
    lower = np.where(rng.random(n) < 0.3, -np.inf, -rng.random(n))
    upper = np.where(rng.random(n) < 0.3, np.inf, rng.random(n))
    return lower, upper, rng.standard_normal(n), rng.standard_normal(n)


@pytest.mark.parametrize("exponents", [20, 300])
def test_fischer_is_accurate_at_every_scale(exponents):
    rng = np.random.default_rng(0)
    a, b = rng.choice([-1, 1], (2, 300)) * 10 ** rng.uniform(-exponents, exponents, (2, 300))
    with localcontext() as context:
        context.prec = 1300
        pairs = zip(map(Decimal, a), map(Decimal, b), strict=True)
        expected = [float(s + t - (s * s + t * t).sqrt()) for s, t in pairs]
    value, da, db = Fischer(box(np.zeros(300), np.full(300, np.inf)))(a, b)
    np.testing.assert_allclose(value, expected, rtol=1e-14)
    np.testing.assert_allclose([da, db], 1 - np.array([a, b]) / np.hypot(a, b), atol=1e-14)


@pytest.mark.parametrize(("mu", "weight"), [(0, 1), (0.3, 1), (0, 0.8)])
def test_fischer_box_form(mu, weight):
    def phi(a, b):
        finite = np.where(np.isfinite(a), a, 0)
        plain = finite + b - np.sqrt(finite**2 + b**2 + 2 * mu)
        penalty = np.maximum(finite, 0) * np.maximum(b, 0)
        return np.where(np.isfinite(a), weight * plain + (1 - weight) * penalty, b)

    def formula(x, F):
        return phi(x - lower, -phi(upper - x, -F))

    lower, upper, x, F = mixed_point()
    value, da, db = Fischer(box(lower, upper), mu, weight)(x, F)
    np.testing.assert_allclose(value, formula(x, F), atol=1e-14)
    np.testing.assert_allclose(da, (formula(x + 1e-7, F) - formula(x - 1e-7, F)) / 2e-7, atol=1e-6)
    np.testing.assert_allclose(db, (formula(x, F + 1e-7) - formula(x, F - 1e-7)) / 2e-7, atol=1e-6)


def test_minimum_is_the_natural_residual():
    lower, upper, x, F = mixed_point()
    value, da, db = Minimum(box(lower, upper))(x, F)
    np.testing.assert_allclose(value, x - np.clip(x - F, lower, upper), atol=1e-15)
    np.testing.assert_array_equal(db, (lower < x - F) & (x - F < upper))
    np.testing.assert_array_equal(da, 1 - db)


@pytest.mark.parametrize("reformulation", [Minimum, Fischer])
def test_a_fixed_variable_ignores_F(reformulation):
    parts = reformulation(box(np.ones(1), np.ones(1)))(np.array([3.0]), np.array([2.0]))
    assert np.ravel(parts).tolist() == [2, 1, 0]

"""Moving balls, cones with an opening, and products of many small sets, beside NumPy."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import pyqvi
from pyqvi import AffineMap, sets


def onto_ball(z, center, radius):
    return center + (z - center) * min(1, radius / np.linalg.norm(z - center))


def differences(function, x):
    return np.transpose([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))])


def mixed_product():
    return sets.Product(
        sets.Simplex(2),
        sets.MovingBall(lambda x: np.sin(x[:2]) / 4, lambda x: 1 + np.cos(x[5]) / 4),
        sets.SecondOrderCone(0.5),
        sets.MovingBox(-1, lambda x: x[:2] ** 2 / 9),
        sets.Translated(lambda x: x[-2:] / 5, sets.HalfSpace([1, 1], 0)),
        sizes=[3, 2, 3, 2, 2],
    )


def by_factors(z, x):
    return np.r_[
        sets.Simplex(2).project(z[:3]),
        onto_ball(z[3:5], np.sin(x[:2]) / 4, 1 + np.cos(x[5]) / 4),
        sets.SecondOrderCone(0.5).project(z[5:8]),
        z[8:10].clip(-1, x[:2] ** 2 / 9),
        z[10:] - max((z[10:] - x[-2:] / 5).sum(), 0) / 2,
    ]


@pytest.mark.parametrize("opening", [0, 0.3, 1, 4])
def test_a_cone_splits_each_point_as_moreau_says(opening):
    cone = sets.SecondOrderCone(opening)
    for z in np.random.default_rng(0).standard_normal((50, 4)):
        inner = cone.project(z)
        polar = z - inner
        assert inner[0] >= 0 and np.linalg.norm(inner[1:]) <= opening * inner[0] + 1e-14
        assert opening * np.linalg.norm(polar[1:]) <= -polar[0] + 1e-14
        assert inner @ polar == pytest.approx(0, abs=1e-14)
        assert_allclose(cone.jacobian(z) @ np.eye(4), differences(cone.project, z), atol=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_a_moving_product_is_projected_and_differentiated_by_factors(seed):
    C, (z, x) = mixed_product(), 2 * np.random.default_rng(seed).standard_normal((2, 12))
    assert_allclose(C.project(z, x), by_factors(z, x), atol=1e-14)
    by_z, by_x = C.jacobians(z, x)
    assert_allclose(by_z @ np.eye(12), differences(lambda z: by_factors(z, x), z), atol=1e-6)
    assert_allclose(by_x @ np.eye(12), differences(lambda x: by_factors(z, x), x), atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_a_qvi_over_a_moving_product_is_solved(seed):
    rng = np.random.default_rng(seed)
    R, q = rng.standard_normal((12, 12)), 5 * rng.standard_normal(12)
    M = np.eye(12) + R - R.T
    result = pyqvi.solve(pyqvi.QVI(AffineMap(M, q), mixed_product()))
    assert result.success
    assert_allclose(result.x, by_factors(result.x - M @ result.x - q, result.x), atol=1e-8)


def test_friction_as_a_product_agrees_with_the_model():
    m, rng = 100, np.random.default_rng(0)
    W = sp.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(3 * m, 3 * m), format="csr")
    q, factors = rng.standard_normal(3 * m), []
    for i in range(m):
        factors += [sets.Box([0], np.inf), sets.MovingBall([0, 0], lambda x, i=i: 0.3 * x[3 * i])]
    result = pyqvi.solve(pyqvi.QVI(AffineMap(W, q), sets.Product(factors)))
    assert result.success
    assert_allclose(result.x, pyqvi.solve(pyqvi.models.FrictionalContact(W, q, 0.3)).x, atol=1e-6)


def test_a_product_with_moving_constraints_has_their_multiplier():
    C = sets.Product(sets.Box([0], 2), sets.MovingConstraints(lambda y, x: y @ y - x[0]), sizes=[1, 2])
    result = pyqvi.solve(pyqvi.QVI(lambda x: x - 3, C), np.ones(3))
    assert_allclose([*result.x, *result.multipliers], [2, 1, 1, 1], atol=1e-7)


@pytest.mark.parametrize("is_given", [False, True])
def test_a_sparse_motion_costs_few_calls(is_given):
    n, calls = 3000, []
    exact = sp.diags_array([1.0, -2.0], offsets=[-1, 2], shape=(n, n), format="csr")
    shift = lambda x: calls.append(1) or exact @ x  # noqa: E731
    C = sets.Translated(shift, sets.Box(0, 0), jac_sparsity=exact != 0 if is_given else None)
    assert abs(C.jacobians(np.ones(n), np.ones(n))[1] - exact).max() < 1e-6
    assert len(calls) < (10 if is_given else 200)


def test_a_ball_of_negative_radius_is_empty():
    result = pyqvi.solve(pyqvi.QVI(lambda x: x, sets.MovingBall(0, lambda x: -1 - x @ x)), [1, 1])
    assert not result.success and "empty" in result.message


def test_a_moving_ball_pickles():
    ball = sets.MovingBall(AffineMap(np.eye(2) / 2, 0), AffineMap([[1, 0]], 0))
    assert_allclose(pickle.loads(pickle.dumps(ball)).project([4, 4], [2, 0]), [1 + 6 / 5, 8 / 5])


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: sets.SecondOrderCone(-1), "opening"),
        (lambda: sets.MovingBall(np.sin, -1), "radius"),
        (lambda: sets.MovingBall(0, np.sum, center_jac=np.eye(2)), "center_jac"),
        (lambda: pyqvi.VI(np.sin, mixed_product()), "moves"),
    ],
)
def test_bad_sets_are_refused_by_name(build, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        build()

"""What "auto" does with variational inequalities: hard operators, constraints, sizes and failures."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from lcp_tools import assert_farkas
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog

from pyqvi import NCP, QVI, VI, AffineMap, Status, sets, solve


def natural_residual(problem, x):
    z = x - np.asarray(problem.F(x))
    return abs(x - (problem.C.project(z) if isinstance(problem, VI) else problem.C.project(z, x))).max()


def saddle(A):
    return np.block([[np.zeros((len(A),) * 2), A], [-A.T, np.zeros((A.shape[1],) * 2)]])


def stiff(n):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((n, n)))[0]
    return AffineMap(basis * np.logspace(-3, 3, n) @ basis.T, rng.standard_normal(n))


def laplacian(m):
    T = sp.diags([-1.0, 2, -1], [-1, 0, 1], (m, m)) * (m + 1) ** 2
    return sp.csr_array(sp.kronsum(T, T))


@pytest.mark.parametrize("affine", [True, False])
def test_a_matrix_game_has_the_value_that_linear_programming_finds(affine):
    A = np.random.default_rng(0).standard_normal((20, 15))
    F = AffineMap(saddle(A))
    x = solve(VI(F if affine else F.__call__, sets.Product(sets.Simplex(), sets.Simplex(), sizes=[20, 15]))).x
    program = linprog(
        np.r_[np.zeros(20), 1],
        np.c_[A.T, -np.ones(15)],
        np.zeros(15),
        [np.r_[np.ones(20), 0]],
        1,
        [(0, None)] * 20 + [(None, None)],
    )
    assert_allclose(x[:20] @ A @ x[20:], program.fun, atol=1e-7)


@pytest.mark.parametrize(
    "C",
    [
        sets.Ball(0, 1),
        sets.Ball(0, 1e4),
        sets.Box(-1, 1),
        sets.Simplex(),
        sets.SecondOrderCone(),
        sets.Projection(lambda z: z.clip(-1, 1)),
        sets.Polyhedron(np.tile(np.random.default_rng(1).standard_normal((40, 12)), (2, 1)), 1),
        sets.Product([sets.SecondOrderCone()] * 4, sizes=3),
        sets.Translated(lambda x: 0.1 * np.sin(x), sets.Ball(0, 1)),
        sets.MovingBox(lambda x: -1 + x.mean() / 10, 1),
    ],
    ids=repr,
)
def test_stiff_and_merely_monotone_operators(C):
    rng = np.random.default_rng(2)
    bounded = "Cone" not in repr(C) and "Product" not in repr(C)
    for F in stiff(12), AffineMap(saddle(rng.standard_normal((6, 6))), rng.standard_normal(12) * bounded):
        problem, states = (QVI if isinstance(C, sets.MovingSet) else VI)(F.__call__, C), []
        result = solve(problem, np.ones(12), callback=states.append)
        assert result.success and natural_residual(problem, result.x) <= 1.01e-8
        for state in states:
            assert_allclose(state.residual, natural_residual(problem, state.x), rtol=1e-6, atol=1e-10)


def test_a_box_is_solved_as_its_complementarity_problem_is():
    inequality = solve(VI(lambda x: x**3 - [8, -1], sets.Orthant()), [1, 1])
    assert_allclose(inequality.x, [2, 0], atol=1e-8)
    assert_array_equal(inequality.history, solve(NCP(lambda x: x**3 - [8, -1]), [1, 1]).history)
    assert_allclose(solve(VI(lambda x: x - 8, Bounds(0, 2)), [1, 1]).x, [2, 2])


def test_repeated_constraints_share_their_multiplier():
    C = sets.Constraints(lambda x: [x @ x - 1] * 3, h=lambda x: [x[0] - x[1]] * 2)
    result = solve(VI(lambda x: x - [3, 1], C), [0, 0])
    assert_allclose(result.x, [0.5**0.5] * 2)
    assert_allclose(
        [result.multipliers[:3].sum(), result.multipliers[3:].sum()], [2**0.5 - 0.5, 1], atol=1e-7
    )


@pytest.mark.parametrize("method", ["auto", "minty", "extragradient"])
def test_scipy_constraints_have_one_signed_multiplier_each(method):
    A = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [1, 1, 1, 1]])
    C = [
        LinearConstraint(sp.csr_matrix(A), [-1, -1, -np.inf], [1, 1, np.inf]),
        NonlinearConstraint(lambda x: x[2] ** 2, -np.inf, 4),
        Bounds(-np.inf, [9, 9, 9, 0]),
    ]
    result = solve(VI(lambda x: x - [5, -7, 6, 1], C), method=method)
    assert_allclose(result.x, [1, -1, 2, 0], atol=1e-7)
    assert_allclose(result.multipliers, [4, -6, 0, 1], atol=1e-7)


def test_moving_equations_and_second_derivatives():
    calls = []

    def hess(x, u):
        calls.append(x)
        return 2 * u[0] * np.eye(2)

    C = sets.MovingConstraints(lambda y, x: y @ y - 5, hess=hess, h=lambda y, x: y[0] - x[1] / 2)
    assert_allclose(solve(QVI(lambda x: x - 9, C), [1, 1]).x, [1, 2])
    assert calls


def test_constraints_inside_products_and_translations():
    disc = sets.Constraints(lambda x: x @ x - 1)
    found = solve(VI(lambda x: x - [3, 4, 2, 0], sets.Product(disc, sets.Simplex(), sizes=2)))
    assert_allclose(found.x, [0.6, 0.8, 1, 0], atol=1e-8)
    found = solve(QVI(lambda x: x - [6, 8], sets.Translated(lambda x: x / 2, disc)), [0, 0])
    assert_allclose([*found.x, *found.multipliers], [1.2, 1.6, 4], atol=1e-7)


def test_functions_are_evaluated_only_inside_the_bounds():
    def guarded(function):
        def call(x):
            assert x.min() >= 0
            return function(x)

        return call

    F = guarded(stiff(6))
    for C in (
        sets.Simplex(),
        sets.Constraints(guarded(lambda x: (x**1.5).sum() + x @ x - 1), lower=0),
        sets.MovingBox(0, guarded(lambda x: 1 + np.sqrt(x + 1))),
        sets.Product(sets.Orthant(), sets.Projection(lambda z: z.clip(0, 1)), sizes=[6, 0]),
    ):
        assert solve(QVI(F, C), np.linspace(0, 2, 6), tol=1e-6).success


def test_a_moving_box_with_100000_unknowns():
    n = 100_000
    A = sp.diags([-100.0, 200.1, -100], [-1, 0, 1], (n, n), format="csr")
    load = np.sin(np.arange(n) / 3000)
    problem = QVI(lambda x: A @ x - load, sets.MovingBox(upper=lambda x: 2 + x / 2), jac=A)
    x = solve(problem, np.zeros(n)).x
    assert abs(np.maximum(A @ x - load, x / 2 - 2)).max() <= 1e-8
    assert_allclose(x.max(), 4)


@pytest.mark.parametrize(
    ("C", "method"),
    [
        (sets.MovingBox(lambda x: x + 1, lambda x: x), "auto"),
        (sets.MovingBox(lambda x: x + 1, lambda x: x), "extragradient"),
        (sets.MovingBox(lambda x: x + 1, lambda x: x), "relaxation"),
        (sets.MovingBox(lambda x: x + 1, lambda x: x), "inertial-flow"),
        (sets.Constraints(lambda x: x @ x + 1), "auto"),
        (sets.Constraints(lambda x: x @ x + 1), "minty"),
        (sets.MovingConstraints(lambda y, x: [y - x + 1, x - y]), "projection"),
    ],
)
def test_an_empty_set_is_named(C, method):
    result = solve(QVI(lambda x: x, C), [1.0], method=method)
    assert not result.success and "empty" in result.message


def test_a_start_where_the_set_is_empty_is_no_obstacle():
    C = sets.MovingBox(lambda x: x / 2, lambda x: 1 + 0 * x)
    assert_allclose(solve(QVI(lambda x: x - 5, C), [9]).x, [1])


def test_running_off_to_infinity_is_no_success():
    assert not solve(
        QVI(lambda x: x, sets.MovingBox(lambda x: x + 1, lambda x: x + 2)), [1e17], maxiter=50
    ).success
    assert not solve(VI(lambda x: [-1, 0], sets.HalfSpace([0, 1], 0)), [1e17, 0], maxiter=50).success


def test_an_affine_problem_without_a_solution_is_proved_so():
    """The certificate is that of the KKT system, whose unknowns are x and the multiplier."""
    result = solve(VI(AffineMap(np.zeros((2, 2)), [-1, 0]), sets.HalfSpace([0, 1], 0)))
    assert result.status is Status.INFEASIBLE
    M, q = saddle(np.array([[0.0], [1]])), np.array([-1.0, 0, 0])
    assert_farkas(M, q, np.array([-np.inf, -np.inf, 0]), np.full(3, np.inf), result.certificate)


@pytest.mark.parametrize("method", ["auto", "projection", "proximal-flow", "relaxation", "minty"])
@pytest.mark.parametrize("C", [sets.Ball(0, 1), sets.Orthant(), sets.Constraints()], ids=repr)
def test_no_unknowns(C, method):
    assert solve(VI(lambda x: x, C), [], method=method).success


@pytest.mark.parametrize("method", ["auto", "projection", "projection-flow", "relaxation"])
def test_errors_of_the_set_reach_the_caller(method):
    def broken(*points):
        if abs(points[-1]).max() > 0:
            raise KeyError("mine")
        return -np.ones(2)

    for C in sets.Translated(broken, sets.Ball(0, 1)), sets.MovingConstraints(broken):
        with pytest.raises(KeyError, match="mine"):
            solve(QVI(lambda x: x - 5, C), [0, 0], method=method)


def test_bad_problems():
    with pytest.raises(TypeError, match="use QVI"):
        VI(np.sin, sets.MovingBox(np.sin))
    with pytest.raises(TypeError, match="C must be a set"):
        VI(np.sin, "ball")
    with pytest.raises(ValueError, match="x0 has length 3"):
        solve(VI(np.sin, sets.Ball([0, 0], 1)), [1, 2, 3])
    with pytest.raises(ValueError, match="jac has shape"):
        solve(VI(np.sin, sets.Constraints(np.sin, jac=lambda x: np.eye(3))), [1, 2])


def test_problems_pickle():
    problem = QVI(AffineMap(np.eye(2), -5), [sets.MovingBox(upper=np.cos), sets.Constraints(np.negative)])
    x = solve(pickle.loads(pickle.dumps(problem))).x
    assert_allclose(x, np.cos(x))


def test_an_obstacle_that_gives_way_one_layer_at_a_time():
    m = 52
    A = laplacian(m)

    def ceiling(x):
        padded = np.pad(x.reshape(m, m), (0, 1))
        return 0.008 + np.minimum(padded[1:, :-1], padded[:-1, 1:]).ravel()

    result = solve(QVI(lambda x: A @ x - 10, sets.MovingBox(upper=ceiling), jac=A), np.zeros(m * m))
    x = result.x
    assert result.success and np.abs(np.maximum(A @ x - 10, x - ceiling(x))).max() <= 1e-8

"""Checked solves with static pivots, the fall back to pivoting, and the choice to iterate instead."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg
from lcp_tools import lcp_residual
from planted import laplacian
from programs import as_lcp, control, saddle, scattered, with_solution

import pyqvi
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._core.functions.operator import AffineOperator
from pyqvi._core.linalg.static_solver import StaticSolver
from pyqvi.analysis._minors import solve_if_regular


@pytest.fixture
def no_superlu(monkeypatch):
    monkeypatch.setattr(scipy.sparse.linalg, "splu", lambda *_, **__: pytest.fail("SuperLU was called"))


def solved(A, b, transposed=False):
    solver = StaticSolver(Clock())
    return solver(b, transposed) if solver.factorize(Matrix(sp.csr_array(A))) else None, solver


def backward_error(A, x, b):
    return (abs(A @ x - b) / (abs(A) @ (abs(x) + 1e-3 * abs(x).max()) + abs(b))).max()


def newton_system(J, exact=False):
    n = J.shape[0]
    system = BoxSystem(AffineOperator(Matrix(J), np.zeros(n)), np.zeros(n), np.ones(n))
    return system, NewtonSystem(system, Clock(), exact)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_saddle_point_needs_no_pivoting(seed, transposed, no_superlu):
    rng = np.random.default_rng(seed)
    S = scattered(rng, 400, 400, 1) * (seed % 2)
    units = sp.diags(10 ** rng.uniform(-2, 2, 550))
    A = units @ saddle(laplacian(20) / 400 + S - S.T, scattered(rng, 150, 400) + sp.eye(150, 400)) @ units
    b = units @ rng.standard_normal(550)
    assert backward_error(A.T if transposed else A, solved(A, b, transposed)[0], b) < 1e-12


@pytest.mark.parametrize("seed", range(30))
def test_any_regular_matrix_is_solved(seed):
    rng = np.random.default_rng(seed)
    A = scattered(rng, 150, 150) + sp.eye(150, format="csr")[rng.permutation(150)]
    A = A + [0 * A, A.T, -A.T, 1e-12 * sp.eye(150), sp.eye(150)][seed % 5]
    b = rng.standard_normal(150)
    for transposed in False, True:
        assert backward_error(A.T if transposed else A, solved(A, b, transposed)[0], b) < 1e-11


def test_equations_in_another_order_are_pivoted():
    A = laplacian(20)[np.random.default_rng(0).permutation(400)]
    x, solver = solved(A, A @ np.ones(400))
    assert solver.has_pivoted
    np.testing.assert_allclose(x, 1)


def test_singular_matrices():
    twice = sp.csr_array([[1.0, 0, 1, 1], [0, 1, 1, 1], [1, 1, 0, 0], [1, 1, 0, 0]])
    assert solved(twice, np.array([0.0, 0, 1, 2]))[0] is None
    np.testing.assert_allclose(twice @ solved(twice, np.array([0.0, 0, 1, 1]))[0], [0, 0, 1, 1], atol=1e-12)
    assert solved(sp.diags([1.0, 0]), np.ones(2))[0] is None


def test_changes_of_the_active_set_share_one_analysis(no_superlu):
    rng, J = np.random.default_rng(0), control(25).M
    (system, linear), n = newton_system(J), J.shape[0]
    for _ in range(4):
        db = np.r_[np.ones(625), rng.random(625) < 0.7, np.ones(625)]
        b, A = rng.standard_normal(n), sp.diags(1 - db) + sp.diags(db) @ J
        assert backward_error(A, linear(system.operator.J, 1 - db, db, b), b) < 1e-11
    assert system.shared_analysis().analyses == 1


def test_a_new_pattern_is_analysed_anew():
    rng = np.random.default_rng(0)
    _, linear = newton_system(sp.eye(400, format="csr"), exact=True)
    for _ in range(3):
        J, b = scattered(rng, 400, 400) + 9 * sp.eye(400), rng.standard_normal(400)
        assert backward_error(J, linear(Matrix(J), np.zeros(400), np.ones(400), b), b) < 1e-12


def test_a_matrix_that_would_fill_in_is_iterated_on(no_superlu):
    rng = np.random.default_rng(0)
    R = scattered(rng, 30_000, 30_000, 5)  # its factors would take a gigabyte
    p = with_solution(rng, sp.eye(30_000) + R - R.T, np.zeros(30_000), np.full(30_000, np.inf))
    np.testing.assert_allclose(pyqvi.solve(as_lcp(p), time_limit=20).x, p.x, atol=1e-6)


def test_a_mesh_that_defeats_the_iterations_is_factorised(no_superlu):
    J = sp.csr_array(laplacian(70) @ laplacian(70))
    system, linear = newton_system(J)
    x = linear(system.operator.J, np.zeros(4900), np.ones(4900), np.ones(4900), 1e-10)
    assert backward_error(J, x, np.ones(4900)) < 1e-12
    assert system.shared_analysis().analyses == 1


@pytest.mark.parametrize("method", ["auto", "semismooth", "jsn"])
def test_nonlinear_methods_use_it(method, no_superlu):
    p, cubed = control(25), np.repeat([1.0, 0, 0], 625)
    problem = pyqvi.MCP(
        lambda x, t: p.M @ x + t * p.q + cubed * x**3,
        p.lower,
        np.repeat([np.inf, 30, np.inf], 625),
        jac=lambda x, t: p.M + sp.diags(3 * cubed * x**2),
        args=(0.3,),
    )
    result = pyqvi.solve(problem, method=method)
    p.upper, p.q = problem.upper, 0.3 * p.q + cubed * result.x**3
    assert lcp_residual(p, result.x) <= 1e-8


def test_a_regularity_check_uses_it(no_superlu):
    J, B = control(20).M, np.random.default_rng(0).standard_normal((1200, 2))
    np.testing.assert_allclose(solve_if_regular(J, B, 1e-12), np.linalg.solve(J.toarray(), B), rtol=1e-6)

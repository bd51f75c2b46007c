"""Problems of the kinds on which solvers fail their users. Every residual is recomputed here."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from lcp_tools import assert_farkas, lcp_residual, natural_residual, read_lcp, value
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import pyqvi
from pyqvi import LCP, NCP, Equations, Status, solve

both_methods = pytest.mark.parametrize("method", ["auto", "lemke"])
STARTS = [
    pytest.param(case, start, id=f"{case.name}-{index}")
    for case in pyqvi.testproblems.published_mcps()
    for index, start in enumerate(case.starts)
]
SOLVABLE_FILES = [
    "CPS_1",
    "CPS_2",
    "CPS_3",
    "CPS_4",
    "CPS_4bis",
    "CPS_5",
    "Pang_isolated_sol",
    "deudeu",
    "deudeu_block",
    "enum_fails",
    "exp_murty",
    "exp_murty2",
    "inf_sol_perturbed",
    "mmc",
    "ortiz",
    "ortiz_block",
    "tobenna",
    "trivial",
    "trivial_block",
]


@pytest.mark.parametrize("case, start", STARTS)
def test_a_published_start(case, start):
    problem = case.problem
    result = solve(problem, start)
    x = result.x
    assert result.success and natural_residual(x, value(problem, x), problem.lower, problem.upper) <= 1e-8


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("name", SOLVABLE_FILES)
def test_a_solvable_file(shared, name, form):
    M, q = read_lcp(shared / "data" / "lcp" / f"lcp_{name}.dat")
    result = solve(LCP(form(M), q))
    assert result.success and natural_residual(result.x, M @ result.x + q) <= 1e-8


@both_methods
def test_the_infeasible_file(shared, method):
    problem = LCP(*read_lcp(shared / "data" / "lcp" / "lcp_Pang_isolated_sol_perturbed.dat"))
    result = solve(problem, method=method)
    assert result.status is Status.INFEASIBLE and not result.success and "infeasible" in result.message
    assert_farkas(problem.M, problem.q, problem.lower, problem.upper, result.certificate)


@both_methods
def test_a_problem_that_a_wrong_ratio_test_fails(method):
    random = np.random.RandomState(0)
    A = random.standard_normal((10, 10))
    problem = LCP(A.T @ A + np.eye(10), random.standard_normal(10))
    x = solve(problem, method=method).x
    assert lcp_residual(problem, x) <= 1e-8
    root = np.linalg.cholesky(problem.M)
    assert_allclose(x, nnls(root.T, -np.linalg.solve(root, problem.q))[0], atol=1e-8)


@both_methods
@pytest.mark.parametrize(
    "M, q, x",
    [
        ([[1]], [-9.8], [9.8]),
        (np.zeros((0, 0)), [], []),
        ([[2, 1, 1], [1, 2, 1], [1, 1, 2]], [-4, -4, -4], [1, 1, 1]),
        ([[2, 1], [1, 2]], [-5e-12, -6e-12], [4e-12 / 3, 7e-12 / 3]),
    ],
    ids=["one unknown", "none", "ties", "tiny data"],
)
def test_a_small_lcp_is_solved_to_rounding(M, q, x, method):
    result = solve(LCP(M, q), method=method)
    assert result.success
    assert_allclose(result.x, x, 1e-13)


def test_a_step_that_leaves_the_domain():
    result = solve(Equations(lambda x: (x - 0.15) ** 0.2 - 0.4), 0.4)
    assert result.success
    assert_allclose(result.x, 0.16024, atol=1e-8)


def test_empty_rows_and_columns():
    J = sp.csr_array(([1.0], ([0], [0])), (2, 2))
    result = solve(NCP(lambda x: [x[0] + 2, 2], jac=lambda x: J), [1, 1])
    assert result.success
    assert_allclose(result.x, 0, atol=1e-8)


@pytest.mark.parametrize("jac", [None, lambda x: 2 * x - 2], ids=["differences", "exact"])
def test_a_singular_start(jac):
    result = solve(Equations(lambda x: x**2 - 2 * x, jac=jac), 1)
    assert result.success and abs(abs(result.x[0] - 1) - 1) < 1e-8


def test_eight_threads_at_once():
    problem = LCP([[0, 0, -1, -1], [0, 0, 1, -2], [1, -1, 2, -2], [1, 2, -2, 4]], [2, 2, -2, -6], upper=10)
    with ThreadPoolExecutor(8) as pool:
        for result in pool.map(solve, [problem] * 64):
            assert_allclose(result.x, [2.8, 0, 0.8, 1.2], atol=1e-8)


def test_a_nonlinear_problem_with_no_solution_fails_promptly():
    result = solve(NCP(lambda x: -1 - x**2), 0)
    assert result.status is Status.STALLED and "no solution" in result.message and result.nfev < 20_000


@pytest.mark.parametrize("jac", [None, lambda x: 2 * x - 2], ids=["differences", "exact"])
def test_a_stationary_point_of_the_merit_function(jac):
    assert_allclose(solve(NCP(lambda x: (x - 1) ** 2 - 1.01, jac=jac), 0).x, 1 + np.sqrt(1.01), 1e-8)

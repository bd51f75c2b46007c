""" "auto" and its rungs on box problems, judged by residuals recomputed here."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from lcp_tools import lcp_residual, natural_residual, value
from planted import gram, laplacian, planted, program, skew, tent, verdict
from scipy.sparse.linalg import aslinearoperator, spsolve

import pyqvi
from pyqvi import LCP, MCP, NCP, Status, solve

RUNGS = ["anderson", "active-set", "semismooth", "interior-point", "proximal-perturbation", "homotopy"]


def with_solution(rng, M, size=1.0, free=0):
    n = M.shape[0]
    lower = np.where(np.arange(n) < n - free, 0, -np.inf)
    positive = (rng.random(n) < 0.5) | (lower < 0)
    return LCP(M, rng.random(n) * ~positive - M @ (size * rng.random(n) * positive), lower=lower)


@pytest.mark.parametrize("first", range(0, 700, 100))
def test_planted_problems(first):
    for seed in range(first, first + 100):
        p = planted(seed)
        if p.easy or len(p.q) <= 4:
            outcome = verdict(p, solve(LCP(p.M, p.q, lower=p.lower, upper=p.upper)))
            assert outcome in ("solved", "infeasible", "gave up"), f"seed {seed}"


def test_the_verdict_takes_no_certificate_on_trust():
    """This problem is too large to enumerate, so the certificate is the only evidence."""
    n = 12
    M, q, lower, upper = np.eye(n) - 1 / n, -np.ones(n), np.zeros(n), np.full(n, np.inf)
    p = SimpleNamespace(M=M, q=q, lower=lower, upper=upper, solvable=False, easy=True)
    result = solve(LCP(M, q))
    assert verdict(p, result) == "infeasible"
    for wrong in None, np.zeros(n), -result.certificate, np.eye(n)[0]:
        assert verdict(p, replace(result, certificate=wrong)) == "FALSE CERTIFICATE"


@pytest.mark.parametrize("rung", RUNGS)
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])
def test_each_rung_solves_a_monotone_problem_inside_its_box(rung, form):
    rng = np.random.default_rng(0)
    M, q = gram(rng, 12, 12) / 12 + np.eye(12) + skew(rng, 12) / 10, 3 * rng.standard_normal(12)
    lower, upper = np.tile([0, -np.inf, -1, -np.inf, 2, 0], 2), np.tile([np.inf, 1, 1, np.inf, 2, 0.1], 2)

    def F(x):
        assert (lower <= x).all() and (x <= upper).all()
        return M @ x + q + x**3 / 10

    problem = MCP(F, lower, upper, jac=lambda x: form(M + np.diag(0.3 * x**2)))
    result = solve(problem, np.full(12, 3.0), method=rung)
    assert result.success and result.method == rung
    assert natural_residual(result.x, F(result.x), lower, upper) <= 1e-8


def test_sor_makes_gauss_seidel_sweeps():
    rng = np.random.default_rng(1)
    M, q, x = gram(rng, 11, 20), rng.standard_normal(11), np.zeros(11)
    for i in 4 * list(range(11)):
        x[i] = max(0, x[i] - (M[i] @ x + q[i]) / M[i, i])
    for form in np.asarray, sp.csr_array:
        seen = []
        solve(LCP(form(M), q), method="sor", maxiter=1, callback=lambda state, to=seen: to.append(state.x))
        np.testing.assert_allclose(seen[0], x, atol=1e-13)


def test_sor_tunes_its_relaxation():
    """Gauss-Seidel would need several thousand sweeps, and an iteration has at most 24."""
    result = solve(tent(60), method="sor")
    assert result.success and result.nit < 25


def test_sor_says_why_it_cannot_run():
    assert "positive diagonal" in solve(LCP([[0, 1], [1, 0]], [-1, -1]), method="sor").message


@pytest.mark.parametrize(
    "arguments", [(5000, 1), (50, 2), (170, 2), (170, 2, 20.0), (60, 2, 500.0), (22, 3)], ids=str
)
def test_grids(arguments):
    problem = tent(*arguments)
    result = solve(problem, tol=1e-7)
    assert result.success and lcp_residual(problem, result.x) <= 1e-7
    assert result.nit < 50


@pytest.mark.parametrize("shift", [0.0, -300.0], ids=["definite", "indefinite"])
@pytest.mark.parametrize("convection", [0.0, 30.0])
def test_large_linear_equations_agree_with_superlu(shift, convection):
    A = sp.csr_array(laplacian(70, 2, convection) + shift * sp.eye(4900))
    b = np.random.default_rng(2).standard_normal(4900)
    np.testing.assert_allclose(solve(LCP(A, -b, lower=-np.inf)).x, spsolve(A.tocsc(), b), atol=1e-9)


@pytest.mark.parametrize("stiffness", [1e-4, 1.0])
def test_a_nonlinear_grid(stiffness):
    L, load = stiffness * laplacian(60), 40 * np.sin(np.arange(3600) / 400)

    def F(x):
        return L @ x + 2 * x + x**3 - load

    problem = MCP(F, 0, 1.5, jac=lambda x: L + sp.diags(2 + 3 * x**2))
    for method in "auto", "active-set":
        result = solve(problem, np.zeros(3600), method=method)
        assert result.success and natural_residual(result.x, F(result.x), 0, 1.5) <= 1e-8


@pytest.mark.parametrize("stiffness", [1e-7, 1e-2])
def test_a_nonlinear_tridiagonal_problem(stiffness):
    L, load = stiffness * laplacian(3000, 1, 500.0), 4 * np.sin(np.arange(3000) / 40)
    lower = np.where(np.arange(3000) % 97, 0, 1.0)  # some unknowns are fixed

    def F(x):
        return L @ x + x + x**3 - load

    problem = MCP(F, lower, 1, jac=lambda x: L + sp.diags(1 + 3 * x**2))
    chosen, newton = (solve(problem, np.ones(3000), method=method) for method in ("auto", "active-set"))
    for result in chosen, newton:
        assert result.success and natural_residual(result.x, F(result.x), lower, 1) <= 1e-8
    assert newton.njev <= 10


@pytest.mark.parametrize("size", [1.0, 1e4])
@pytest.mark.parametrize("kind", ["linear", "quadratic", "low rank", "skew"])
def test_large_monotone_problems_that_defeat_plain_pivoting(kind, size):
    rng = np.random.default_rng(3)
    M = gram(rng, 210, 30) if kind == "low rank" else skew(rng, 210)
    if kind in ("linear", "quadratic"):
        M = program(rng, 210, kind == "quadratic")
    problem = with_solution(rng, M, size, free=20)
    result = solve(problem, tol=1e-7)
    assert result.success and lcp_residual(problem, result.x) <= 1.1e-7


def test_a_dense_nonlinear_problem_needs_few_jacobians_whatever_its_row_scales():
    rng = np.random.default_rng(4)
    M, q = gram(rng, 100, 100) / 100 + np.eye(100), rng.standard_normal(100)
    for rows in np.ones(100), 10 ** rng.uniform(-2, 2, 100):
        problem = NCP(
            lambda x, r=rows: r * (M @ x + q + x**3),
            jac=lambda x, r=rows: (M + np.diag(3 * x**2)) * r[:, None],
        )
        result = solve(problem, np.zeros(100))
        assert natural_residual(result.x, M @ result.x + q + result.x**3) <= 1e-6
        assert result.njev <= 1


def test_a_tolerance_below_rounding_ends_a_large_solve_early():
    result = solve(tent(40), tol=1e-16)
    assert result.status is Status.ALMOST_SOLVED and "rounding" in result.message
    assert result.nit < 40 and result.residual < 1e-10


def test_an_infinite_slope_at_the_start():
    problem = NCP(lambda x: np.sqrt(x) - 2, jac=lambda x: np.diag(0.5 / np.sqrt(x)))
    np.testing.assert_allclose(solve(problem, [0.0]).x, 4)


SMALL_CASES = [case for case in pyqvi.testproblems.published_mcps() if len(case.starts[0]) <= 11]


@pytest.mark.parametrize("case", SMALL_CASES, ids=lambda case: case.name)
def test_random_starts_and_units(case):
    original, rng = case.problem, np.random.default_rng(5)
    n = len(case.starts[0])
    operator, (lower, upper) = original._operator(n), original._bounds(n)
    start = np.clip(case.starts[0] * 10 ** rng.uniform(-1, 1, n) + rng.random(n), lower, upper)
    rows, units = 10 ** rng.uniform(-4, 4, (2, n))
    rescaled = MCP(
        lambda y: rows * operator(units * y),
        lower / units,
        upper / units,
        jac=lambda y: rows[:, None] * np.asarray(operator.jacobian(units * y), float) * units,
    )
    for x in solve(original, start).x, units * solve(rescaled, case.starts[0] / units).x:
        assert natural_residual(x, value(original, x), lower, upper) <= 1e-6

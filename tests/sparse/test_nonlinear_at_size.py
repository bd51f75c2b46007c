"""Large nonlinear problems: programs, monotone problems with multipliers, dense rows and singular systems."""

import numpy as np
import pytest
import scipy.sparse as sp
from lcp_tools import natural_residual
from planted import laplacian
from programs import program, scattered
from scipy.optimize import LinearConstraint, minimize

import pyqvi
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._core.program.conditions import as_program

# Rising functions, with their slopes.
CURVES = {
    "sinh": (np.sinh, np.cosh),
    "cube": (lambda t: t**3, lambda t: 3 * t**2),
    "arctan": (lambda t: 10 * np.arctan(t), lambda t: 10 / (1 + t**2)),
}


def monotone(seed, n, curve, is_program):
    """Return a degenerate problem with repeated constraints, a dense row, and a planted solution."""
    p, (f, slope) = (
        program(seed, n, ["none", "singular", "definite"][seed % 3], not is_program),
        CURVES[curve],
    )
    G = scattered(np.random.default_rng(seed), n // 2, n, 2)
    G.resize((n // 2, len(p.q)))
    return pyqvi.MCP(
        lambda x: p.M @ x + p.q + (f(G @ x) - f(G @ p.x)) @ G,
        p.lower,
        p.upper,
        jac=lambda x: p.M + G.T @ sp.diags_array(slope(G @ x)) @ G,
    )


@pytest.mark.parametrize("is_program", [False, True])
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("n", [20, 200])
@pytest.mark.parametrize("seed", range(3))
def test_a_solvable_monotone_problem_is_solved(seed, n, curve, is_program):
    problem = monotone(seed, n, curve, is_program)
    result = pyqvi.solve(problem, np.zeros(len(problem.lower)), tol=1e-7)
    assert result.success
    assert natural_residual(result.x, problem.F(result.x), problem.lower, problem.upper) <= 1e-7


def entropy(rng, n, sign, form):
    """Return A, b and the conditions of the least x'log(x) with A x = b, for multipliers of this sign."""
    A = sp.vstack([abs(scattered(rng, n // 4, n)), np.ones((1, n))]).tocsr()
    b = A @ rng.uniform(0.1, 2, n)

    def F(z):
        return np.append(np.log(z[:n]) + 1 + sign * z[n:] @ A, A @ z[:n] - b)

    def jac(z):
        return form(sp.block_array([[sp.diags_array(1 / z[:n]), sign * A.T], [A, None]]))

    lower = np.repeat([1e-12, -np.inf], [n, len(b)])
    return A, b, pyqvi.MCP(F, lower, np.inf, jac=form and jac)


@pytest.mark.parametrize("form", [sp.csr_array, lambda J: J.toarray(), None], ids=["sparse", "dense", "none"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_program_is_known_by_its_jacobian_and_solved_as_scipy_solves_it(sign, form):
    n = 60
    A, b, problem = entropy(np.random.default_rng(0), n, sign, form)
    result = pyqvi.solve(problem, np.append(np.full(n, 5.0), 0 * b))
    system = BoxSystem(problem._operator(len(result.x)), problem.lower, problem.upper)
    assert result.success and as_program(system, result.x).constraints == len(b)
    least = minimize(
        lambda x: (x @ np.log(x), np.log(x) + 1),
        np.ones(n),
        jac=True,
        method="SLSQP",
        bounds=[(1e-9, None)] * n,
        constraints=LinearConstraint(A.toarray(), b, b),
        options={"ftol": 1e-13, "maxiter": 500},
    )
    np.testing.assert_allclose(result.x[:n], least.x, atol=1e-5)


@pytest.mark.parametrize("is_program", [False, True])
def test_a_skew_term_is_no_program(is_program):
    problem = monotone(2, 40, "cube", is_program)
    n = len(problem.lower)
    system = BoxSystem(problem._operator(n), problem.lower, problem.upper)
    point = np.random.default_rng(0).random(n).clip(problem.lower, problem.upper)
    assert (as_program(system, point) is not None) == is_program


def test_a_singular_consistent_system_moves_no_more_than_it_must():
    """Only differences of neighbours enter, so the mean is free, and a step of least norm keeps it."""
    D = sp.eye_array(499, 500, k=1) - sp.eye_array(499, 500)
    slopes = np.sin(np.arange(499) / 20)
    problem = pyqvi.Equations(
        lambda x: (np.sinh(D @ x) - slopes) @ D, jac=lambda x: D.T @ sp.diags_array(np.cosh(D @ x)) @ D
    )
    result = pyqvi.solve(problem, np.full(500, 3.0))
    assert result.success and result.njev < 10
    np.testing.assert_allclose(np.diff(result.x), np.arcsinh(slopes), atol=1e-6)
    assert result.x.mean() == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("n", [4, 12, 40, 120])
def test_dense_equations_of_low_rank_end_nearest_to_the_start(n):
    rng = np.random.default_rng(n)
    A, B, start = rng.standard_normal((n, n // 2)), rng.standard_normal((n // 2, n)) / n, rng.random(n)
    problem = pyqvi.Equations(lambda x: A @ np.sinh(B @ x - 1), jac=lambda x: A * np.cosh(B @ x - 1) @ B)
    nearest = start + np.linalg.pinv(B) @ (1 - B @ start)
    np.testing.assert_allclose(pyqvi.solve(problem, start, method="active-set").x, nearest, atol=1e-2)


LONG_ROWS = {
    "a sum": lambda x, c: x.sum(),
    "a mirrored column": lambda x, c: -c @ x,
    "a sum of squares": lambda x, c: x @ x,
    "other weights": lambda x, c: c[::-1] @ x,
    "no pattern": lambda x, c: np.cos(3 * c * x).sum(),
}


@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize("kind", LONG_ROWS)
def test_a_full_row_is_right_and_costs_few_evaluations_where_it_can_be_guessed(kind, is_given):
    n, rng = 3000, np.random.default_rng(0)
    L, c, row = laplacian(n, 1) / n**2, rng.uniform(1, 2, n), LONG_ROWS[kind]

    def F(z):
        return np.append(L @ z[:n] + z[:n] ** 3 + c * z[n], row(z[:n], c))

    pattern = sp.block_array([[L, c[:, None]], [c[None], None]])
    operator = CallbackOperator(F, None, (), n + 1, n + 1)
    if is_given:
        operator = pyqvi.Equations(F, jac_sparsity=pattern)._operator(n + 1)
    operator.seeks_pattern, costs = True, []
    for z in rng.random((2, n + 1)):
        before, J, move = operator.nfev, operator.jacobian(z), 1e-5 * rng.standard_normal(n + 1)
        costs.append(operator.nfev - before)
        np.testing.assert_allclose(J @ move, (F(z + move) - F(z - move)) / 2, rtol=1e-3, atol=1e-10)
    assert (costs[0] < n / 5) == (kind not in ("other weights", "no pattern"))
    assert (costs[1] < 40) == (kind != "no pattern")


def test_a_budget_over_many_unknowns_needs_no_jacobian():
    n = 20_000
    L, load = laplacian(n, 1) / n**2, np.sin(np.arange(n) / 500)

    def F(z):
        return np.append(L @ z[:n] + z[:n] + z[:n] ** 3 - load + z[n], n / 20 - z[:n].sum())

    result = pyqvi.solve(pyqvi.NCP(F), np.zeros(n + 1))
    assert result.success and natural_residual(result.x, F(result.x)) <= 1e-8
    assert result.x[n] > 0 and result.nfev < n / 5

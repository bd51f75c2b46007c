"""The interior-point method for linear problems, with no other rung behind it unless a test says so."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from lcp_tools import lcp_residual, proves_infeasible
from programs import as_lcp, control, program, saddle, scattered
from scipy.optimize import linprog

import pyqvi
from pyqvi import Status, sets
from pyqvi.methods.complementarity import _ladder, auto


@pytest.fixture
def alone(monkeypatch):
    monkeypatch.setattr(auto, "ROBUST", ())
    monkeypatch.setattr(_ladder, "PivotingStrategy", lambda *_: pytest.fail("block pivoting was tried"))


def check(p, most_iterations=40, **options):
    result = pyqvi.solve(as_lcp(p), **options)
    assert (result.success, result.method) == (True, "interior-point")
    assert lcp_residual(p, result.x) <= 2e-8
    assert ((p.lower <= result.x) & (result.x <= p.upper)).all()
    assert result.nit <= most_iterations
    return result


@pytest.mark.parametrize("skew", [False, True])
@pytest.mark.parametrize("curvature", ["none", "singular", "definite"])
@pytest.mark.parametrize("seed", range(15))
def test_degenerate_programs(seed, curvature, skew, alone):
    p = program(seed, 200, curvature, skew)
    x = check(p, 100).x
    if curvature == "definite":
        np.testing.assert_allclose(x[:200], p.x[:200], atol=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_the_optimum_is_that_of_highs(seed, alone):
    rng = np.random.default_rng(seed)
    A, c = scattered(rng, 150, 300, 4), rng.standard_normal(300)
    b = A @ rng.random(300)
    bounds = np.repeat([0, -np.inf], [300, 150]), np.repeat([1, np.inf], [300, 150])
    p = SimpleNamespace(
        M=saddle(sp.csr_array((300, 300)), A), q=np.r_[c, -b], lower=bounds[0], upper=bounds[1]
    )
    x, expected = check(p).x[:300], linprog(c, A_eq=A, b_eq=b, bounds=(0, 1))
    assert c @ x == pytest.approx(expected.fun, abs=1e-7)
    assert np.isin(x, [0, 1]).sum() >= 150  # it has finished on the active set


@pytest.mark.parametrize("seed", range(10))
def test_units_do_not_matter(seed, alone):
    p, rng = program(seed, 200, "definite"), np.random.default_rng(seed)
    rows, columns = 10 ** rng.uniform(-6, 0, len(p.q)), 10 ** rng.uniform(-3, 6, len(p.q))
    M = sp.diags(rows) @ p.M @ sp.diags(columns)
    scaled = SimpleNamespace(M=M, q=rows * p.q, lower=p.lower / columns, upper=p.upper / columns)
    np.testing.assert_allclose((check(scaled, 100).x * columns)[:200], p.x[:200], atol=1e-3)


def test_iterations_hardly_grow_with_the_grid(alone):
    assert check(control(60)).nit <= check(control(15)).nit + 8


def test_independent_blocks_need_only_the_iterations_of_the_slowest(alone):
    parts = [program(seed, 150) for seed in range(6)]
    for k, p in enumerate(parts):
        p.q, p.lower, p.upper = (values * 10.0 ** (k - 4) for values in (p.q, p.lower, p.upper))
    whole = {name: np.concatenate([vars(p)[name] for p in parts]) for name in ("q", "lower", "upper")}
    whole["M"] = sp.block_diag([p.M for p in parts])
    check(SimpleNamespace(**whole), max(check(p, 100).nit for p in parts) + 3)


def test_a_start_at_or_near_the_solution_is_used(alone):
    p = control(20)
    x = check(p).x
    assert pyqvi.solve(as_lcp(p), x).nit == 0
    p.q = p.q * (1 + 1e-6)
    check(p, 1, x0=x)


def test_a_solver_goes_on_from_it():
    p = control(20)
    solver = pyqvi.Solver(as_lcp(p))
    assert solver.solve().method == "interior-point"
    for factor in 1.001, -3:
        p.q = p.q * factor
        assert lcp_residual(p, solver.solve(q=p.q).x) <= 1e-8


def test_it_stops_at_the_rounding_errors():
    p = control(20)
    x = check(p).x
    p.M, p.q = 1e14 * p.M, 1e14 * p.q
    result = pyqvi.solve(as_lcp(p))
    assert not result.success
    assert "rounding" in result.message
    assert result.nit < 40
    np.testing.assert_allclose(result.x, x, atol=1e-6)


def test_limits_and_callbacks_hold():
    problem, seen = as_lcp(control(20)), []
    assert pyqvi.solve(problem, maxiter=3, callback=seen.append).status is Status.ITERATION_LIMIT
    assert [state.nit for state in seen] == [1, 2, 3]
    assert pyqvi.solve(problem, time_limit=0).status is Status.TIME_LIMIT


def check_infeasible(p, **options):
    result = pyqvi.solve(as_lcp(p), **options)
    assert result.status is Status.INFEASIBLE
    assert proves_infeasible(p.M.toarray(), p.q, p.lower, p.upper, result.certificate)


@pytest.mark.parametrize("curvature", ["none", "definite"])
@pytest.mark.parametrize("seed", range(10))
def test_contradictory_constraints_are_proved(seed, curvature, alone):
    p, rng = program(seed, 100, curvature), np.random.default_rng(seed)
    rows, weights = 100 + rng.choice(50, 4, replace=False), rng.integers(1, 4, 4)
    contrary = sp.csr_array(-weights[None] @ p.M[rows])
    p.M, p.q = (
        sp.csr_array(sp.bmat([[p.M, -contrary.T], [contrary, None]])),
        np.r_[p.q, -weights @ p.q[rows] - 1],
    )
    p.lower, p.upper = np.r_[p.lower, 0], np.r_[p.upper, np.inf]
    check_infeasible(p)


def test_an_unbounded_program_is_proved(alone):
    A = sp.diags([1.0, -1], [0, 1], (99, 100))
    q = np.r_[-np.ones(100), np.ones(99)]
    check_infeasible(
        SimpleNamespace(M=saddle(0 * sp.eye(100), A), q=q, lower=0 * q, upper=np.full(199, np.inf))
    )


def test_a_membrane_that_nothing_holds_is_proved(monkeypatch):
    monkeypatch.setattr(auto, "ROBUST", ())
    D = sp.diags([-1.0, 1], [0, 1], (59, 60))
    q = np.random.default_rng(0).standard_normal(3600) - 0.2
    check_infeasible(
        SimpleNamespace(M=sp.kronsum(D.T @ D, D.T @ D), q=q, lower=0 * q, upper=np.full(3600, np.inf))
    )


def test_a_linear_inequality_on_a_large_polyhedron():
    rng = np.random.default_rng(0)
    A, c = rng.standard_normal((60, 150)), rng.standard_normal(150)
    problem = pyqvi.VI(pyqvi.AffineMap(sp.csr_array((150, 150)), c), sets.Polyhedron(A, 1, lower=0, upper=1))
    result = pyqvi.solve(problem)
    assert (result.success, result.method, result.multipliers) == (True, "interior-point", None)
    assert c @ result.x == pytest.approx(linprog(c, A, np.ones(60), bounds=(0, 1)).fun)


@pytest.mark.parametrize("skew", [False, True])
def test_the_smaller_programs_of_maros_and_meszaros(shared, skew, alone, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, str(shared / "problems")])
    import optimality

    paths = [path for path in shared.glob("data/maros-meszaros/*.mat") if path.stat().st_size < 60_000]
    assert len(paths) > 30
    for path in paths:
        p = optimality.load(path)
        p = optimality.skewed(p) if skew else p
        assert optimality.error(p, pyqvi.solve(as_lcp(p)).x) <= 1e-6, path.name

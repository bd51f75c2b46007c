"""Penalty continuation, against its formula in plain NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from lcp_tools import natural_residual
from numpy.testing import assert_allclose
from planted import laplacian, tent
from scipy.sparse.linalg import spsolve

from pyqvi import LCP
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._core.functions.operator import AffineOperator
from pyqvi._core.lcp.penalty_path import PenaltyPath


def follow(problem, start, growth, last_penalty):
    system = BoxSystem(AffineOperator(Matrix(problem.M), problem.q), problem.lower, problem.upper)
    path = PenaltyPath(system, NewtonSystem(system, Clock()))
    return path.follow(start, np.array(problem.M.diagonal()), growth, last_penalty)


def plain_path(M, q, lower, upper, y, growth, last_penalty):
    """Yield rho and one Newton step on M y + q + rho D (y - clip(y)) = 0, which holds the fixed unknowns."""
    D, fixed, rho = np.diag(M), lower == upper, 0.0
    while rho <= last_penalty:
        excess = y - np.clip(y, lower, upper)
        J = np.where(fixed[:, None], np.eye(len(y)), M + np.diag(rho * D * (excess != 0)))
        H = np.where(fixed, excess, M @ y + q + rho * D * excess)
        step = np.linalg.solve(J, -H)
        y = y + step
        yield rho, y
        rho = growth * (rho or -(step @ H) / (step @ (D * step)))


def finishing_pivots(problem, y):
    """Return how many plain block pivots lead from the bounds that y passes to the solution."""
    M, q, lower, upper = problem.M, problem.q, problem.lower, problem.upper
    for pivots in range(1, 20):
        x, free = np.clip(y, lower, upper), (lower < y) & (y < upper)
        x[free] -= spsolve(sp.csc_array(M[free][:, free]), (M @ x + q)[free])
        if natural_residual(x, M @ x + q, lower, upper) <= 1e-6:
            return pivots
        y = x - (M @ x + q) / M.diagonal()
    return np.inf


@pytest.mark.parametrize("growth, last_penalty", [(2.5, 1.0), (4.0, 3.0), (10.0, 1e4)])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("grid", [(81, 1), (9, 2), (9, 2, 20.0)], ids=str)
def test_every_step_is_that_of_the_formula(grid, form, growth, last_penalty):
    rng = np.random.default_rng(0)
    weights = rng.uniform(1, 1.5, 81)  # so that D is no multiple of the identity
    M, q = weights[:, None] * laplacian(*grid).toarray() * weights, 300 * np.sin(np.arange(81) / 13)
    lower, upper = rng.uniform(-0.3, -0.1, 81), rng.uniform(0.1, 0.3, 81)
    lower[::7], upper[::5] = -np.inf, np.inf
    lower[40] = upper[40] = 0.0
    start = np.clip(rng.standard_normal(81) / 100, lower, upper)
    found = follow(LCP(form(M), q, lower=lower, upper=upper), start, growth, last_penalty)
    expected = list(plain_path(M, q, lower, upper, start, growth, last_penalty))
    assert len(found) == len(expected) > 1
    for (rho, y), (plain_rho, plain_y) in zip(found, expected, strict=True):
        assert_allclose(rho, plain_rho, rtol=1e-9)
        assert_allclose(y, plain_y, atol=1e-9)


def test_the_steps_grow_as_the_logarithm_of_the_mesh():
    """The first penalty is of the order h^2, so a mesh four times as fine adds log(16) / log(2.5) steps."""
    counts = []
    for m in 250, 1000, 4000, 16000:
        problem = tent(m, 1)
        steps = follow(problem, np.zeros(m), 2.5, 1.0)
        assert finishing_pivots(problem, steps[-1][1]) <= 3
        counts.append(len(steps))
    assert_allclose(np.diff(counts), np.log(16) / np.log(2.5), atol=1)


def test_pivots_alone_do_not_finish_from_the_first_step():
    problem = tent(1000, 1)
    assert finishing_pivots(problem, follow(problem, np.zeros(1000), 2.5, 1.0)[0][1]) == np.inf


def test_the_path_tends_to_the_solution():
    problem = tent(12)
    x = np.clip(follow(problem, np.zeros(144), 4.0, 1e12)[-1][1], problem.lower, problem.upper)
    assert natural_residual(x, problem.M @ x + problem.q, problem.lower, problem.upper) <= 1e-8


@pytest.mark.parametrize("M", [[[1, 1], [1, 1]], [[1, -3], [-3, 1]]], ids=["singular", "indefinite"])
def test_there_is_no_path_without_a_first_step_of_positive_energy(M):
    assert follow(LCP(M, [-1, -1]), np.zeros(2), 4.0, 1.0) == []

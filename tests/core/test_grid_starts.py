"""Projected elimination, nested iteration and the small LCP's short cut, beside independent answers."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import pyqvi
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.lcp.small import solve_small
from pyqvi._engine.run import Run
from pyqvi.methods.complementarity._box_system import box_system
from pyqvi.methods.complementarity._grid_starts import grid_shape, start_on_grid
from pyqvi.methods.complementarity.auto import BoxAuto


def line(m, middle=2.0):
    return sp.diags_array([-1.0, middle, -1.0], offsets=[-1, 0, 1], shape=(m, m), format="csr")


def start_of(problem):
    run = Run(problem, problem._start(None), problem._operator(problem.size), 1e-8)
    return start_on_grid(run, box_system(run), BoxAuto()._climb)


@pytest.mark.parametrize("way", [1, -1])
def test_elimination_is_exact_if_one_end_rests_on_its_bound(way):
    M, q = line(2000), 1e-3 * np.linspace(2, -1, 2000)[::way]
    x = start_of(pyqvi.LCP(M, q))
    assert 100 < np.count_nonzero(x) < 1900
    assert_allclose(np.minimum(x, M @ x + q), 0, atol=1e-12)


def test_elimination_is_dropped_if_the_middle_does():
    M, q = line(2000), 1e-3 * (0.5 - 2 * np.linspace(-1, 1, 2000) ** 4)
    assert not start_of(pyqvi.LCP(M, q)).any()
    x = pyqvi.solve(pyqvi.LCP(M, q)).x
    assert_allclose(np.minimum(x, M @ x + q), 0, atol=1e-8)


def test_the_grid_is_read_from_the_matrix():
    five = sp.kronsum(line(130), line(70), format="csr")
    nine = sp.kron(line(131), line(130, -4), format="csr") + sp.kron(line(131, -4), line(130), format="csr")
    order = np.random.default_rng(0).permutation(130 * 70)
    assert (grid_shape(five), grid_shape(-nine)) == ((70, 130), (131, 130))
    for other in five[order][:, order], five + sp.eye_array(9100), sp.kronsum(line(4), five, format="csr"):
        assert grid_shape(other) is None


@pytest.mark.parametrize("shape", [(130, 200), (400, 370)])
def test_the_coarse_answer_leaves_a_few_pivots_on_any_grid(shape):
    M = sp.kronsum(*(line(side) * side**2 for side in shape[::-1]), format="csr")
    roof = 0.03 + 0.02 * np.outer(*(np.cos(np.linspace(0, 7, side)) for side in shape)).ravel()
    problem, log = pyqvi.LCP(M, np.full(len(roof), -2.0), upper=roof), []
    result = pyqvi.solve(problem, callback=lambda state: log.append(state.nit))
    assert_allclose(np.maximum(M @ result.x - 2, result.x - roof), 0, atol=1e-8)
    assert abs(start_of(problem) - result.x).max() < 0.01 * result.x.max()
    assert result.nit <= 10 and len(result.history) == result.nit + 1
    assert log == list(range(1, result.nit + 1))


@pytest.mark.parametrize("n", [1, 4, 10, 20, 60])
def test_a_small_lcp_gets_the_answer_of_the_general_path(n):
    rng = np.random.default_rng(n)
    A, b = rng.standard_normal((2 * n, n)), rng.standard_normal(2 * n)
    b *= np.sign(A[:, 0] @ b)
    M, q = A.T @ A, -A.T @ b
    assert_allclose(
        solve_small(Matrix(M), q, np.zeros(n), np.full(n, np.inf), 1e-8)[0], nnls(A, b)[0], atol=1e-12
    )
    for problem in pyqvi.LCP(M, q), pyqvi.LCP(M, q, lower=-0.1, upper=-0.05), pyqvi.LCP(1e-12 * M, 1e-12 * q):
        short, general = pyqvi.solve(problem), pyqvi.solve(problem, maxiter=100)
        assert (short.status, short.method, short.nit) == (general.status, general.method, general.nit)
        assert_allclose(
            np.r_[short.x, short.fun, short.history],
            np.r_[general.x, general.fun, general.history],
            atol=1e-13,
        )


def test_a_nonlinear_problem_starts_from_its_linearisation_on_the_coarser_grid():
    A, seen = sp.kronsum(line(140), line(140), format="csr") * 141**2, []
    F = lambda u: seen.append(u.copy()) or A @ u - 4 * np.exp(u)  # noqa: E731
    problem = pyqvi.MCP(F, 0, 0.2, jac=lambda u: A - sp.diags_array(4 * np.exp(u)))
    u = pyqvi.solve(problem, np.full(140**2, 0.1)).x
    assert abs(next(point for point in seen if np.ptp(point)) - u).max() < 0.005
    assert_allclose(np.maximum(F(u), u - 0.2), 0, atol=1e-8)

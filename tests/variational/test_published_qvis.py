"""The published QVIs, judged by a residual that finds its own multipliers."""

import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import pyqvi
from pyqvi.sets import MovingConstraints

CASES = {case.name: case for case in pyqvi.testproblems.published_qvis()}


def kkt_residual(problem, x):
    """Return how far x is from a KKT point, from the values of F and g alone.

    The multipliers u >= 0 minimise the errors of F + G' u = 0 and of u * g = 0 together, where g includes
    the bounds and G is its derivative in y. Each g is convex in y, so a KKT point solves the QVI.
    """
    C, (given,) = problem.C, problem.C._constraints

    def g(y):
        rows = np.concatenate([np.atleast_1d(given.function.F(y, x)), C.lower - y, y - C.upper])
        return rows[~np.isneginf(rows)]

    gradients = np.array([g(x + step) - g(x - step) for step in 1e-5 * np.eye(len(x))]) / 2e-5
    F, slack = problem.F(x), -g(x)
    u = nnls(np.vstack([gradients, np.diag(slack)]), np.append(-F, np.zeros(len(slack))), maxiter=1000)[0]
    return max(np.abs(F + gradients @ u).max(), np.abs(np.minimum(u, slack)).max())


@pytest.fixture(scope="module")
def reference(shared):
    module = runpy.run_path(shared / "problems" / "published_qvi.py")
    return {problem.name: problem for problem in module["PROBLEMS"]}, module["residual"]


def test_the_collection_is_whole():
    assert (len(CASES), sum(len(case.starts) for case in CASES.values())) == (19, 36)


@pytest.mark.parametrize("name", CASES)
def test_every_start_leads_to_a_solution(name):
    case = CASES[name]
    for start in case.starts:
        result = pyqvi.solve(case.problem, start)
        assert kkt_residual(case.problem, result.x) < 1e-7 and result.success


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.solutions])
def test_a_published_solution_is_near_a_true_one(name):
    case = CASES[name]
    for solution in case.solutions:
        x = pyqvi.solve(case.problem, solution, tol=1e-6).x
        assert kkt_residual(case.problem, x) < 1e-5
        assert_allclose(x, solution, atol=3e-2)


def test_the_residual_tells_solutions_from_other_points():
    """Harker's game is solved by (5, 9) and by the segment from (9, 6) to (10, 5), and by nothing else."""
    problem = CASES["harker"].problem
    for x in [5, 9], [9, 6], [9.5, 5.5], [10, 5]:
        assert kkt_residual(problem, np.array(x, float)) < 1e-9
    for x in [5, 9.001], [8.9, 6.1], [9.5, 5.499], [9.5, 5.501], [10.1, 4.9], [0, 0]:
        assert kkt_residual(problem, np.array(x, float)) > 1e-4


@pytest.mark.parametrize("name", CASES)
def test_answers_pass_the_reference_residual(name, reference):
    problems, residual = reference
    original = problems[name]
    assert_allclose(CASES[name].starts, original.starts)
    C = MovingConstraints(original.g, lower=original.lower, upper=original.upper)
    for problem in CASES[name].problem, pyqvi.QVI(original.F, C):
        for start in original.starts:
            result = pyqvi.solve(problem, start)
            assert result.success
            assert residual(original, result.x) < 1e-7
            assert_allclose(result.fun, original.F(result.x), atol=1e-10)
            assert np.all(result.multipliers >= 0)

import pickle
import runpy

import numpy as np
import pytest
import scipy.sparse as sp
from lcp_tools import natural_residual, value
from numpy.testing import assert_allclose, assert_array_equal

import pyqvi

CASES = pyqvi.testproblems.published_mcps()
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
SOLUTIONS = [
    pytest.param(case, x, id=f"{case.name}-{k}") for case in CASES for k, x in enumerate(case.solutions)
]


def residual(problem, x):
    return natural_residual(x, value(problem, x), problem.lower, problem.upper)


def inner_points(case, count=3):
    rng, problem = np.random.default_rng(0), case.problem
    start = np.clip(case.starts[0], problem.lower, problem.upper)
    return np.clip(start + rng.uniform(0.1, 0.5, (count, problem.size)), problem.lower, problem.upper)


def dense(J):
    return J.toarray() if sp.issparse(J) else J


@pytest.fixture(scope="module")
def references(shared):
    problems = runpy.run_path(str(shared / "problems" / "published_mcp.py"))["PROBLEMS"]
    return {problem.name: problem for problem in problems}


def test_the_collection_is_whole():
    assert (len(CASES), sum(len(case.starts) for case in CASES)) == (23, 48)
    assert all(case.source for case in CASES)


def test_the_names_are_those_of_the_reference(references):
    assert sorted(case.name for case in CASES) == sorted(references)


@every_case
def test_agrees_with_the_reference(case, references):
    reference, problem = references[case.name], case.problem
    assert_allclose(problem.lower, reference.lower, rtol=1e-14)
    assert_allclose(problem.upper, reference.upper, rtol=1e-14)
    assert_allclose(case.starts, reference.starts, rtol=1e-14)
    assert_array_equal(case.solutions, reference.solutions)
    operator = problem._operator(problem.size)
    for x in inner_points(case):
        assert_allclose(operator(x), reference.F(x), rtol=1e-11, atol=1e-12)
        assert_allclose(dense(operator.jacobian(x)), reference.jac(x), rtol=1e-10, atol=1e-12)


@every_case
def test_jacobian_agrees_with_central_differences(case):
    operator = case.problem._operator(case.problem.size)
    x = inner_points(case)[0]
    J = dense(operator.jacobian(x))
    differences = np.array([operator(x + step) - operator(x - step) for step in 1e-6 * np.eye(len(x))]).T
    assert_allclose(J, differences / 2e-6, atol=1e-6 * np.abs(J).max())


@every_case
def test_a_pickled_copy_is_the_same_problem(case):
    copy = pickle.loads(pickle.dumps(case)).problem
    assert_array_equal([copy.lower, copy.upper], [case.problem.lower, case.problem.upper])
    for x in inner_points(case):
        assert_array_equal(value(copy, x), value(case.problem, x))


@every_case
def test_every_start_leads_to_a_solution(case):
    for start in case.starts:
        result = pyqvi.solve(case.problem, start)
        assert residual(case.problem, result.x) <= 1e-8 and result.success


@pytest.mark.parametrize("case, published", SOLUTIONS)
def test_a_published_solution_solves_its_problem(case, published):
    """Where only some components were published, the others come from a solve."""
    x, missing = published.copy(), np.isnan(published)
    if missing.any():
        x[missing] = pyqvi.solve(case.problem, case.starts[0], tol=1e-12).x[missing]
    assert residual(case.problem, x) < (1e-9 if missing.any() else 1e-12)

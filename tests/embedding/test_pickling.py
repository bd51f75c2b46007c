"""Problems, methods and results survive pickling, and those that a release stored still open."""

import dataclasses
import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from stored_objects import PROBLEMS, public_fields, start

import pyqvi
from pyqvi import methods

RELEASES = sorted(Path(__file__).parents[1].glob("stored/*.pickle"))
OLD_OPERATOR = pytest.mark.xfail(
    reason="SciPy 1.18 cannot open a LinearOperator that an earlier SciPy has pickled",
    raises=KeyError,
)


def copied(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("problem", PROBLEMS, ids=repr)
def test_problems_and_their_results(problem):
    x0 = start(problem)
    result = pyqvi.solve(problem, x0)
    assert result.success or result.certificate is not None
    for twin in copied(result), pyqvi.solve(copied(problem), x0):
        assert type(twin) is type(result) and twin.status is result.status
        assert repr(twin) == repr(result)
        np.testing.assert_array_equal(twin.x, result.x)
        np.testing.assert_array_equal(twin.history, result.history)


@pytest.mark.parametrize("name", methods.__all__)
def test_methods(name):
    exported = getattr(methods, name)
    if dataclasses.is_dataclass(exported):
        assert copied(exported()) == exported()
    else:
        assert name in ("CustomMethod", "Method", "line_searches")


def test_parameters_travel():
    method = methods.JSIN(forcing=0.25)
    assert copied(method) == method != methods.JSIN()


def stored(kind):
    """Run a test on each stored object of one kind, still pickled, and on what is expected of it."""
    items = [
        pytest.param(
            data, expected, id=f"{path.stem}-{k}", marks=[OLD_OPERATOR] * (b"LinearOperator" in data)
        )
        for path in RELEASES
        for k, (found, data, expected) in enumerate(pickle.loads(path.read_bytes()))
        if found == kind
    ]
    assert items
    return pytest.mark.parametrize(("data", "expected"), items)


def assert_same_answer(result, status, x):
    assert result.status.name == status
    if result.success:
        np.testing.assert_allclose(result.x, x, atol=1e-5)


@stored("problem")
def test_a_stored_problem_has_the_solution_that_it_had(data, expected):
    problem = pickle.loads(data)
    assert_same_answer(pyqvi.solve(problem, start(problem)), *expected)


@stored("solver")
def test_a_stored_solver_goes_on_from_its_last_solution(data, expected):
    solver = pickle.loads(data)
    assert_same_answer(solver.solve(), *expected)
    if type(solver.problem) is pyqvi.LCP and expected[0] == "SOLVED":
        np.testing.assert_allclose(solver.solve(q=2 * solver.problem.q).x, 2 * np.array(expected[1]), 1e-6)


@stored("record")
def test_a_stored_result_or_report_keeps_its_fields(data, expected):
    record = pickle.loads(data)
    assert {name: public_fields(record)[name] for name in expected} == expected
    assert repr(record)
    if hasattr(record, "paths"):
        assert len(record.paths(0, 1)) == 2


@stored("parameters")
def test_stored_parameters_equal_new_ones(data, expected):
    assert pickle.loads(data) == getattr(import_module(expected[0]), expected[1])()


@stored("case")
def test_a_stored_test_problem_is_solved(data, expected):
    case = pickle.loads(data)
    assert case.name == expected and pyqvi.solve(case.problem, case.starts[0]).success

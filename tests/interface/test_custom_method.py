"""Methods that users write."""

from dataclasses import dataclass

import numpy as np
import pytest

import pyqvi
from pyqvi import Status, sets
from pyqvi.methods import CustomMethod


@dataclass(frozen=True)
class Projected(CustomMethod):
    problems = (pyqvi.LCP, pyqvi.VI, pyqvi.Minimization)

    step: float = 0.25

    def iterates(self, problem, F, x):
        while True:
            x -= self.step * F(x)  # in place, which must harm nothing
            if isinstance(problem, pyqvi.LCP):
                x = x.clip(problem.lower, problem.upper)
            elif isinstance(problem, pyqvi.VI):
                x = problem.C.project(x)
            yield x


def method_of(generator):
    return type("Mine", (CustomMethod,), {"problems": (pyqvi.Equations,), "iterates": generator})()


LINE = pyqvi.Equations(lambda x: x - 3)


@pytest.mark.parametrize(
    ("problem", "answer"),
    [
        (pyqvi.LCP([[2, 1], [1, 2]], [-4, 1]), [2, 0]),
        (pyqvi.VI(lambda x: x - [3, 4], sets.Ball(0, 1)), [0.6, 0.8]),
        (pyqvi.Minimization(lambda x: ((x - [1, 2]) ** 2).sum(), grad=lambda x: 2 * (x - [1, 2])), [1, 2]),
    ],
)
def test_it_solves_by_name_and_by_instance(problem, answer):
    class Named(Projected):
        name = "my-projection"

    for method in "my-projection", Named(0.3):
        result = pyqvi.solve(problem, [0, 0], method=method)
        assert result.success
        assert result.method == "my-projection"
        np.testing.assert_allclose(result.x, answer, atol=1e-7)


def test_the_iterates_are_the_users_own_and_limits_hold():
    seen = []
    problem = pyqvi.LCP([[1.0]], [-1.0])
    result = pyqvi.solve(
        problem, [0], method=Projected(0.5), maxiter=3, callback=lambda s: seen.append(s.x[0])
    )
    assert result.status is Status.ITERATION_LIMIT
    assert seen == [0.5, 0.75, 0.875]
    assert result.history.tolist() == [1, 0.5, 0.25, 0.125]


def test_jacobians_are_counted():
    def newton(self, problem, F, x):
        while True:
            x = x - np.linalg.solve(F.jacobian(x), F(x))
            yield x.tolist()

    problem = pyqvi.Equations(lambda x: x**2 - 2, jac=lambda x: np.diag(2 * x))
    result = pyqvi.solve(problem, [1], method=method_of(newton))
    assert result.x == pytest.approx([2**0.5])
    assert (result.method, result.njev) == ("Mine", result.nit)


def test_giving_up_names_the_reason():
    def tired(self, problem, F, x):
        yield x + 1
        return "it is tired"

    result = pyqvi.solve(LINE, [0], method=method_of(tired))
    assert (result.status, result.x[0]) == (Status.STALLED, 1)
    assert "it is tired" in result.message


def test_bad_iterates():
    result = pyqvi.solve(LINE, [0], method=method_of(lambda *_: iter([[np.nan]])))
    assert (result.status, result.x[0]) == (Status.EVALUATION_ERROR, 0)
    with pytest.raises(ValueError, match="an iterate has length 2"):
        pyqvi.solve(LINE, [0], method=method_of(lambda *_: iter([[1, 2]])))


def test_problems_that_do_not_fit():
    with pytest.raises(ValueError, match="Projected does not fit this Equations"):
        pyqvi.solve(LINE, [0], method=Projected())
    with pytest.raises(TypeError, match="problems must be a tuple"):
        type("Bad", (CustomMethod,), {"problems": pyqvi.LCP})


def test_the_first_releases_recipe_still_works():
    from pyqvi._core.stepper import GeneratorStepper, Outcome

    class Richardson(pyqvi.methods.Method):
        _problems = (pyqvi.Equations,)

        def _stepper(self, run):
            return GeneratorStepper(self._iterates(run.operator, run.x0), run.x0)

        def _iterates(self, operator, x):
            while np.isfinite(F := operator(x)).all():
                yield x, np.abs(F).max()
                x = x - 0.5 * F
            return Outcome.UNDEFINED, "a step left the domain of F"

    Richardson.name = "richardson"
    assert pyqvi.solve(LINE, [0.0], method=Richardson()).x == pytest.approx([3])

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.optimize import minimize, rosen, rosen_der

import pyqvi
from pyqvi.interop.scipy import minimizer
from pyqvi.methods._lookup import names_for

START = [-1.2, 1.0]


@pytest.mark.parametrize("name", names_for(pyqvi.Minimization(rosen)))
def test_every_method_agrees_with_scipys_own(name, bowl):
    result = minimize(bowl.f, bowl.x0, jac=bowl.grad, method=pickle.loads(pickle.dumps(minimizer(name))))
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.success, result.status) == (True, 0)
    assert_allclose(result.x, minimize(bowl.f, bowl.x0, jac=bowl.grad, method="BFGS").x, atol=1e-5)
    assert_allclose(result.jac, bowl.grad(result.x))


@pytest.mark.parametrize(
    "derivatives",
    [
        {},
        {"jac": lambda x, c: c * rosen_der(x), "hess": "2-point"},
        {"jac": lambda x, c: c * rosen_der(x), "hess": lambda x, c: c * optimize.rosen_hess(x)},
        {"jac": lambda x, c: c * rosen_der(x), "hessp": lambda x, p, c: c * optimize.rosen_hess_prod(x, p)},
    ],
)
def test_derivatives_and_arguments(derivatives):
    result = minimize(lambda x, c: c * rosen(x), START, args=(2,), method=minimizer("newton"), **derivatives)
    assert_allclose(result.x, 1, atol=1e-6)
    assert (result.njev > 2 * result.nhev) == (
        not callable(derivatives.get("hess", derivatives.get("hessp")))
    )


def test_options():
    def run(**keywords):
        method = minimizer(pyqvi.methods.CG("prp+"))
        return minimize(lambda x: (rosen(x), rosen_der(x)), START, jac=True, method=method, **keywords)

    assert run(tol=1).nit == run(tol=1e-9, options={"gtol": 1}).nit < run().nit
    limited = run(options={"maxiter": 3.0})
    assert (limited.success, limited.nit, limited.status) == (False, 3, pyqvi.Status.ITERATION_LIMIT.value)
    with pytest.warns(optimize.OptimizeWarning, match="Unknown solver options: ftol"):
        run(options={"ftol": 1e-3})


def test_both_forms_of_callback():
    points, values = [], []
    result = minimize(
        rosen, START, jac=rosen_der, method=minimizer(), callback=lambda x: points.append(x) or True
    )
    assert result.success
    assert len(points) == result.nit

    def stop(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 4:
            raise StopIteration

    assert not minimize(rosen, START, jac=rosen_der, method=minimizer(), callback=stop).success
    assert values == [rosen(x) for x in points[:4]]


@pytest.mark.parametrize(
    "restriction",
    [
        {"bounds": [(0, None), (None, None)]},
        {"bounds": optimize.Bounds(-np.inf, [np.inf, 2])},
        {"constraints": {"type": "eq", "fun": np.sum}},
        {"constraints": [optimize.LinearConstraint([1, 1], 0, 1)]},
        {"constraints": optimize.NonlinearConstraint(np.sum, 0, 1)},
    ],
)
def test_what_would_be_ignored_is_refused(restriction):
    with pytest.raises(ValueError, match=f"would ignore the {next(iter(restriction))}"):
        minimize(rosen, START, method=minimizer("lscd"), **restriction)


def test_infinite_bounds_restrict_nothing():
    assert minimize(rosen, START, method=minimizer(), bounds=[(None, np.inf)] * 2, constraints=[]).success


def test_bad_choices_are_refused():
    with pytest.raises(ValueError, match="'lscd'"):
        minimizer("lemke")
    with pytest.raises(TypeError, match="update strategy"):
        minimize(rosen, START, hess=optimize.SR1(), method=minimizer())

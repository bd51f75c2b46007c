"""Newton's equation, against NumPy's dense solver."""

import numpy as np
import pytest
import scipy.sparse as sp
from planted import gram
from scipy.sparse.linalg import aslinearoperator

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._core.functions.operator import AffineOperator


def newton_system(J):
    n = J.shape[0]
    return NewtonSystem(BoxSystem(AffineOperator(Matrix(J), np.zeros(n)), np.zeros(n), np.ones(n)), Clock())


def banded(rng, n, below, above):
    return sp.csr_array(np.triu(np.tril(rng.standard_normal((n, n)), above), -below))


MATRICES = {
    "small": lambda rng: rng.standard_normal((7, 7)),
    "dense": lambda rng: rng.standard_normal((90, 90)),
    "definite": lambda rng: gram(rng, 90, 90),
    "indefinite": lambda rng: gram(rng, 90, 90) - 50 * np.eye(90),
    "diagonal": lambda rng: banded(rng, 30, 0, 0),
    "bidiagonal": lambda rng: banded(rng, 30, 0, 1),
    "tridiagonal": lambda rng: banded(rng, 200, 1, 1),
    "banded": lambda rng: banded(rng, 200, 5, 3),
    "scattered": lambda rng: sp.random(400, 400, 0.02, random_state=rng) + sp.eye(400),
    "products": lambda rng: aslinearoperator(rng.standard_normal((40, 40))),
}


@pytest.mark.parametrize("kind", MATRICES)
def test_solves_as_the_free_rows_change(kind):
    rng = np.random.default_rng(0)
    J = MATRICES[kind](rng)
    n, system = J.shape[0], newton_system(J)
    for share in 0.2, 1.0, 0.0, 0.7:
        db = rng.uniform(0.5, 2, n) * (rng.random(n) < share)
        da = np.where(db == 0, 2.0, rng.random(n) * (rng.random(n) < 0.5))
        rhs = rng.standard_normal(n)
        expected = np.linalg.solve(np.diag(da) + db[:, None] * (J @ np.eye(n)), rhs)
        found = system(Matrix(J), da, db, rhs)
        np.testing.assert_allclose(found, expected, atol=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize("n", [3, 60, 300])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_a_singular_matrix_is_reported(n, form):
    J = np.eye(n) + np.eye(n)[::-1] / 2
    J[1] = 0
    assert newton_system(form(J))(Matrix(form(J)), np.zeros(n), np.ones(n), np.ones(n)) is None


def test_matrices_that_are_singular_by_their_pattern_do_not_reach_superlu():
    """It crashes on some of them."""
    rng = np.random.default_rng(0)
    for _ in range(150):
        n = int(rng.integers(110, 290))
        J = sp.csr_array(sp.random(n, n, rng.uniform(0.5, 3) / n, random_state=rng))
        shift = 1.0 * (rng.random(n) < 0.5)
        assert np.linalg.matrix_rank(J + np.diag(shift)) < n
        assert newton_system(J)(Matrix(J), shift, np.ones(n), np.ones(n)) is None

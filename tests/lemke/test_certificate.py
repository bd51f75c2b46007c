import numpy as np
import pytest
import scipy.sparse as sp
from lcp_tools import assert_farkas
from planted import EASY_KINDS, planted_lcp, random_bounds
from scipy.sparse.linalg import aslinearoperator

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.lcp.farkas import proves_infeasible
from pyqvi.methods.complementarity._infeasibility import infeasibility_certificate

ORTHANT = np.zeros(2), np.full(2, np.inf)


def infeasible_lcp(rng, n):
    """Return a problem, not monotone, whose first row contradicts a combination of the others."""
    M, q, (lower, upper) = rng.standard_normal((n, n)), rng.standard_normal(n), random_bounds(rng, n)
    upper[0] = np.inf
    y = rng.random(n) * np.where(upper == np.inf, 1, np.where(lower == -np.inf, -1, 0))
    M[0], q[0] = -y[1:] @ M[1:], -y[1:] @ q[1:] - 1
    return M, q, lower, upper


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("spread", [0, 3])
def test_finds_a_planted_proof(form, spread):
    rng = np.random.default_rng(0)
    for n in rng.integers(1, 25, 25):
        M, q, lower, upper = infeasible_lcp(rng, n)
        rows, columns = 10 ** rng.uniform(-spread, spread, (2, n))
        problem = form(rows[:, None] * M * columns), rows * q, lower / columns, upper / columns
        assert_farkas(*problem, infeasibility_certificate(*problem))


@pytest.mark.parametrize("kind", EASY_KINDS)
def test_finds_none_where_there_is_a_solution(kind):
    rng = np.random.default_rng(1)
    for n in rng.integers(1, 15, 20):
        assert infeasibility_certificate(*planted_lcp(rng, kind, n)[:4]) is None


@pytest.mark.parametrize(
    "M, q",
    [
        ([[1, -1], [-1, 1 + 1e-14]], [-1, -1]),  # solved near 2e14
        ([[1e-30, 0], [0, 1]], [-1, 0]),  # solved at 1e30
        ([[0, 0], [0, 1]], [-1e-9, 0]),  # solved within the tolerance
    ],
)
def test_a_near_miss_is_no_proof(M, q):
    assert infeasibility_certificate(np.array(M), np.array(q, float), *ORTHANT) is None


def test_the_check_rejects_each_flaw():
    def proves(y, q=(-2.0, 1.0), lower=(0.0, 0.0), upper=(np.inf, np.inf)):
        vectors = (np.array(v, float) for v in (q, lower, upper, y))
        return proves_infeasible(Matrix([[1, -1], [-1, 1]], "M"), *vectors, 1e-8)

    assert proves([1, 1])
    assert not proves([1, 1], q=[-1, 1])
    assert not proves([1, 0.9]) and not proves([0, 0]) and not proves([np.nan, 1])
    assert not proves([1, 1], upper=[5, np.inf])
    assert not proves([-1, -1], q=[2, -1])
    assert proves([-1, -1], q=[2, -1], lower=[-np.inf, -np.inf])


def test_gives_none_where_it_cannot_look():
    q = np.array([-1.0, -1.0])
    assert infeasibility_certificate(-np.eye(2), q, *ORTHANT) is not None
    assert infeasibility_certificate(aslinearoperator(-np.eye(2)), q, *ORTHANT) is None
    assert infeasibility_certificate(-np.eye(2), q, *ORTHANT, time_limit=0) is None

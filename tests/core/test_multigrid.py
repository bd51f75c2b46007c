"""The multigrid preconditioner alone, where no factorisation can stand in for it."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, spsolve

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.linalg.multigrid import Multigrid


def poisson(side, dimensions=2, wind=0.0):
    """Return the Laplacian of a grid, with upwind differences for a wind along each axis."""
    line = sp.diags([-1.0 - wind, 2 + wind, -1], [-1, 0, 1], shape=(side, side))
    A = line
    for _ in range(dimensions - 1):
        A = sp.kronsum(A, line)
    return sp.csr_array(A)


def contraction(A, symmetric=True, cycles=12):
    """Return the mean factor by which a cycle shrinks the error, once its rough part is gone."""
    multigrid, matrix = Multigrid(), Matrix(A)
    error, sizes = np.random.default_rng(0).standard_normal(A.shape[0]), []
    for _ in range(2 * cycles):
        error -= multigrid(matrix, A @ error, symmetric)
        sizes.append(np.linalg.norm(error))
    return (sizes[-1] / sizes[-1 - cycles]) ** (1 / cycles)


@pytest.mark.parametrize(("dimensions", "sides"), [(2, [40, 80, 160]), (3, [12, 18, 27])])
def test_the_rate_hardly_grows_with_the_grid(dimensions, sides):
    """That of the sweeps alone would be above 0.98 on the largest square."""
    rates = [contraction(poisson(side, dimensions)) for side in sides]
    assert max(rates) < 0.8
    assert rates[-1] < rates[-2] + 0.1


@pytest.mark.parametrize("wind", [0.1, 10])
def test_it_contracts_without_symmetry(wind):
    assert contraction(poisson(80, wind=wind), symmetric=False, cycles=6) < 0.8


def test_repeated_cycles_reach_the_solution():
    A, multigrid = poisson(40), Multigrid()
    b, x = np.random.default_rng(0).standard_normal(1600), np.zeros(1600)
    for _ in range(100):
        x += multigrid(Matrix(A), b - A @ x, True)
    assert multigrid.depth > 2
    np.testing.assert_allclose(x, spsolve(A, b), atol=1e-9)


def test_a_cycle_of_two_levels_is_symmetric_and_definite():
    """With more levels the Krylov steps make it nonlinear."""
    A, multigrid = poisson(15), Multigrid()
    inverse = np.array([multigrid(Matrix(A), unit, True) for unit in np.eye(225)])
    assert multigrid.depth == 2
    np.testing.assert_allclose(inverse, inverse.T, atol=1e-13)
    spectrum = np.linalg.eigvals(inverse @ A.toarray()).real
    assert 0.3 < spectrum.min() < spectrum.max() < 1 + 1e-12


def test_a_small_matrix_is_solved_exactly():
    A, b = poisson(8, wind=1), np.random.default_rng(0).standard_normal(64)
    np.testing.assert_allclose(Multigrid()(Matrix(A), b, False), np.linalg.solve(A.toarray(), b), atol=1e-13)


def test_a_dominant_diagonal_gets_only_the_two_sweeps():
    A, multigrid = poisson(12) + 50 * sp.eye(144), Multigrid()
    b, dense = np.random.default_rng(0).standard_normal(144), A.toarray()
    expected = np.linalg.solve(np.tril(dense), b)
    expected += np.linalg.solve(np.triu(dense), b - dense @ expected)
    np.testing.assert_allclose(multigrid(Matrix(A), b, True), expected, atol=1e-15)
    assert multigrid.depth == 1


def test_a_new_matrix_leaves_no_trace_of_the_last():
    rng, multigrid = np.random.default_rng(0), Multigrid()
    for side in 20, 60, 60, 5, 40:
        A, b = Matrix(poisson(side)), rng.standard_normal(side**2)
        np.testing.assert_allclose(multigrid(A, b, True), Multigrid()(A, b, True), atol=1e-11)


def test_a_negative_diagonal_entry_is_refused():
    A = poisson(20)
    A[150, 150] = -4
    assert Multigrid()(Matrix(A), np.ones(400), True) is None


@pytest.mark.parametrize(
    "A",
    [np.eye(4), aslinearoperator(np.eye(4)), sp.eye(4, 5), sp.eye(4, k=1)],
    ids=["dense", "products", "oblong", "no diagonal"],
)
def test_other_matrices_raise(A):
    with pytest.raises(ValueError, match="sparse and square"):
        Multigrid()(Matrix(A), np.ones(4), True)

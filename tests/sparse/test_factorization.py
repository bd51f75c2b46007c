"""The analysis and the factors, against dense linear algebra."""

import threading
import time

import numpy as np
import pytest
import scipy.sparse as sp
from planted import laplacian
from programs import saddle, scattered

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock, OutOfTime
from pyqvi._core.sparse.analysis import Analysis
from pyqvi._core.sparse.factor import SparseFactor


def analysed(A):
    return Analysis(Matrix(sp.csr_array(A)), Clock())


def column_counts(A, ordering):
    """Eliminate on the dense pattern."""
    pattern = (abs(A) + abs(A.T) + sp.eye(A.shape[0])).toarray()[np.ix_(ordering, ordering)] != 0
    for j in range(len(pattern)):
        below = j + 1 + np.flatnonzero(pattern[j + 1 :, j])
        pattern[np.ix_(below, below)] = True
    return np.tril(pattern).sum(axis=0)


def random_matrix(rng, kind):
    n = int(rng.choice([1, 2, 7, 60, 350]))
    R = scattered(rng, n, n, int(rng.choice([1, 3, 10])))
    if kind == "definite":
        return sp.csr_array(R.T @ R + sp.eye(n))
    if kind == "quasi-definite":
        return sp.csr_array(saddle(R.T @ R, scattered(rng, n // 2 + 1, n)) + sp.eye(n + n // 2 + 1))
    return sp.csr_array(R + sp.diags(1 + abs(R).sum(axis=1)))


@pytest.mark.parametrize("seed", range(20))
def test_the_predicted_fill_is_exact(seed):
    A = random_matrix(np.random.default_rng(seed), "general")
    analysis = analysed(A)
    assert sorted(analysis.ordering) == list(range(A.shape[0]))
    assert analysis.entries == column_counts(A, analysis.ordering).sum()


@pytest.mark.parametrize("kind", ["definite", "quasi-definite", "general"])
@pytest.mark.parametrize("seed", range(12))
def test_any_block_is_solved_within_one_analysis(kind, seed):
    rng = np.random.default_rng(seed)
    A = random_matrix(rng, kind)
    n, factor = A.shape[0], SparseFactor(analysed(A), Clock())
    assert factor.is_symmetric or kind == "general"
    for share in 1, 0.7, 0.2:
        kept, shift, b = rng.random(n) < share, rng.random(n), rng.standard_normal(n)
        assert factor.refactor(A.diagonal() + shift, 1e-12 * kept) == 0
        block = (A.toarray() + np.diag(shift))[np.ix_(kept, kept)]
        for transposed in False, True:
            expected = np.zeros(n)
            expected[kept] = np.linalg.solve(block.T if transposed else block, b[kept])
            np.testing.assert_allclose(factor(b, transposed), expected, atol=1e-10)


def test_a_small_pivot_is_replaced_and_counted():
    A = sp.csr_array([[1.0, 1], [1, 1]])
    factor = SparseFactor(analysed(A), Clock())
    assert factor.refactor(np.ones(2), np.full(2, 0.25)) == 1
    assert sorted(factor(np.ones(2))) == [0, 1]


def test_a_tree_has_no_fill():
    parents = [np.random.default_rng(i).integers(i) for i in range(1, 500)]
    assert analysed(sp.csr_array((np.ones(499), (range(1, 500), parents)), (500, 500))).entries == 999


def test_dense_rows_and_columns_go_last():
    A = sp.lil_array(laplacian(50))
    A[7, :] = A[:, 1200] = 1
    analysis = analysed(A)
    assert set(analysis.ordering[-2:]) == {7, 1200}
    assert analysis.entries < 1.1 * analysed(laplacian(50)).entries + 5000


def test_a_plane_mesh_has_the_fill_of_georges_bound():
    assert analysed(laplacian(100)).entries < 31 / 8 * 100**2 * np.log2(100)


@pytest.mark.parametrize("parts", [1, 3])
def test_a_cube_is_dissected(parts):
    A = sp.csr_array(sp.block_diag([laplacian(24, 3)] * parts))
    analysis, b = analysed(A), np.random.default_rng(0).standard_normal(A.shape[0])
    assert analysis.is_dissected
    assert analysis.flops < parts * 5 * 24**6  # minimum degree needs 7 m^6, and a band m^7
    factor = SparseFactor(analysis, Clock())
    factor.refactor(A.diagonal(), np.full(len(b), 1e-12))
    np.testing.assert_allclose(A @ factor(b), b, atol=1e-10)


def test_the_clock_is_heard():
    A = laplacian(24, 3)
    with pytest.raises(OutOfTime):
        Analysis(Matrix(A), Clock(0))
    with pytest.raises(OutOfTime):
        SparseFactor(analysed(A), Clock(0)).refactor(A.diagonal(), np.ones(A.shape[0]))


def test_other_threads_run_meanwhile():
    A = laplacian(32, 3)
    factor, ticks = SparseFactor(analysed(A), Clock()), 0
    worker = threading.Thread(target=factor.refactor, args=(A.diagonal(), np.ones(A.shape[0])))
    worker.start()
    while worker.is_alive():
        time.sleep(0)
        ticks += 1
    assert ticks > 50


def test_misuse_raises():
    with pytest.raises(ValueError, match="square sparse"):
        Analysis(Matrix(np.eye(3)), Clock())
    with pytest.raises(ValueError, match="nothing has been factorised"):
        SparseFactor(analysed(sp.eye(3)), Clock())(np.ones(3))

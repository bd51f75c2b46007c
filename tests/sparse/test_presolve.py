"""The presolve alone: what it removes, and that a solution of the rest gives one of the whole."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from lcp_tools import lcp_residual
from planted import laplacian
from programs import program

import pyqvi
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.interior.block import independent_blocks
from pyqvi._core.interior.presolve import Reduction

inf = np.inf


def reduction(M, q, lower=0, upper=inf):
    q = np.array(q, float)
    return Reduction(Matrix(M), q, lower + 0 * q, upper + 0 * q, 0 * q)


@pytest.mark.parametrize(
    ("M", "q", "lower", "upper", "x"),
    [
        ([[1, 1], [1, 2]], [0, -7], [3, 0], [3, inf], [3, 2]),
        ([[0, 0], [0, 0]], [1, -1], -2, 5, [-2, 5]),
        ([[2, 0, 0], [1, 1, 0], [4, 4, 1]], [-2, -3, 0], 0, inf, [1, 2, 0]),
        ([[1, -2], [2, 0]], [1, -6], 0, inf, [3, 2]),
        ([[1, -2], [2, 0]], [-5, -6], 0, inf, [5, 0]),
        ([[1, -2], [2, 0]], [-5, -6], [0, -inf], inf, [3, -1]),
        ([[1, -2], [2, 0]], [-5, -6], [0, -inf], [inf, 1], [3, -1]),
    ],
    ids=["fixed", "empty", "triangular", "active bound", "idle bound", "equation", "upper bound"],
)
def test_each_rule(M, q, lower, upper, x):
    reduced = reduction(M, q, lower, upper)
    assert reduced.remaining == []
    assert reduced.restored(np.zeros(len(q))).tolist() == x


def test_a_contradiction_is_left_in():
    assert reduction([[0]], [-1]).remaining == [0]
    assert reduction([[1, -1], [1, 0]], [0, -3], 0, [2, inf]).remaining == [0, 1]


@pytest.mark.parametrize("seed", range(30))
def test_a_solution_of_the_rest_restores(seed):
    p = program(seed, 30, ["none", "singular", "definite"][seed % 3])
    reduced = reduction(p.M, p.q, p.lower, p.upper)
    rest, x = reduced.remaining, np.zeros(len(p.q))
    assert len(rest) < (p.lower < p.upper).sum()
    q, lower, upper = (values[rest] for values in reduced.data)
    smaller = SimpleNamespace(M=p.M.toarray()[np.ix_(rest, rest)], q=q, lower=lower, upper=upper)
    x[rest] = pyqvi.solve(pyqvi.LCP(smaller.M, q, lower=lower, upper=upper), method="lemke").x
    assert lcp_residual(p, reduced.restored(x)) <= 1e-8


def test_blocks_are_found_and_small_ones_share():
    order = np.random.default_rng(0).permutation(144 + 400 + 5 * 9)
    M = sp.csr_array(sp.block_diag([laplacian(12), laplacian(20)] + [laplacian(3)] * 5))[order][:, order]
    blocks = independent_blocks(reduction(M, np.ones(len(order))))
    found = sorted(sorted(order[block.unknowns]) for block in blocks)
    assert found == [list(range(*ends)) for ends in [(0, 144), (144, 544), (544, 589)]]


def test_scaling_finds_symmetry_and_size_again():
    rng = np.random.default_rng(0)
    rows, columns = (sp.diags(10 ** rng.uniform(-6, 6, 400)) for _ in range(2))
    (block,) = independent_blocks(reduction(rows @ laplacian(20) @ columns, np.ones(400)))
    M = block.M.toarray()
    np.testing.assert_allclose(M, M.T, rtol=1e-12)
    assert 1 / 4 <= abs(M).max(axis=1).min() <= abs(M).max() <= 4

"""A sample of what bench/stress.py runs in bulk."""

from types import SimpleNamespace

import cases
import numpy as np
import pytest
import scipy.sparse as sp
from entries import ROUTES, is_available, outcome, solve
from scipy.linalg import block_diag
from scipy.sparse.linalg import aslinearoperator

import pyqvi

KINDS = list(dict.fromkeys(kind for kind, _, _ in ROUTES))


@pytest.mark.parametrize(
    ("kind", "entry", "share"), ROUTES, ids=[f"{kind.__name__}-{entry.__name__}" for kind, entry, _ in ROUTES]
)
def test_no_claim_is_false_and_nearly_all_that_can_be_solved_is(kind, entry, share):
    if not is_available(entry):
        pytest.skip(f"{entry.__name__} is not installed")
    found = {seed: outcome(kind, entry, seed) for seed in range(max(share, 12))}
    assert not {seed: word for seed, (_, word) in found.items() if word.isupper()}
    due = [word for case, word in found.values() if case.is_solvable]
    assert due.count("solved") >= 0.9 * len(due) > 0


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind is not cases.bimatrix])
def test_the_oracle_refuses_an_answer_that_is_a_little_off(kind):
    def careless(case, rng):
        result = solve(case, rng)
        return SimpleNamespace(x=1.02 * result.x, success=True)

    words = [outcome(kind, careless, seed)[1] for seed in range(8)]
    assert words.count("FALSE SUCCESS") >= 5


@pytest.mark.parametrize("seed", range(60))
def test_the_verdict_on_a_point_is_the_same_in_any_storage_order_units_and_company(seed):
    """The point is near a solution, and its residual is within tol in all the units."""
    rng, n = np.random.default_rng(seed), 5
    A, solution = rng.standard_normal((n, n)), rng.uniform(1, 2, n) * (np.arange(n) > 1)
    M = A @ A.T + np.eye(n)
    q, is_right = (solution == 0) - M @ solution, seed % 2 == 0
    point = solution * (1 + (1e-12 if is_right else 1e-2) * (np.arange(n) == 3))
    f, s, order = 10 ** rng.uniform(-30, -10, n), 10 ** rng.uniform(-10, 10, n), rng.permutation(n + 1)
    whole = block_diag(f[:, None] * M / s, 1)[np.ix_(order, order)]
    offset, x = np.append(f * q, -1e6)[order], np.append(s * point, 1e6)[order]
    problems = [pyqvi.LCP(form(whole), offset) for form in (np.array, sp.csr_array, aslinearoperator)]
    problems += [pyqvi.NCP(lambda x: whole @ x + offset, jac=jac) for jac in (None, whole)]
    problems.append(pyqvi.VI(lambda x: whole @ x + offset, pyqvi.sets.Orthant()))
    assert [pyqvi.solve(problem, x, maxiter=0).success for problem in problems] == [is_right] * len(problems)

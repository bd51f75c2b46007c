"""Sparse quadratic programs with a planted solution, as the LCPs of their optimality conditions."""

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp
from planted import laplacian

import pyqvi


def scattered(rng, rows, columns, per_row=3):
    """Return a matrix with about so many normal entries in each row."""
    places = np.repeat(np.arange(rows), per_row), rng.integers(columns, size=rows * per_row)
    return sp.csr_array((rng.standard_normal(rows * per_row), places), shape=(rows, columns))


def saddle(P, A):
    return sp.csr_array(sp.bmat([[P, -A.T], [A, sp.csr_array((A.shape[0],) * 2)]]))


def with_solution(rng, M, lower, upper):
    """Return the problem whose q makes a random point a solution, which is degenerate in places."""
    shift = rng.integers(-3, 4, len(lower)) * rng.uniform(0.5, 1, len(lower))
    x = np.clip(shift, lower, upper)
    return SimpleNamespace(M=M, q=x - shift - M @ x, lower=lower, upper=upper, x=x)


def program(seed, n=200, curvature="singular", skew=False):
    """Return a program with repeated constraints, a dense one, singletons, and bounds of all kinds."""
    rng = np.random.default_rng(seed)
    root = scattered(rng, n // 3, n)
    P = {"none": 0 * sp.eye(n), "singular": root.T @ root, "definite": root.T @ root + sp.eye(n)}[curvature]
    if skew:
        S = scattered(rng, n, n, 1)
        P = P + S - S.T
    A = scattered(rng, n // 2, n)
    A = sp.vstack([A, 2 * A[:5], scattered(rng, n // 10, n, 1), np.ones((1, n))])
    kinds = np.array([(0, np.inf), (0, np.inf), (-np.inf, np.inf), (-1, 2), (-np.inf, 1), (1, 1)])
    lower, upper = kinds[np.r_[rng.integers(6, size=n), rng.integers(3, size=A.shape[0])]].T
    return with_solution(rng, saddle(P, A), lower, upper)


def control(m):
    """Return the optimal control of Poisson's equation on an m by m grid, with state and control bounded."""
    n, t = m * m, np.linspace(0, np.pi, m)
    A = sp.hstack([laplacian(m) / m**2, -sp.eye(n) / m**2])
    M = saddle(sp.diags(np.repeat([1, 1e-4], n)), A)
    q = np.r_[-np.outer(np.sin(t), np.sin(2 * t)).ravel(), np.zeros(2 * n)]
    return SimpleNamespace(
        M=M, q=q, lower=np.repeat([-0.5, -30, -np.inf], n), upper=np.repeat([0.5, 30, np.inf], n)
    )


def as_lcp(p):
    return pyqvi.LCP(p.M, p.q, lower=p.lower, upper=p.upper)

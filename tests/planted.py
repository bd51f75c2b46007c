"""Matrices, and box LCPs with a planted solution."""

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp
from lcp_tools import enumerate_solutions, lcp_residual, proves_infeasible
from oracle import ACCEPTED, box_errors

from pyqvi import LCP


def laplacian(m, dimensions=2, convection=0.0):
    T = sp.diags([-1.0 - convection / m, 2.0 + convection / m, -1.0], [-1, 0, 1], (m, m)) * m**2
    L = T
    for _ in range(dimensions - 1):
        L = sp.kronsum(L, T)
    return sp.csr_array(L)


def tent(m, dimensions=2, convection=0.0):
    """A loaded membrane under a pyramid."""
    t = np.linspace(0, 1, m + 2)[1:-1]
    height = np.min(np.meshgrid(*[np.minimum(t, 1 - t)] * dimensions), axis=0).ravel()
    return LCP(laplacian(m, dimensions, convection), np.full(m**dimensions, -8.0), lower=-1, upper=height)


def gram(rng, n, rank):
    A = rng.standard_normal((n, rank))
    return A @ A.T


def skew(rng, n):
    S = rng.standard_normal((n, n))
    return S - S.T


def p_matrix(rng, n):
    """A row and column scaling of a definite or of a triangular matrix: P, but as a rule not monotone."""
    core = (
        gram(rng, n, n) + np.eye(n) if rng.random() < 0.5 else np.eye(n) + np.triu(skew(rng, n)) * 2 / n**0.5
    )
    return 10 ** rng.uniform(-1, 1, (n, 1)) * core * 10 ** rng.uniform(-1, 1, n)


def integer(rng, n):
    """Small integers, which make exact ties."""
    A, S = rng.integers(-1, 2, (n, max(n // 2, 1))), rng.integers(-1, 2, (n, n))
    return (A @ A.T + S - S.T).astype(float)


def program(rng, n, curved):
    """The optimality system of a linear or convex quadratic program, whose constraints may repeat."""
    k = rng.integers(1, n + 1)
    A = rng.standard_normal((n - k, k)) * (rng.random((n - k, k)) < 0.6)
    if n - k > 1 and rng.random() < 0.3:
        A[0] = A[1]
    Q = gram(rng, k, rng.integers(1, k + 1)) * curved
    return np.block([[Q, -A.T], [A, np.zeros((n - k, n - k))]])


# Each kind's matrix, and whether a problem with it that has a solution must be solved.
KINDS = {
    "monotone": (lambda rng, n: gram(rng, n, n) + skew(rng, n), True),
    "P-matrix": (p_matrix, True),
    "rank-deficient": (lambda rng, n: gram(rng, n, rng.integers(1, n // 2 + 2)), True),
    "degenerate": (integer, True),
    "linear program": (lambda rng, n: program(rng, n, False), True),
    "quadratic program": (lambda rng, n: program(rng, n, True), True),
    "indefinite": (lambda rng, n: rng.standard_normal((n, n)), False),
}
EASY_KINDS = [kind for kind, (_, easy) in KINDS.items() if easy]


def random_matrix(rng, kind, n):
    return KINDS[kind][0](rng, n)


def random_bounds(rng, n):
    """Return bounds of every sort: one-sided, two-sided, on both sides of zero, fixed and free."""
    choices = [(0, np.inf), (-np.inf, np.inf), (-np.inf, 1), (-1, 2), (1, 3), (2, 2), (-2, np.inf), (-3, 0)]
    return np.array(choices, float)[rng.integers(len(choices) if rng.random() < 0.7 else 1, size=n)].T.copy()


def planted_lcp(rng, kind, n):
    """Return M, q, lower, upper and a solution, which is degenerate more often than not."""
    M, (lower, upper) = random_matrix(rng, kind, n), random_bounds(rng, n)
    shift = rng.integers(-3, 4, n) if rng.random() < 0.6 else 2 * rng.standard_normal(n)
    x = np.clip(shift, lower, upper)
    return M, x - shift - M @ x, lower, upper, x


def murty(n):
    """Return M and q for which Lemke's path takes 2^n pivots."""
    return np.eye(n) + 2 * np.triu(np.ones((n, n)), 1), -np.cumsum(2.0 ** np.arange(n, 0, -1))[::-1]


def planted(seed):
    """Return problem number `seed`. One in five has its q disturbed, and may have no solution."""
    rng = np.random.default_rng(seed)
    kind = "indefinite" if seed % 49 == 0 else EASY_KINDS[seed % len(EASY_KINDS)]  # its failures are slow
    make, easy = KINDS[kind]
    n = int(rng.choice([rng.integers(1, 9), rng.integers(9, 30), rng.integers(30, 100)], p=[0.6, 0.32, 0.08]))
    M = make(rng, n)

    def positive():
        return rng.integers(1, 3, n).astype(float) if kind == "degenerate" else rng.exponential(1, n)

    bounds = np.zeros(n) if rng.random() < 0.4 else rng.integers(5, size=n)  # lower, upper, both, none, fixed
    corner = np.zeros(n) if rng.random() < 0.5 else positive() - positive()
    width = 2 * positive() * (bounds != 4)
    lower = np.where((bounds == 1) | (bounds == 3), -np.inf, corner)
    upper = np.where((bounds == 0) | (bounds == 3), np.inf, corner + width)
    side = rng.integers(-1, 2, n)
    at_lower, at_upper = (side < 0) & np.isfinite(lower), (side > 0) & np.isfinite(upper)
    x = np.where(at_lower, lower, np.where(at_upper, upper, corner + width / 2))
    force = positive() * (rng.random(n) < (0.5 if kind == "degenerate" else 0.9))
    q = force * at_lower - force * at_upper - M @ x
    solvable = rng.random() < 0.8
    if not solvable:
        q = q + 2 * (positive() - positive())
    return SimpleNamespace(kind=kind, M=M, q=q, lower=lower, upper=upper, solvable=solvable, easy=easy)


def verdict(p, result):
    """Return "solved", "infeasible", "gave up" or, for a fault, a word in capitals."""
    if result.success:
        # The rounding of M @ x differs between two ways to sum it.
        terms = np.abs(p.M) @ np.abs(result.x)
        slack = 8 * np.finfo(float).eps * terms.max()
        inside = (p.lower <= result.x).all() and (result.x <= p.upper).all()
        accurate = lcp_residual(p, result.x) <= 1e-8 + min(slack, 1e-7)
        errors = box_errors(result.x, p.M @ result.x + p.q, terms + abs(p.q), p.lower, p.upper)
        return "solved" if inside and accurate and errors.max() <= ACCEPTED else "FALSE SUCCESS"
    found = enumerate_solutions(p.M, p.q, p.lower, p.upper)
    solvable = p.solvable or (len(p.q) <= 8 and next(found, None) is not None)
    if result.status.name == "INFEASIBLE":
        proved = proves_infeasible(p.M, p.q, p.lower, p.upper, result.certificate)
        return "FALSE INFEASIBLE" if solvable else "infeasible" if proved else "FALSE CERTIFICATE"
    return "MISSED" if solvable and p.easy else "gave up" if not solvable else "missed, not monotone"

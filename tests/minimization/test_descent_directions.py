"""Each direction against its formula in NumPy, and the theorems about them."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyqvi
from pyqvi._core.minimization.conjugate_directions import BETAS
from pyqvi.methods import BFGS, CG, DFP, GDQN, LBFGS, LSCD, RGDQN, BarzilaiBorwein, NewtonDescent
from pyqvi.methods.line_searches import StrongWolfe

T, SIGMA, MU, LAMBDA, OMEGA = 0.7, 0.8, 0.3, 0.2, 0.5


def betas(old, g, d, s):
    """Every beta as the thesis writes it, as the factor of d."""
    y = g - old
    hs, fr, prp, dy = g @ y / (d @ y), g @ g / (old @ old), g @ y / (old @ old), g @ g / (d @ y)
    cd, ls = g @ g / -(old @ d), g @ y / -(old @ d)

    def mix(a, b, theta):
        return a + np.clip(theta, 0, 1) * (b - a)

    return {
        "hs": hs,
        "fr": fr,
        "prp": prp,
        "cd": cd,
        "ls": ls,
        "dy": dy,
        "hz": (y - 2 * d * (y @ y) / (d @ y)) @ g / (d @ y),
        "prp+": max(0, prp),
        "hs+": max(0, hs),
        "dl": g @ (y - T * s) / (d @ y),
        "dl+": max(hs, 0) - T * (g @ s) / (d @ y),
        "hdy": max(-(1 - SIGMA) / (1 + SIGMA) * dy, min(hs, dy)),
        "hdyz": max(0, min(hs, dy)),
        "gn": max(-fr, min(prp, fr)),
        "hus": max(0, min(prp, fr)),
        "tas": prp if 0 <= prp <= fr else fr,
        "ls-cd": max(0, min(ls, cd)),
        "dy-cd": g @ g / max(d @ y, -old @ d),
        "family": (MU * g @ g + (1 - MU) * g @ y)
        / ((1 - LAMBDA - OMEGA) * old @ old + LAMBDA * d @ y - OMEGA * d @ old),
        "lscd": mix(ls, cd, -(g @ y) * (g @ s) / ((g @ old) * (y @ s))),
        "prp-dy": mix(prp, dy, (g @ y * (y @ d - old @ old)) / (g @ y * (y @ d) - (g @ g) * (old @ old))),
        "hs-dy": mix(hs, dy, -(s @ g) / (old @ g)),
    }


def assert_along(step, direction):
    assert_allclose(step / np.linalg.norm(step), direction / np.linalg.norm(direction), atol=1e-6)


def assert_conjugate_steps(x, g, beta, powell=np.inf, period=None):
    d, age = -g[0], 1
    for k in range(1, len(x) - 1):
        d, age = -g[k] + betas(g[k - 1], g[k], d, x[k] - x[k - 1])[beta] * d, age + 1
        if abs(g[k] @ g[k - 1]) > powell * g[k] @ g[k] or age - 1 == period or g[k] @ d >= 0:
            d, age = -g[k], 1
        assert_along(x[k + 1] - x[k], d)


@pytest.mark.parametrize("beta", BETAS)
def test_beta(beta, bowl, trace):
    method = CG(beta, None, None, T, MU, LAMBDA, OMEGA, line_search=StrongWolfe(sigma=SIGMA))
    x, g = trace(bowl, method, 14)
    assert_conjugate_steps(x, g, beta)
    for other in set(BETAS) - {beta}:  # the run reaches the branches that tell the formulas apart
        with pytest.raises(AssertionError):
            assert_conjugate_steps(x, g, other)


def test_restarts(bowl, trace):
    assert_conjugate_steps(*trace(bowl, CG("FR", powell=0.5), 14), "fr", powell=0.5)
    assert_conjugate_steps(*trace(bowl, CG("fr", powell=None, period=3), 14), "fr", period=3)
    assert_conjugate_steps(*trace(bowl, LSCD(), 14), "lscd", powell=0.2)


@pytest.mark.parametrize(
    "method",
    [CG(beta, line_search="exact") for beta in BETAS]
    + [m(line_search="exact") for m in (LSCD, DFP, BFGS, LBFGS)],
    ids=lambda method: getattr(method, "beta", method.name),
)
@pytest.mark.parametrize("n", [2, 5, 8])
def test_a_quadratic_takes_n_exact_steps(method, n):
    rng = np.random.default_rng(n)
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    G, b = Q * np.linspace(1, 30, n) @ Q.T, rng.standard_normal(n)
    problem = pyqvi.Minimization(lambda x: x @ G @ x / 2 - b @ x, grad=lambda x: G @ x - b)
    result = pyqvi.solve(problem, np.zeros(n), method=method)
    assert result.nit == n
    assert_allclose(result.x, np.linalg.solve(G, b), atol=1e-8)


@pytest.mark.parametrize(("sigma", "a"), [(0.1, 0.2), (0.8, 0.2), (0.3, 2.0)])
@pytest.mark.parametrize("name", ["Generalized Rosenbrock", "Extended Wood", "Diagonal 3", "EDENSCH"])
def test_lscd_descends_as_its_theorem_says(name, sigma, a, trace):
    case = pyqvi.testproblems.andrei_function(name, 8)
    function = SimpleNamespace(f=case.problem.f, grad=case.problem.grad, x0=case.starts[0])
    x, g = trace(function, LSCD(a, line_search=StrongWolfe(sigma=sigma)), 60)
    s = np.diff(x, axis=0)
    for k in range(1, len(s)):
        # The step is t (-g + beta s), which gives t and so the direction.
        (t, _), *_ = np.linalg.lstsq(np.c_[-g[k], s[k - 1]], s[k], rcond=None)
        assert g[k] @ s[k] / t <= -(1 - sigma * (1 + a)) * g[k] @ g[k] * (1 - 1e-6)


def bfgs_update(H, s, y):
    V = np.eye(len(s)) - np.outer(s, y) / (s @ y)
    return V @ H @ V.T + np.outer(s, s) / (s @ y)


def dfp_update(H, s, y):
    return H + np.outer(s, s) / (s @ y) - np.outer(H @ y, H @ y) / (y @ H @ y)


@pytest.mark.parametrize(("method", "update"), [("bfgs", bfgs_update), ("dfp", dfp_update)])
def test_dense_updates(method, update, bowl, trace):
    x, g = trace(bowl, method, 10)
    H = np.eye(6)
    for k in range(len(x) - 1):
        assert_along(x[k + 1] - x[k], -H @ g[k])
        H = update(H, x[k + 1] - x[k], g[k + 1] - g[k])


@pytest.mark.parametrize("diagonal", [False, True])
def test_limited_memory(diagonal, bowl, trace):
    x, g = trace(bowl, LBFGS(3, diagonal), 12)
    pairs = list(zip(np.diff(x, axis=0), np.diff(g, axis=0), strict=True))
    D = np.ones(6)
    for k, (s, y) in enumerate(pairs[:-1], 1):
        D = D * (s @ y) / (y @ (D * y))
        if diagonal:
            D = 1 / np.diag(np.linalg.inv(bfgs_update(np.diag(D), s, y)))
        H = np.diag(D)
        for pair in pairs[max(k - 3, 0) : k]:
            H = bfgs_update(H, *pair)
        assert_along(pairs[k][0], -H @ g[k])


def test_newton_with_full_steps(bowl, trace):
    x, g = trace(bowl, NewtonDescent(line_search="none"), 10)
    for k in range(len(x) - 1):
        assert_allclose(x[k + 1], x[k] - np.linalg.solve(bowl.hess(x[k]), g[k]), atol=1e-12)


def test_barzilai_borwein(bowl, trace):
    flat = SimpleNamespace(f=lambda x: bowl.f(x) / 50, grad=lambda x: bowl.grad(x) / 50, x0=np.zeros(6))
    x, g = trace(flat, BarzilaiBorwein(line_search="none"), 12)
    for k in range(1, len(x) - 1):
        s, y = x[k] - x[k - 1], g[k] - g[k - 1]
        assert_allclose(x[k + 1], x[k] - g[k] * (s @ s) / (s @ y), atol=1e-10)


WAVY = SimpleNamespace(
    f=lambda x: np.cos(x) @ [1, 2, 3] / 4, grad=lambda x: -np.sin(x) * [1, 2, 3] / 4, x0=[0.1, 0.2, -0.1]
)


@pytest.mark.parametrize("relaxed", [False, True])
@pytest.mark.parametrize("convex", [False, True])
def test_gdqn_and_rgdqn(relaxed, convex, bowl, trace):
    function = bowl if convex else WAVY
    f, rng = function.f, np.random.default_rng(5)
    x, g = trace(function, RGDQN(0.7, seed=5) if relaxed else GDQN(), 10)
    gamma, resets = 1.0, 0
    for k in range(len(x) - 1):
        t, squared = 1.0, g[k] @ g[k]
        with np.errstate(over="ignore"):
            while f(x[k] - t / gamma * g[k]) > f(x[k]) - 1e-4 * t * squared / gamma:
                t /= 2
        t *= rng.uniform(0.7, 1) if relaxed and k else 1
        assert_allclose(x[k + 1], x[k] - t / gamma * g[k], atol=1e-7)
        gamma = 2 * gamma * (gamma * (f(x[k + 1]) - f(x[k])) + t * squared) / (t**2 * squared)
        gamma, resets = (gamma, resets) if gamma > 0 else (1.0, resets + 1)
    assert (resets == 0) == convex


def test_rgdqn_is_repeatable_unless_given_a_generator(bowl):
    def history(method):
        return pyqvi.solve(pyqvi.Minimization(bowl.f, grad=bowl.grad), bowl.x0, method=method).history

    assert_array_equal(history("rgdqn"), history("rgdqn"))
    shared = RGDQN(seed=np.random.default_rng(4))
    assert_array_equal(history(shared), history(RGDQN(seed=4)))
    assert history(shared)[3] != history(RGDQN(seed=4))[3] != history("rgdqn")[3]


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: CG("pr"), ValueError, "beta must be one of"),
        (lambda: CG(powell=0), ValueError, "powell"),
        (lambda: CG(period=0), ValueError, "period"),
        (lambda: CG(lambda_=0.8, omega=0.3), ValueError, "lambda_ . omega"),
        (lambda: LSCD(a=-1), ValueError, "a must"),
        (lambda: LBFGS(memory=0), ValueError, "memory"),
        (lambda: LBFGS(diagonal="yes"), TypeError, "diagonal"),
        (lambda: RGDQN(mu=1), ValueError, "mu"),
        (lambda: RGDQN(seed=0.5), TypeError, "seed"),
        (lambda: BFGS(line_search="wolf"), ValueError, "line_search must be one of"),
    ],
)
def test_parameters_are_checked(build, error, words):
    with pytest.raises(error, match=words):
        build()

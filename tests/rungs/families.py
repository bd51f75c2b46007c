"""Seeded families of problems, each hard in its own way. A family maps a seed to a problem and a start."""

import numpy as np
import scipy.sparse as sp
from planted import gram, laplacian, planted, skew, tent
from programs import as_lcp, program, scattered
from scipy.optimize import Bounds, LinearConstraint

from pyqvi import LCP, MCP, NCP, QVI, VI, AffineMap, Equations, Minimization, sets, testproblems
from pyqvi.models import FrictionalContact, Game, Player

# Linear problems.


def optimality_system(seed):
    return as_lcp(program(seed, 300)), None


def string(seed):
    n = 5000 + seed
    return LCP(laplacian(n, 1) / n**2, np.linspace(-1, 3, n) / n**2), None


def sparse_skew_lcp(seed):
    rng = np.random.default_rng(seed)
    S = scattered(rng, 400, 400)
    return LCP(S - S.T + 1e-3 * sp.eye_array(400), rng.standard_normal(400)), None


def small_lcp(seed):
    p = planted(seed)
    return LCP(p.M, p.q, lower=p.lower, upper=p.upper), None


def indefinite_lcp(seed):
    return small_lcp(49 * seed)


def copositive_lcp(seed):
    rng = np.random.default_rng(seed)
    return LCP(rng.random((200, 200)) ** 8, -rng.random(200)), None


# Nonlinear problems on a box.


def published(seed):
    cases = [case for case in testproblems.published_mcps() if len(case.starts[0]) <= 20]
    case, rng = cases[seed % len(cases)], np.random.default_rng(seed)
    n = len(case.starts[0])
    return case.problem, case.starts[0] * 10 ** rng.uniform(-1, 1, n) + rng.random(n)


def luksan(seed):
    """One of Lukšan's systems, or the NCP that is made of it, from its start times a power of ten."""
    systems = testproblems.luksan_systems(600)
    case = systems[seed // 2 % len(systems)]
    case = testproblems.planted_ncp(case) if seed % 2 else case
    return case.problem, case.starts[0] * 10 ** (seed // (2 * len(systems)))


def dense_equations(seed, n=30, spread=0, has_jacobian=False):
    rng = np.random.default_rng(seed)
    M, q, rows = (
        gram(rng, n, n) / n + np.eye(n),
        rng.standard_normal(n),
        10 ** rng.uniform(-spread, spread, n),
    )
    jac = (lambda x: rows[:, None] * (M + np.diag(0.3 * x**2))) if has_jacobian else None
    return Equations(lambda x: rows * (M @ x + q + x**3 / 10), jac=jac), np.zeros(n)


def large_dense_equations(seed):
    return dense_equations(seed, 200)


def uneven_dense_equations(seed):
    return dense_equations(seed, 200, 2, True)


def nonlinear_membrane(seed):
    p = tent(130 + seed)
    return MCP(
        lambda x: p.M @ x + p.q + x**3, p.lower, p.upper, jac=lambda x: p.M + sp.diags(3 * x**2)
    ), 0 * p.q


def curved(p):
    """Return a planted linear problem with a monotone nonlinear term, which keeps its solution."""
    weights = 1.0 * (p.M.diagonal() > 0)
    return MCP(
        lambda x: p.M @ x + p.q + weights * (np.sinh(x) - np.sinh(p.x)),
        p.lower,
        p.upper,
        jac=lambda x: p.M + sp.diags_array(weights * np.cosh(x)),
    )


def market(seed, n=300):
    """Multipliers beside a Jacobian that is monotone, but not that of a program."""
    p = program(seed, n, skew=True)
    return curved(p), np.zeros(len(p.q))


def market_from_inside(seed):
    problem, _ = market(seed)
    lower, upper = problem.lower, problem.upper
    return problem, np.where(np.isfinite(upper), upper - np.minimum(upper - lower, 1) / 2, 1.0)


def double_wells(seed, n=80):
    """The conditions of the least sum of (x**2 - 1)**2 within some limits. The start is near its maximum."""
    rng = np.random.default_rng(seed)
    A = scattered(rng, n // 4, n)

    def F(z):
        return np.append(4 * z[:n] * (z[:n] ** 2 - 1) + z[n:] @ A, 2 - A @ z[:n])

    start = np.append(rng.uniform(-0.1, 0.1, n), np.zeros(n // 4))
    return MCP(F, np.repeat([-np.inf, 0], [n, n // 4]), np.inf), start


def folded(seed, n=200):
    """Falling cubics, whose residuals have a false minimum between the start and the root."""
    c, L = np.random.default_rng(seed).uniform(1.5, 3, n), 3 * laplacian(n, 1) / n**2
    jac = lambda x: sp.diags_array(2 - 3 * x**2) - L  # noqa: E731
    return Equations(lambda x: 2 * x - x**3 - c - L @ x, jac=jac), np.ones(n)


def wavy(seed, n=5):
    """Coercive, and so solvable, but with many false minima of the residual."""
    rng = np.random.default_rng(seed)
    A, q = scattered(rng, n, n), 5 * rng.standard_normal(n)
    jac = lambda x: sp.eye_array(n) + sp.diags_array(1.5 * np.cos(A @ x)) @ A  # noqa: E731
    return NCP(lambda x: x + q + 1.5 * np.sin(A @ x), jac=jac), 10 * rng.random(n)


def large_wavy(seed):
    return wavy(seed, 200)


# Variational inequalities.


def linear_program_on_a_polyhedron(seed):
    rng = np.random.default_rng(seed)
    A, c = rng.standard_normal((60, 150)), rng.standard_normal(150)
    return VI(AffineMap(sp.csr_array((150, 150)), c), sets.Polyhedron(A, 1, lower=0, upper=1)), None


def mild_on_a_ball(seed, C=None, n=300):
    rng = np.random.default_rng(seed)
    M, q = np.eye(n) + skew(rng, n) / (2 * n**0.5), rng.standard_normal(n)
    return VI(lambda x: M @ x + q, C or sets.Ball(0, 1)), np.zeros(n)


def mild_on_a_constraint(seed):
    return mild_on_a_ball(seed, sets.Constraints(lambda x: x @ x - 25, jac=lambda x: 2 * x[None]), 400)


def sagging_ceiling(seed):
    """A ceiling that follows the mean, so that its Jacobian is dense."""
    A = laplacian(33 + seed)
    return QVI(AffineMap(A, -10), sets.MovingBox(upper=lambda x: 0.2 + x.mean() / 2 + 0 * x)), np.zeros(
        A.shape[0]
    )


def slow_ceiling(seed, m=33):
    """Each unknown is held by a mirrored one, at a rate of its own, and the given derivative is wrong."""
    rates = np.random.default_rng(seed).uniform(0.3, 0.9, m * m)
    C = sets.MovingBox(upper=lambda x: 0.5 - rates * x[::-1], upper_jac=0.9 * sp.eye_array(m * m))
    return QVI(AffineMap(laplacian(m), -30), C), np.zeros(m * m)


def layers(seed):
    """A ceiling that gives way one layer at a time."""
    m = 40 + seed

    def ceiling(x):
        padded = np.pad(x.reshape(m, m), (0, 1))
        return 0.008 + np.minimum(padded[1:, :-1], padded[:-1, 1:]).ravel()

    return QVI(AffineMap(laplacian(m), -10), sets.MovingBox(upper=ceiling)), np.zeros(m * m)


def restocking(seed, n=1000):
    """Impulse control in which a jump goes to a soft minimum, whose Jacobian is dense."""
    t = np.linspace(-2, 2, n)
    A = laplacian(n, 1) / 100 + sp.diags_array(np.r_[-(n**2) / 100, np.zeros(n - 2), -(n**2) / 100] + 0.05)
    ceiling = lambda u: 0.2 + seed / 10 + np.sort(u)[: n // 10].mean() + abs(t) / 10  # noqa: E731
    return QVI(AffineMap(A, -(t**2)), sets.MovingBox(upper=ceiling)), np.zeros(n)


def _bimatrix(seed, size=12):
    A, B = np.random.default_rng(seed).standard_normal((2, size, size))
    return A, B, np.block([[0 * A, A], [B.T, 0 * A]])


def on_simplices(seed, size=12):
    C = sets.Product([sets.Simplex()] * 2, sizes=size)
    return VI(_bimatrix(seed, size)[2].__matmul__, C), np.full(2 * size, 1 / size)


def on_simplices_by_constraints(seed, size=12):
    C = [LinearConstraint(np.kron(np.eye(2), np.ones(size)), 1, 1), Bounds(0, np.inf)]
    C = sets.Intersection(*C)
    return VI(_bimatrix(seed, size)[2].__matmul__, C), np.full(2 * size, 1 / size)


def _stiff(seed, n):
    rng = np.random.default_rng(seed)
    basis, q = np.linalg.qr(rng.standard_normal((n, n)))[0], rng.standard_normal(n)
    M = basis * np.logspace(-3, 3, n) @ basis.T
    return lambda x: M @ x + q


def stiff_on_a_ball(seed):
    return VI(_stiff(seed, 12), sets.Ball(0, 10)), np.ones(12)


def stiff_on_a_cone(seed):
    return VI(_stiff(seed, 12), sets.Product([sets.SecondOrderCone()] * 4, sizes=3)), np.ones(12)


def misleading_jacobian(seed, n=6):
    """A rotation, which defeats plain projection, with the transpose given as its Jacobian."""
    rng = np.random.default_rng(seed)
    M, q = skew(rng, n) + 0.01 * np.eye(n), rng.standard_normal(n)
    return VI(lambda x: M @ x + q, sets.Ball(0, 10), jac=M.T), np.ones(n)


def misleading_motion(seed, n=4, by_constraints=False):
    """The set's motion is a contraction, but rough on a fine scale, where its derivative is taken."""
    rng = np.random.default_rng(seed)
    turn, pull = (1, 1e-2) if by_constraints else (10, 1e-3)
    M, q = turn * skew(rng, n) + pull * np.eye(n), 5 * rng.standard_normal(n)
    ball = (
        sets.Constraints(lambda x: x @ x - 1, jac=lambda x: 2 * x[None])
        if by_constraints
        else sets.Ball(0, 1)
    )
    C = sets.Translated(lambda x: np.sin(x) / 3, ball, jac=30 * rng.standard_normal((n, n)))
    return QVI(AffineMap(M, q), C), np.ones(n)


def misleading_motion_by_constraints(seed):
    return misleading_motion(seed, by_constraints=True)


def thin_moving_ellipsoid(seed, n=4):
    rng = np.random.default_rng(seed)
    B, D = rng.standard_normal((2, n, n))
    M, q, axes = 10 * (B - B.T) + np.eye(n), 500 * rng.standard_normal(n), np.logspace(-2, 2, n)
    C = sets.MovingConstraints(
        lambda y, x: axes @ (y - np.cos(D @ x / 4)) ** 2 - 1,
        jac_y=lambda y, x: 2 * axes * (y - np.cos(D @ x / 4)),
    )
    return QVI(lambda x: M @ x + q, C), np.full(n, 10)


def stiff_on_a_constraint(seed):
    return VI(_stiff(seed, 6), sets.Constraints(lambda x: x @ x - 1)), np.ones(6)


# Games.


def mixed_strategies(seed, size=12):
    A, B, _ = _bimatrix(seed, size)
    players = [Player(lambda x, C=C: x[:size] @ C @ x[size:], size, within=sets.Simplex()) for C in (A, B)]
    return Game(players), np.full(2 * size, 1 / size)


def shared_capacities(seed, players=30):
    rng = np.random.default_rng(seed)
    costs, A = rng.uniform(1, 5, players), rng.random((10, players))
    firms = [
        Player(
            lambda x, i=i: x[i] * (costs[i] - 100 + x.sum()),
            1,
            lower=0,
            grad=lambda x, i=i: costs[i] - 100 + x.sum() + x[i],
        )
        for i in range(players)
    ]
    return Game(firms, lambda x: A @ x**2 - 20), np.zeros(players)


def few_shared_capacities(seed):
    return shared_capacities(seed, 3)


# Contact.


def contacts(seed, count=12, freedom=18, friction=0.8):
    """Rigid bodies with more reactions than velocities. One motion opens every contact."""
    rng = np.random.default_rng(seed)
    H = rng.standard_normal((freedom, 3 * count)) * (rng.random((freedom, 3 * count)) < 0.4)
    H[0] = np.arange(3 * count) % 3 == 0
    masses, f = 10 ** rng.uniform(-1, 1, freedom), rng.standard_normal(freedom) - 3 * np.eye(freedom)[0]
    return FrictionalContact(H.T / masses @ H, H.T @ (f / masses), rng.uniform(0, friction, count)), None


def rough_contacts(seed):
    return contacts(seed, 20, 40, 5.0)


# Minimisation.


def valley(seed, has_hessian=False):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.standard_normal((30, 30)))[0]
    A = basis * np.logspace(-2, 2, 30) @ basis.T
    hess = (lambda x: A + np.diag(3 * x**2)) if has_hessian else None
    return Minimization(
        lambda x: x @ A @ x / 2 + (x**4).sum() / 4, grad=lambda x: A @ x + x**3, hess=hess
    ), np.ones(30)


def valley_with_hessian(seed):
    return valley(seed, True)

"""Problems of every class that are known to have a solution, or known to have none.

Each is planted in plain units, in which its data are near 1. The solver sees it in other units and in another
order, often beside an independent block with units of its own. `errors` takes its answer back to the plain
units, and checks each row there with NumPy alone.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp
from oracle import box_errors, relative
from planted import EASY_KINDS, gram, integer, planted_lcp, random_bounds, skew
from scipy.linalg import block_diag
from scipy.sparse.linalg import aslinearoperator

import pyqvi
from pyqvi import sets
from pyqvi.models import BPR, Bimatrix, FrictionalContact, Game, Player, Traffic

inf = np.inf
UNSOLVABLE = 0.25  # the share of the cases


@dataclass
class Case:
    problem: Any
    x0: Any
    errors: Any  # result -> the relative error of each row
    is_solvable: bool = True
    is_monotone: bool = True
    data: dict = field(
        default_factory=dict
    )  # M, q, lower and upper of a dense LCP, for the entries that take them


def unit(rng, count=None):
    """Return ordinary units, or one other unit for all, or one for each."""
    way = rng.integers(4)
    spread = 10 ** rng.uniform(-3, 3, count) if way == 3 else np.ones(count or ())
    return spread * (10 ** rng.uniform(-12, 3) if way else 1.0)


def sizes(rng, most):
    """Return the sizes of one block, or of two."""
    return rng.integers(1, most + 1, rng.integers(1, 3)).tolist()


def units(rng, blocks):
    return np.concatenate([unit(rng, n) for n in blocks])


def stored(rng, M):
    return [np.array, np.asfortranarray, sp.csr_array, sp.coo_array][rng.integers(4)](M)


def contradiction(rng, n):
    """Return M, q, lower and upper of a monotone LCP whose rows, weighed by some d, add up to 0 >= 1."""
    d = rng.integers(0, 3, n)
    d[rng.integers(n)] = 1
    across = (d @ d) * np.eye(n) - np.outer(d, d)
    M, q = across @ integer(rng, n) @ across, rng.integers(-3, 4, n) * 1.0
    M /= 2.0 ** np.ceil(np.log2(max(abs(M).max(), 1)))
    q[np.flatnonzero(d == 1)[0]] -= q @ d + 1
    return M, q, np.where(rng.random(n) < rng.random(), -inf, 0), np.full(n, inf)


def lcp(rng, most=10):
    blocks, is_solvable = sizes(rng, most), rng.random() > UNSOLVABLE
    kinds = rng.choice([*EASY_KINDS, "indefinite"], len(blocks), p=[0.16] * 6 + [0.04])
    parts = [planted_lcp(rng, kind, n)[:4] for kind, n in zip(kinds, blocks, strict=True)]
    if not is_solvable:
        parts[0] = contradiction(rng, blocks[0])
    order = rng.permutation(sum(blocks))
    M = block_diag(*(part[0] for part in parts))[np.ix_(order, order)]
    q, lower, upper = (np.concatenate([part[k] for part in parts])[order] for k in (1, 2, 3))
    f, s = units(rng, blocks)[order], units(rng, blocks)[order]
    f[~M.any(axis=1)] = f.max()  # a row with no unknowns is judged beside the other constants
    data = {"M": f[:, None] * M / s, "q": f * q, "lower": lower * s, "upper": upper * s}

    def errors(result):
        y = result.x / s
        return box_errors(y, M @ y + q, abs(M) @ abs(y) + abs(q), lower, upper)

    matrix = aslinearoperator(data["M"]) if rng.random() < 0.02 else stored(rng, data["M"])
    problem = pyqvi.LCP(**data | {"M": matrix})
    return Case(problem, None, errors, is_solvable, not {"indefinite", "P-matrix"} & set(kinds), data)


class Field:
    """A strongly monotone G(y) = M y + c y^3 + q of independent blocks, with a planted value."""

    def __init__(self, rng, blocks, is_symmetric=False):
        self.M = block_diag(
            *(gram(rng, n, n) / n + np.eye(n) + skew(rng, n) / 2 * (not is_symmetric) for n in blocks)
        )
        self.n = len(self.M)
        self.c, self.q = rng.uniform(0, 1, self.n) * (rng.random() < 0.7), np.zeros(self.n)

    def plant(self, y, value):
        self.q += value - self(y)

    def plant_on_box(self, rng, lower, upper):
        shift = rng.integers(-3, 4, self.n) if rng.random() < 0.3 else 2 * rng.standard_normal(self.n)
        y = np.clip(shift, lower, upper)
        self.plant(y, y - shift)

    def __call__(self, y):
        return self.M @ y + self.c * y**3 + self.q

    def jacobian(self, y):
        return self.M + np.diag(3 * self.c * y**2)

    def terms(self, y):
        return abs(self.jacobian(y)) @ abs(y) + abs(self.q)

    def energy(self, y):
        return y @ self.M @ y / 2 + self.c @ y**4 / 4 + self.q @ y


# Functions that are negative everywhere, with their derivatives. All but the last fade as t grows.
ROOTLESS = [
    (lambda t: -np.exp(-t), lambda t: np.exp(-t)),
    (lambda t: -1 / (1 + t**2), lambda t: 2 * t / (1 + t**2) ** 2),
    (lambda t: t - np.sqrt(1 + t**2), lambda t: 1 - t / np.sqrt(1 + t**2)),
    (lambda t: -1 - t**2, lambda t: -2 * t),
]


def nonlinear(rng):
    """An MCP, an NCP, equations or a vertical NCP."""
    blocks, kind, is_solvable = sizes(rng, 5), rng.integers(4), rng.random() > UNSOLVABLE / 2
    G = Field(rng, blocks)
    n, order = G.n, rng.permutation(G.n)
    lower, upper = (
        random_bounds(rng, n) if kind == 0 else (np.full(n, -inf if kind == 2 else 0), np.full(n, inf))
    )
    G.plant_on_box(rng, lower, upper)
    value, slope = ROOTLESS[rng.integers(len(ROOTLESS))]
    if not is_solvable:
        upper[0] = inf
    f, s, back = units(rng, blocks), units(rng, blocks), np.argsort(order)

    def F(x):
        values = G(y := x[back] / s)
        values[0] = values[0] if is_solvable else value(y[0])
        return (f * values)[order]

    def jacobian(x):
        J = G.jacobian(y := x[back] / s)
        J[0] = J[0] if is_solvable else slope(y[0]) * np.eye(n)[0]
        return form((f[:, None] * J / s)[np.ix_(order, order)])

    def errors(result):
        y = result.x[back] / s
        return box_errors(y, G(y), G.terms(y), lower, upper)

    form, jac = sp.csr_array if rng.random() < 0.1 else np.array, jacobian if rng.random() < 0.6 else None
    if kind == 0:
        problem = pyqvi.MCP(F, (lower * s)[order], (upper * s)[order], jac=jac)
    elif kind == 3:
        problem = pyqvi.VerticalNCP([F, lambda x: x], jacs=[jac, jac and np.eye(n)])
    else:
        problem = (pyqvi.NCP if kind == 1 else pyqvi.Equations)(F, jac=jac)
    return Case(problem, (rng.uniform(0.3, 3, n) * s)[order], errors, is_solvable)


def minimization(rng):
    blocks, is_solvable = sizes(rng, 4), rng.random() > UNSOLVABLE / 2
    G = Field(rng, blocks, is_symmetric=True)
    G.plant(2 * rng.standard_normal(G.n), 0)
    s = units(rng, blocks)
    f, fall = unit(rng) * s.min(), rng.choice([1, 0.5, 0.25]) * (not is_solvable)

    def cost(x):
        y = x / s
        return f * (G.energy(y) if is_solvable else y[1:] @ y[1:] - (1 + y[0] ** 2) ** (fall / 2))

    def grad(x):
        y = x / s
        falling = np.append(-fall * y[0] * (1 + y[0] ** 2) ** (fall / 2 - 1), 2 * y[1:])
        return f * (G(y) if is_solvable else falling) / s

    problem = pyqvi.Minimization(cost, grad=grad if rng.random() < 0.7 else None)
    x0 = rng.uniform(0.3, 3, G.n) * s
    return Case(problem, x0, lambda result: relative(G(y := result.x / s), G.terms(y)), is_solvable)


def onto_simplex(z):
    sums = (np.cumsum(np.sort(z)[::-1]) - 1) / np.arange(1, len(z) + 1)
    return (z - sums.max()).clip(min=0)


def onto_cone(z, opening=1.0):
    length = np.linalg.norm(z[1:])
    if length <= opening * z[0]:
        return z
    height = max(z[0] + opening * length, 0) / (1 + opening**2)
    return np.append(height, z[1:] * opening * height / (length or 1))


def onto_ball(z):
    return z / max(np.linalg.norm(z), 1)


def onto_half_space(z):
    return z - max(z.sum() - 1, 0) / len(z)


# For a unit s and a dimension n: the set, and the projection onto it in plain units.
SETS = [
    (lambda s, n: sets.Box(-s, np.full(n, s)), lambda z: z.clip(-1, 1)),
    (lambda s, n: sets.Ball(0, s), onto_ball),
    (lambda s, n: sets.Simplex(s), onto_simplex),
    (lambda s, n: sets.Affine(np.ones((1, n)), [s]), lambda z: z - (z.sum() - 1) / len(z)),
    (lambda s, n: sets.Polyhedron(A_eq=np.ones((1, n)), b_eq=[s], lower=0), onto_simplex),
    (lambda s, n: sets.HalfSpace(np.ones(n), s), onto_half_space),
    (lambda s, n: sets.SecondOrderCone(), onto_cone),
]


def inequality(rng):
    """A VI over a product of sets or over constraints, or a QVI in which such a set moves."""
    blocks, kind, is_solvable = sizes(rng, 4), rng.integers(4), rng.random() > UNSOLVABLE / 2
    blocks = blocks[:1] if kind == 3 else blocks
    chosen = [SETS[k] for k in rng.integers(len(SETS), size=len(blocks))]
    G, ends, drift = Field(rng, blocks), np.cumsum(blocks)[:-1], 0.2 * (kind == 2)
    if (
        not is_solvable
    ):  # a constant force pushes the first block along a direction in which its set has no end
        kind, chosen[0], n = min(kind, 2), SETS[-1 - rng.integers(2)], blocks[0]
        G.M[:n], G.c[:n] = 0, 0
    f, s = ([unit(rng) for _ in blocks] for _ in range(2))
    factors = [make(size, n) for (make, _), size, n in zip(chosen, s, blocks, strict=True)]
    f, s = np.repeat(f, blocks), np.repeat(s, blocks)
    C = factors[0] if len(blocks) == 1 else sets.Product(*factors, sizes=blocks)
    if kind == 3:
        row, chosen = unit(rng), [SETS[1]]
        C = sets.Constraints(lambda x: row * ((x / s) @ (x / s) - 1), jac=lambda x: row * 2 * x / s**2)

    def projected(z):
        return np.concatenate([onto(part) for (_, onto), part in zip(chosen, np.split(z, ends), strict=True)])

    z = 2 * rng.standard_normal(G.n)
    G.plant(projected(z) / (1 - drift), projected(z) - z)
    if not is_solvable:
        G.q[:n] = -np.eye(n)[0] if chosen[0] is SETS[-1] else 1

    def errors(result):
        y = result.x / s
        return relative((1 - drift) * y - projected((1 - drift) * y - G(y)), abs(y) + G.terms(y))

    jac = (lambda x: f[:, None] * G.jacobian(x / s) / s) if rng.random() < 0.6 else None
    C = sets.Translated(lambda x: drift * x, C) if drift else C
    problem = (pyqvi.QVI if drift else pyqvi.VI)(lambda x: f * G(x / s), C, jac=jac)
    return Case(problem, rng.uniform(0.3, 3, G.n) * s, errors, is_solvable)


def game(rng):
    """Players with one variable each. In a game with no equilibrium, the first flees from the second."""
    blocks, is_solvable = sizes(rng, 3), rng.random() > UNSOLVABLE / 2
    G = Field(rng, blocks if is_solvable else [2, *blocks[1:]])
    lower, upper = random_bounds(rng, G.n)
    G.plant_on_box(rng, lower, upper)
    s = units(rng, [G.n])
    f = units(rng, [G.n]) * s
    if not is_solvable:
        G.M[:2, :2], G.c[:2], G.q[:2], lower[:2], upper[:2] = [[-1, 1], [-1, 1]], 0, 0, 0, 1

    def cost(i, x):
        y = x / s
        return f[i] * y[i] * (G(y)[i] - G.M[i, i] * y[i] / 2 - 0.75 * G.c[i] * y[i] ** 3)

    def errors(result):
        y = result.x / s
        return box_errors(y, G(y), G.terms(y), lower, upper)

    has_grad = rng.random() < 0.5
    players = [
        Player(
            lambda x, i=i: cost(i, x),
            lower=lower[i] * s[i],
            upper=upper[i] * s[i],
            grad=(lambda x, i=i: f[i] * G(x / s)[i] / s[i]) if has_grad else None,
        )
        for i in range(G.n)
    ]
    return Case(Game(players), rng.uniform(0.3, 3, G.n) * s, errors, is_solvable)


def bimatrix(rng):
    A, B = rng.integers(-3, 4, (2, *rng.integers(1, 6, 2))) + rng.random() * rng.standard_normal(1)

    def errors(result):
        x, y = result.strategies
        return relative(np.array([(A @ y).max() - x @ A @ y, (x @ B).max() - x @ B @ y]), 3)

    return Case(Bimatrix(unit(rng) * A, unit(rng) * B), None, errors, is_monotone=False)


def contact(rng):
    """Bodies that contacts hold, in local or global form. In one with no solution two walls overlap."""
    blocks, d, is_solvable = sizes(rng, 3), int(rng.integers(2, 4)), rng.random() > UNSOLVABLE / 4
    blocks[0] += not is_solvable
    H = block_diag(*(rng.standard_normal((d * m + 1, d * m)) + np.eye(d * m + 1, d * m) for m in blocks))
    mass, mu = rng.uniform(0.5, 2, len(H)), rng.uniform(0, 0.8, sum(blocks))
    z = rng.standard_normal((sum(blocks), d))
    r = np.array([onto_cone(own, friction) for own, friction in zip(z, mu, strict=True)])
    u = r - z
    u[:, 0] -= mu * np.linalg.norm(u[:, 1:], axis=1)
    load = rng.standard_normal(len(H))
    w = u.ravel() - H.T @ ((H @ r.ravel() + load) / mass)
    if not is_solvable:
        H[:, d], w[d] = -H[:, 0], -w[0] - 1
    W, q = H.T @ (H / mass[:, None]), H.T @ (load / mass) + w
    speed, force = ([unit(rng) for _ in blocks] for _ in range(2))
    by_body = [np.repeat(each, [d * m + 1 for m in blocks]) for each in (speed, force)]
    speed, force = (np.repeat(each, d * np.array(blocks)) for each in (speed, force))

    def errors(result):
        r = result.x / force
        u, terms = (W @ r + q).reshape(-1, d), (abs(W) @ abs(r) + abs(q) + abs(r)).reshape(-1, d)
        u[:, 0] += mu * np.linalg.norm(u[:, 1:], axis=1)
        gaps = [own - onto_cone(own - v, m) for own, v, m in zip(r.reshape(-1, d), u, mu, strict=True)]
        return relative(np.linalg.norm(gaps, axis=1), terms.sum(axis=1))

    if rng.random() < 0.5:
        problem = FrictionalContact(stored(rng, speed[:, None] * W / force), speed * q, mu, dimension=d)
    else:
        M = np.diag(mass * by_body[1] / by_body[0])
        problem = FrictionalContact.from_global(M, H, load * by_body[1], speed * w, mu, dimension=d)
    return Case(problem, None, errors, is_solvable, is_monotone=False)


def traffic(rng):
    """Parallel roads between each of two pairs of towns, which have nothing else in common."""
    blocks = [n + 1 for n in sizes(rng, 4)]
    pair, n = np.repeat(np.arange(len(blocks)), blocks), sum(blocks)
    pair, (time, capacity) = rng.permutation(pair), rng.uniform(0.5, 2, (2, n))
    trips, power = rng.uniform(1, 5, len(blocks)), rng.choice([1, 2, 4])
    minute, car = (np.array([unit(rng) for _ in blocks]) for _ in range(2))

    def errors(result):
        flows = result.x / car[pair]
        costs = time * (1 + 0.15 * (flows / capacity) ** power)
        least = np.array([costs[pair == k].min() for k in range(len(blocks))])
        excess = np.bincount(pair, flows * (costs - least[pair])) / (trips * least)
        return np.append(excess, abs(np.bincount(pair, flows) / trips - 1))

    demand = {(2 * k, 2 * k + 1): trips[k] * car[k] for k in range(len(blocks))}
    cost = BPR(time * minute[pair], capacity * car[pair], power=power)
    return Case(Traffic([(2 * k, 2 * k + 1) for k in pair.tolist()], demand, cost), None, errors)

"""Small problems of each class with one known solution, stated in any units."""

import numpy as np

import pyqvi
from pyqvi import sets
from pyqvi.models import Game, Player

inf = np.inf


class Model:
    """A strongly monotone G with G(root) = 0, and a start. The problems have F(x) = f G(x / s)."""

    def __init__(self, seed, per_row):
        self.rng = rng = np.random.default_rng(seed)
        self.n = n = int(rng.integers(1, 6))
        A = rng.standard_normal((n, n))
        self.H, self.skew = A @ A.T / n + np.eye(n), (A - A.T) / 2
        self.root, self.cubic = rng.uniform(0.5, 2, n) * rng.choice([-1, 1], n), rng.uniform(0.2, 1, n)
        self.start = rng.uniform(0.3, 3, n) * (rng.random() < 0.7)
        self.has_jac = rng.random() < 0.5
        spread = 10 ** rng.uniform(-3, 3, (2, n)) if per_row and rng.random() < 0.4 else np.ones((2, n))
        self.units = 10 ** rng.uniform(-20, 20) * spread[0], 10 ** rng.uniform(-12, 12) * spread[1]

    def G(self, y):
        return (self.H + self.skew) @ (y - self.root) + self.cubic * (y**3 - self.root**3)

    def J(self, y):
        return self.H + self.skew + np.diag(3 * self.cubic * y**2)

    def energy(self, y):
        shift = y - self.root
        return shift @ self.H @ shift / 2 + self.cubic @ (y**4 / 4 - self.root**3 * y)

    def stated(self, f, s):
        jac = (lambda x: f[:, None] * self.J(x / s) / s) if self.has_jac else None
        return (lambda x: f * self.G(x / s)), jac


def on_box(kind):
    def build(m, f, s):
        F, jac = m.stated(f, s)
        return pyqvi.MCP(F, -0.7 * s, 1.5 * s, jac=jac) if kind is pyqvi.MCP else kind(F, jac=jac)

    return build


def lcp(m, f, s):
    return pyqvi.LCP(f[:, None] * (m.H + m.skew) / s, -f * (m.H @ m.root))


def vertical(m, f, s):
    F, jac = m.stated(f, s)
    return pyqvi.VerticalNCP([F, lambda x: x + 0.2 * s], jacs=[jac, np.eye(m.n) if jac else None])


def over(make_set):
    def build(m, f, s):
        F, jac = m.stated(f, s)
        return pyqvi.QVI(F, make_set(m, s[0]), jac=jac)

    return build


def ellipsoid(m, s):
    jac = (lambda x: 2 * m.H @ x / s**2) if m.has_jac else None
    return sets.Constraints(lambda x: x @ m.H @ x / s**2 - 2, jac=jac)


def minimization(m, f, s):
    m.skew = 0 * m.skew
    grad = (lambda x: f[0] * m.G(x / s) / s) if m.has_jac else None
    return pyqvi.Minimization(lambda x: f[0] * m.energy(x / s), grad=grad)


def game(m, f, s):
    m.skew = 0 * m.skew
    grads = [(lambda x, i=i: f[0] * m.G(x / s)[i] / s[i]) if m.has_jac else None for i in range(m.n)]
    players = [Player(lambda x: f[0] * m.energy(x / s), lower=-0.7 * s[0], grad=grad) for grad in grads]
    return Game(players, shared=lambda x: x.sum() / s[0] - 1)


# How to build each class, and whether each row and unknown may have a unit of its own.
CLASSES = {
    "Equations": (on_box(pyqvi.Equations), True),
    "NCP": (on_box(pyqvi.NCP), True),
    "MCP": (on_box(pyqvi.MCP), True),
    "LCP": (lcp, True),
    "VerticalNCP": (vertical, True),
    "Minimization": (minimization, True),
    "Game": (game, False),
    "Box": (over(lambda m, s: sets.Box(-0.7 * s, 1.5 * s)), False),
    "Ball": (over(lambda m, s: sets.Ball(0, 2 * s)), False),
    "Simplex": (over(lambda m, s: sets.Simplex(3 * s)), False),
    "Cone": (over(lambda m, s: sets.SecondOrderCone()), False),
    "Polyhedron": (over(lambda m, s: sets.Polyhedron(m.H, s)), False),
    "Constraints": (over(ellipsoid), False),
    "Translated": (over(lambda m, s: sets.Translated(lambda x: x / 8, sets.Ball(0, s))), False),
    "MovingBox": (over(lambda m, s: sets.MovingBox(upper=lambda x: s / 2 + x / 8)), False),
    "MovingConstraints": (
        over(lambda m, s: sets.MovingConstraints(lambda y, x: (y - x / 8).sum() / s - 1)),
        False,
    ),
}


def outcome(name, seed, **options):
    """Return the result in random units, and its distance from the answer in units of 1."""
    build, per_row = CLASSES[name]
    m = Model(seed, per_row)
    plain = pyqvi.solve(build(m, np.ones(m.n), np.ones(m.n)), m.start)
    assert plain.success
    f, s = m.units
    result = pyqvi.solve(build(m, f, s), m.start * s, **options)
    return result, abs(result.x / s - plain.x).max()

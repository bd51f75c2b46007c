"""The Minty system of Pantoja's thesis, in its three forms, as one piecewise smooth map.

Each form is H(z) = K(z+) + z-, where + and - act on the `kinked` entries of z alone. For the reduced form
(5.8) of an NCP, K is F and every entry is kinked. For (2.19) and (5.1), K is the KKT function with the
bounds among the constraints, and the multipliers of the inequalities are kinked.
"""

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_vector
from pyqvi._core.functions.operator import Operator
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._support.aliases import Indices, Vector
from pyqvi.methods.variational._as_inequality import feasible_set
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems.base import Problem
from pyqvi.problems.complementarity import BoxProblem
from pyqvi.problems.variational import QVI


def has_minty_system(problem: Problem) -> bool:
    if isinstance(problem, QVI):
        return problem.C._smooth and not problem.C._moves
    return isinstance(problem, BoxProblem)


class NormalMap:
    """H for one problem, with the point `start` that x, u and v stand for.

    `reduced` holds only for an NCP. By default u = min(g(x), 0) and v = 0.
    """

    K: Operator

    def __init__(
        self,
        problem: Problem,
        F: Operator,
        x: Vector,
        reduced: bool,
        u: ArrayLike | None,
        v: ArrayLike | None,
    ) -> None:
        self.n = n = len(x)
        C = feasible_set(problem, n)
        lower, upper = C._bounds(n)
        self.system = self.own = None
        if reduced and isinstance(problem, BoxProblem) and not lower.any() and np.isinf(upper).all():
            if u is not None or v is not None:
                raise ValueError("the reduced form has no u and no v: ask for reduced=False")
            self.K, self.kinked, self.start = F, np.ones(n, bool), x
            return
        description = C._describe(x)
        self.system = system = KKTSystem(F, description.without_bounds())
        self.own = None if C._projects else KKTSystem(F, description)
        size, equations = len(system.lower), system.is_equation
        self.K = CallbackOperator(system.values, system.jacobian, (), size, size)
        self.kinked = np.concatenate([np.zeros(n, bool), ~equations])
        sides = np.zeros(len(equations))
        if u is None:
            sides[~equations] = np.fmin(-self.K(system.point(x))[self.kinked], 0)
        else:
            sides[~equations] = as_vector(u, "u", int(self.kinked.sum()))
        sides[equations] = as_vector(0.0 if v is None else v, "v", int(equations.sum()))
        self.start = np.concatenate([x, sides])

    def positive(self, z: Vector) -> Vector:
        return np.where(self.kinked, np.maximum(z, 0), z)

    def __call__(self, z: Vector) -> tuple[Vector, Vector]:
        """Return H(z) and K(z+)."""
        positive = self.positive(z)
        K = self.K(positive)
        return K + (z - positive), K

    def index_sets(self, z: Vector) -> tuple[Indices, Indices, Indices]:
        """Return alpha, which takes in the entries that are not kinked, beta and gamma."""
        masks = ~self.kinked | (z > 0), self.kinked & (z == 0), self.kinked & (z < 0)
        alpha, beta, gamma = map(np.flatnonzero, masks)
        return alpha, beta, gamma

    def point(self, z: Vector) -> Vector:
        """Return x, and the multipliers if the problem's residual asks for them."""
        positive = self.positive(z)
        if self.system is None or self.own is None:
            return positive[: self.n]
        return self.own.point(positive[: self.n], self.system.multipliers(positive)[: self.own.m])

"""Josephy's method on KKT conditions, with a model that needs no second derivatives.

Each step solves the LCP of

    F + (J + sigma I) (y - x) + G' u = 0,    slacks - A (y - x) + softness (u - anchor) >= 0,

for the next x and multipliers. J is kept for as long as it foretells the change of F. With linear constraints
sigma and the softness are zero, and this is Newton's method.

Otherwise sigma is the constraints' curvature along the last step, if that is positive. To leave out the
negative kind, such as that of an obstacle, keeps the LCP monotone and leads away from saddles. The softness
makes it solvable where the linearised constraints contradict each other. At first the anchor is zero, and
this is a penalty method, in which x finds its way round the obstacles while they harden. Then it is the last
u, as in the method of multipliers.
"""

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.methods.complementarity._josephy import Josephy, Point
from pyqvi.problems._kkt import KKTSystem
from pyqvi.sets._derivatives import defined
from pyqvi.sets._rows import Undefined

# All of these were found by trial.
_FIRST_SOFTNESS, _LEAST_SOFTNESS, _FADING = 1.0, 1e-3, 0.7  # relative to the compliance that J gives a row
_MISFIT = 0.05  # of the change in F, up to which J is kept
_SOFT_PATIENCE = 60  # steps, all of them whole, within which the residual must halve
_SPARSE_FROM, _MOST_DENSITY = 500, 0.3  # of a matrix that is given to the sparse solvers


class SoftJosephy(Josephy):
    """The method on these conditions, which `system` states on a box."""

    def __init__(self, conditions: KKTSystem, system: BoxSystem, clock: Clock, tol: float) -> None:
        super().__init__(system, clock, tol)
        self.conditions, self.softness, self.sigma = conditions, 0.0, 0.0
        self.J: MatrixLike = None
        self.last: tuple[Vector, Vector, MatrixLike] | None = None  # x, F and the gradients of the last model
        if not conditions.rows.linear:
            self.softness, self.trusted, self.patience = _FIRST_SOFTNESS, _SOFT_PATIENCE, _SOFT_PATIENCE

    def may_pivot(self, here: Point) -> bool:
        return bool(self.softness or here.x[self.conditions.n :].any())

    def linearize(self, here: Point) -> tuple[MatrixLike, Vector]:
        conditions, point, n = self.conditions, here.x, self.conditions.n
        try:
            F, gradients, _ = conditions.parts(point[:n])
            self._learn(point, F, gradients)
            if self.J is None:
                self.J = defined(conditions.F.jacobian(point[:n], F), "F")
            slopes = conditions.by_side(conditions.rows.jacobian(point[:n], gradients))
        except Undefined:
            return None, here.F
        normals, size = conditions.by_side(gradients), len(point)
        compliance = abs(normals * slopes).sum(axis=1) / (abs(self.J.diagonal()).mean() + self.sigma or 1)
        diagonal = matrices.diagonal(np.append(np.full(n, self.sigma), self.softness * compliance), size)
        M = matrices.assemble(
            (size, size), [(0, 0, self.J), (0, n, normals.T), (n, 0, -slopes), (0, 0, diagonal)]
        )
        if size >= _SPARSE_FROM and matrices.is_dense(M) and np.count_nonzero(M) <= _MOST_DENSITY * size**2:
            M = matrices.sparse(M)
        value = here.F.copy()
        if self.softness > _LEAST_SOFTNESS:
            value[n:] += self.softness * compliance * point[n:]
        return M, value

    def _learn(self, point: Vector, F: Vector, gradients: MatrixLike) -> None:
        """Bring J, sigma and the softness up to date with the last step."""
        x = point[: self.conditions.n]
        if self.last is not None and (move := x - self.last[0]).any():
            change = F - self.last[1]
            if self.J is not None and not max_norm(change - self.J @ move) <= _MISFIT * max_norm(change):
                self.J = None
            if self.softness:
                bend = self.conditions.multipliers(point) @ ((gradients - self.last[2]) @ move)
                self.sigma = max(float(bend / (move @ move)), 0.0)
                self.softness = max(_FADING * self.softness, _LEAST_SOFTNESS)
        self.last = x, F, gradients

"""The projector of a run, also where the set is given by constraints."""

from sys import float_info

import numpy as np

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.operator import AffineOperator, Operator
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._core.variational.projectors import FunctionProjector, Projector
from pyqvi._engine.run import Run
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.matrices import add, diagonal
from pyqvi.methods.variational._as_inequality import Subproblem, feasible_set
from pyqvi.methods.variational._reductions import solve_conditions
from pyqvi.problems._kkt import KKTSystem
from pyqvi.sets._base import Set
from pyqvi.sets._derivatives import defined
from pyqvi.sets._rows import Undefined

_ACCURACY = 1e-3  # of a projection, relative to the tolerance of the solve
_ROUNDING = 45 * float_info.epsilon  # relative to the point; no projection is asked for less
_ACCEPTED = 1e-9  # relative to the point; a projection this close serves under any tolerance


def projector_for(run: Run) -> Projector:
    """Return a new projector onto the run's set."""
    n = len(run.x0)
    C = feasible_set(run.problem, n)
    if C._projects:
        projector = C._projector(n)
        projector.watch(run.progress)
        return projector
    nearest = NearestPoint(run, C)
    function = CallbackOperator(nearest, None, (), n, len(nearest.point), name="the projection")
    return FunctionProjector(function, nearest.place if C._moves else None)


class NearestPoint:
    """Projects z by solving the KKT conditions of the VI of y - z, starting from the last answer."""

    def __init__(self, run: Run, C: Set) -> None:
        self.run, self.C, self.fixed = run, C, C
        self.identity = Matrix(diagonal(1.0, len(run.x0)))
        self.point = run.problem._admissible(run.x0)
        try:
            self.point = KKTSystem(run.operator, C._describe(self.point)).point(self.point)
            self.defined = True
        except Undefined:
            self.defined = False

    def place(self, x: Vector) -> bool:
        try:
            self.fixed = self.C._frozen(x)
        except Undefined:
            return False
        return True

    def __call__(self, z: Vector) -> Vector:
        return self._solve(AffineOperator(self.identity, -z), z)

    def proximal(self, x: Vector, alpha: float) -> Vector:
        """Return the p with p = P(x - alpha F(p)) on C(x), by one solve instead of many projections."""
        F, n = self.run.operator, len(x)
        if not self.place(x):
            raise Undefined("the moving set is undefined at x")

        def jacobian(p: Vector) -> MatrixLike:
            return add(alpha * defined(F.jacobian(p), "F"), diagonal(1.0, n))

        return self._solve(CallbackOperator(lambda p: alpha * F(p) + (p - x), jacobian, (), n, n), x)[:n]

    def _solve(self, operator: Operator, z: Vector) -> Vector:
        if not (self.defined and np.isfinite(z).all()):
            raise Undefined("there is no point to project")
        problem = Subproblem(operator, self.fixed)
        scale = max(1.0, abs(z).max(initial=0))
        inner = self.run.nested(
            problem, self.point[: len(z)], max(_ACCURACY * self.run.tol, _ROUNDING * scale)
        )
        solve_conditions(inner, self.point)
        if not inner.progress.best_score <= max(self.run.tol, _ACCEPTED) * scale:
            raise Undefined("the projection failed")
        self.point = inner.best
        return self.point

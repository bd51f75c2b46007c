"""The damped Newton method of Xiao and Harker on the Minty system, as in Pantoja's thesis.

With M the Jacobian of the smooth part, the directional derivative of H is M d+ + d-, where d+ keeps d on
alpha, its positive part on beta, and nothing on gamma. The Newton equation H + H'(z, d) = 0 is thus linear
in d on alpha and gamma, and eliminating alpha leaves an LCP of the size of beta.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_vector, max_norm
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import GeneratorStepper, Outcome, Stepper
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._engine.run import Run
from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import Indices, MatrixLike, Vector
from pyqvi._support.checks import check_flag, check_number
from pyqvi.methods.base import Iterates, Method
from pyqvi.methods.variational._minty_system import NormalMap, has_minty_system
from pyqvi.methods.variational._reductions import solve_on_box
from pyqvi.problems.base import Problem
from pyqvi.problems.complementarity import LCP
from pyqvi.sets._rows import Undefined

# The thesis works exactly. These stand in for that, and were found by trial.
_SHORTEST = 1e-12  # step length
_PATIENCE, _LEAST_GAIN = 30, 0.999  # iterations within which |H| must fall by this factor
_LINEAR_RTOL = 1e-10  # for an iterative solver
_LCP_TOL, _ACCEPTED_LCP_TOL, _LCP_BUDGET = 1e-11, 1e-7, 2000  # of the LCP for a direction, relative to its q
_KINK = 1e-9  # an entry that a step brings this near to zero, relative to the direction, is zero
_MAX_SCHUR = 500 * 500  # entries of the columns of beta; beyond it the LCP is solved as it stands


@dataclass(frozen=True)
class Minty(Method):
    """The damped Newton method on the Minty system, for a VI with smooth constraints or an NCP.

    For the set g(x) <= 0, h(x) = 0 the system is ``F(x) + g'(x).T @ max(u, 0) + h'(x).T @ v = 0``,
    ``g(x) = min(u, 0)``, ``h(x) = 0``. Bounds count as constraints, so F may be evaluated outside them.

    Parameters
    ----------
    modified : bool, optional
        Where the Newton equation has no solution, keep the entries of beta fixed and search both ways along
        that direction, and then along the coordinates that lower the merit. If false, stop there.
    reduced : bool, optional
        For an NCP, solve ``F(max(x, 0)) + min(x, 0) = 0`` and not the system of 2n equations.
    shrink : float, optional
        The factor by which the line search shortens a step: the thesis's mu.
    sufficiency : float, optional
        The share of the predicted decrease that the line search asks for, in (0, 1/2).
    u, v : float or array_like, optional
        The start of the multipliers of the inequalities and of the equations. The defaults are
        ``min(g(x0), 0)`` and 0.

    Examples
    --------
    >>> import pyqvi
    >>> disc = pyqvi.sets.Constraints(lambda x: x @ x - 1)
    >>> result = pyqvi.solve(pyqvi.VI(lambda x: x - [3, 4], disc), [0, 0], method=pyqvi.methods.Minty())
    >>> result.x.round(6), result.multipliers.round(6)
    (array([0.6, 0.8]), array([2.]))
    """

    name = "minty"

    modified: bool = True
    reduced: bool = True
    shrink: float = 0.5
    sufficiency: float = 1e-4
    u: ArrayLike | None = None
    v: ArrayLike | None = None

    def __post_init__(self) -> None:
        for name in "modified", "reduced":
            check_flag(name, getattr(self, name))
        check_number("shrink", self.shrink, 0, 1)
        check_number("sufficiency", self.sufficiency, 0, 0.5)
        for name in "u", "v":
            if getattr(self, name) is not None:
                as_vector(getattr(self, name), name)

    @classmethod
    def _accepts(cls, problem: Problem) -> bool:
        return has_minty_system(problem)

    def _default_maxiter(self, n: int) -> int:
        return 500

    def _stepper(self, run: Run) -> Stepper:
        return GeneratorStepper(self._iterates(run), run.x0)

    def _iterates(self, run: Run) -> Iterates:
        try:
            system = NormalMap(run.problem, run.operator, run.x0, self.reduced, self.u, self.v)
        except Undefined as error:
            return Outcome.UNDEFINED, str(error)
        z, free = system.start, np.full(len(system.start), inf)
        linear = NewtonSystem(BoxSystem(system.K, -free, free), run.progress, True)
        H, K = system(z)
        norms: deque[float] = deque(maxlen=_PATIENCE)
        while True:
            point = system.point(z)
            yield point, run.residual_at(point)
            norms.append(float(np.linalg.norm(H)))
            if len(norms) == _PATIENCE and norms[-1] > _LEAST_GAIN * norms[0]:
                return Outcome.STALLED, "the merit no longer falls"
            M = system.K.jacobian(system.positive(z), K) if max_norm(H) < inf else None
            if M is None:
                return Outcome.UNDEFINED, "the system or its Jacobian is not finite"
            model = _Model(run, linear, M.copy() if _matrices.is_dense(M) else M, H, system.index_sets(z))
            for direction in self._directions(model):
                if step := self._search(system, z, H, direction, model.slope(direction)):
                    z, H, K = step
                    break
            else:
                return Outcome.STALLED, "no direction of the method lowers the merit"

    def _directions(self, model: _Model) -> Iterator[Vector]:
        newton = model.newton()
        if newton is not None:
            yield newton
        if self.modified:
            fixed = model.complete(np.zeros(len(model.beta)))
            if fixed is not None:
                yield fixed if model.slope(fixed) < 0 else -fixed
            yield model.coordinates()

    def _search(
        self, system: NormalMap, z: Vector, H: Vector, direction: Vector, slope: float
    ) -> tuple[Vector, Vector, Vector] | None:
        """Backtrack by rule (3.2), whose 2 theta is minus the slope along a Newton direction."""
        length, merit = 1.0, H @ H / 2
        while slope < 0 and length >= _SHORTEST:
            trial = z + length * direction
            trial[system.kinked & (abs(trial) <= _KINK * abs(direction)) & (trial != z)] = 0
            H, K = system(trial)
            if merit - H @ H / 2 >= -self.sufficiency * length * slope:
                return trial, H, K
            length *= self.shrink
        return None


class _Model:
    """H and its directional derivative at one point."""

    def __init__(
        self, run: Run, linear: NewtonSystem, M: MatrixLike, H: Vector, index_sets: tuple[Indices, ...]
    ) -> None:
        self.run, self.linear, self.M, self.H = run, linear, M, H
        self.alpha, self.beta, self.gamma = index_sets
        self.smooth = np.zeros(len(H))
        self.smooth[self.alpha] = 1

    def slope(self, direction: Vector) -> float:
        """Return the directional derivative of the merit."""
        positive = self.smooth * direction
        positive[self.beta] = np.maximum(direction[self.beta], 0)
        return float(self.H @ (self.M @ positive + direction - positive))

    def complete(self, rise: Vector) -> Vector | None:
        """Return the direction that is `rise` >= 0 on beta and solves the equations of alpha and gamma."""
        rhs = -self.H * self.smooth
        rhs[self.beta] = rise
        positive = self.linear(Matrix(self.M), 1 - self.smooth, self.smooth, rhs, _LINEAR_RTOL)
        if positive is None or max_norm(positive) == inf:
            return None
        positive[self.gamma] = -(self.H + self.M @ positive)[self.gamma]
        return positive

    def newton(self) -> Vector | None:
        """Return a solution of the Newton equation, or None if none is found."""
        rise = self._rise() if len(self.beta) else np.zeros(0)
        direction = None if rise is None else self.complete(rise)
        if rise is not None and direction is not None:
            positive = direction.copy()
            positive[self.gamma] = 0
            slack = (self.H + self.M @ positive)[self.beta]
            direction[self.beta] = np.where(rise > slack, rise, -np.maximum(slack, 0))
        return direction

    def _rise(self) -> Vector | None:
        """Return the positive part of the Newton direction on beta."""
        M, H, alpha, beta = self.M, self.H, self.alpha, self.beta
        if _matrices.is_matrix_free(M) or len(H) * len(beta) > _MAX_SCHUR or not _matrices.is_dense(M):
            lower, upper = np.zeros(len(H)), np.full(len(H), inf)
            lower[alpha], upper[self.gamma] = -inf, 0
            rise = self._solve_lcp(M, H, lower, upper)
            return None if rise is None else rise[beta]
        columns = np.column_stack([M[:, beta], H])
        try:
            reduced = columns[beta] - M[np.ix_(beta, alpha)] @ np.linalg.solve(
                M[np.ix_(alpha, alpha)], columns[alpha]
            )
        except np.linalg.LinAlgError:
            return None
        return (
            self._solve_lcp(reduced[:, :-1], reduced[:, -1].copy(), 0.0, inf)
            if np.isfinite(reduced).all()
            else None
        )

    def _solve_lcp(self, M: MatrixLike, q: Vector, lower: ArrayLike, upper: ArrayLike) -> Vector | None:
        scale = max_norm(q) or 1.0
        inner = self.run.nested(
            LCP(M, q / scale, lower=lower, upper=upper), np.zeros(len(q)), _LCP_TOL, _LCP_BUDGET
        )
        solve_on_box(inner, inner.x0)
        return scale * inner.best if inner.progress.best_score <= _ACCEPTED_LCP_TOL else None

    def coordinates(self) -> Vector:
        """Return 1 or -1 for each entry whose move that way lowers the merit, and 0 for the others."""
        try:
            gradient = self.M.T @ self.H
        except NotImplementedError:
            gradient = np.zeros(len(self.H))
        direction = -np.sign(np.where(self.smooth, gradient, self.H))
        up, down = gradient[self.beta], -self.H[self.beta]
        direction[self.beta] = np.where(np.minimum(up, down) >= 0, 0, np.where(up <= down, 1, -1))
        return direction

"""Josephy's method (1979) where pivoting fails: each linearisation goes to the interior-point method.

A step solves the LCP of F(x) + (J + R) (y - x) for y, no more exactly than the last step's gain deserves.
The proximal term R is zero until such a problem has defeated the solver, and fades again after each success.
If F is monotone, R makes every linearisation solvable.

Far from a solution the residual is a poor guide, since a good step can raise it many times. So whole steps are
taken on trust for a while. If they bring no new low, the method goes back to its best point and searches along
each step from there on (the watchdog of Chamberlain, Powell, Lemaréchal and Pedersen, 1982).
"""

from math import inf
from typing import NamedTuple

import numpy as np

from pyqvi._core.base.arrays import box_errors, clipped, max_norm
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock, Outcome, Progress
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.functions.operator import AffineOperator
from pyqvi._core.interior.stepper import LinearInteriorPoint
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.methods.base import Iterates

# All of these were found by trial.
_FORCING = 1e-3  # of the residual, at most; a rougher answer lies too far inside the bounds to linearise at
_USEFUL = 0.1  # of the residual; an answer that leaves more has failed
_MARGIN = 0.3  # the share of the tolerance at which a last step aims
_LINEAR_STEPS = 50  # of the interior-point method, for one linearisation
_FIRST_PROXIMAL, _PROXIMAL_GROWTH, _MOST_PROXIMAL = 1e-4, 30, 1  # beside the sizes of the rows
_TRUSTED = 4  # whole steps that may pass without a new low
_PATIENCE = 8  # steps within which the residual must halve
_SUFFICIENCY, _SHORTEST = 1e-4, 1e-6  # of the search


class _Point(NamedTuple):
    x: Vector
    F: Vector
    residual: float
    merit: float


class Josephy:
    """The method on one system, which must have a Jacobian with entries."""

    def __init__(self, system: BoxSystem, clock: Clock, tol: float) -> None:
        self.system, self.bounds, self.clock, self.tol = system, system.bounds, clock, tol
        self.is_cautious = False  # the kind of interior path that has served last
        self.proximal = 0.0

    def iterates(self, start: Vector) -> Iterates:
        best = here = self._point(clipped(start, *self.bounds))
        trust, idle, level, gain = _TRUSTED, 0, here.merit, 1.0
        while here.residual < inf and idle < _PATIENCE:
            yield here.x, here.residual
            goal = max(_FORCING * min(gain, 1) ** 2 * here.residual, min(_MARGIN * self.tol, _USEFUL * here.residual))
            target = self._solve_linearized(here, goal)
            following = None if target is None else self._search(here, target, inf if trust else here.merit)
            if following is None and here is best:
                break
            if following is not None and following.merit < best.merit:
                best, trust = following, trust and _TRUSTED
            elif trust:
                trust = 0 if following is None else trust - 1
            here, gain = (following, following.residual / here.residual) if following and trust else (best, 1)
            level, idle = (here.merit, 0) if here.merit < level / 2 else (level, idle + 1)
            if idle and best.residual <= self.tol:
                break
        return Outcome.STALLED, "Newton steps gain too little"

    def _point(self, x: Vector) -> _Point:
        F = self.system.operator(x)
        errors = box_errors(x, F, *self.bounds)
        residual = max_norm(errors)
        return _Point(x, F, residual, float(np.linalg.norm(errors)) if residual < inf else inf)

    def _search(self, here: _Point, target: Vector, most: float) -> _Point | None:
        """Return the first point on the way back from the target whose merit is well below `most`."""
        length = 1.0
        while length >= _SHORTEST:
            x = target if length == 1 else clipped(here.x + length * (target - here.x), *self.bounds)
            if (trial := self._point(x)).merit < (1 - _SUFFICIENCY * length) * most:
                return trial
            length /= 2
        return None

    def _solve_linearized(self, here: _Point, goal: float) -> Vector | None:
        """Try both kinds of interior path, and then ever larger proximal terms."""
        J = self.system.operator.jacobian(here.x, here.F)
        if J is None or matrices.is_matrix_free(J):
            return None
        self.proximal = self.proximal / _PROXIMAL_GROWTH * (self.proximal > _FIRST_PROXIMAL)
        for is_cautious in (self.is_cautious, not self.is_cautious)[: 1 if self.proximal else 2]:
            if (target := self._follow_path(J, here, goal, is_cautious)) is not None:
                self.is_cautious = is_cautious
                return target
        while (proximal := max(_PROXIMAL_GROWTH * self.proximal, _FIRST_PROXIMAL)) < _MOST_PROXIMAL * _PROXIMAL_GROWTH:
            self.proximal = proximal
            if (target := self._follow_path(J, here, goal, self.is_cautious)) is not None:
                return target
        return None

    def _follow_path(self, J: MatrixLike, here: _Point, goal: float, is_cautious: bool) -> Vector | None:
        if self.proximal:
            sizes = np.maximum(abs(here.x), np.median(abs(here.x)) or 1)
            J = J + matrices.diagonal(self.proximal * (abs(J) @ sizes + abs(here.F)) / sizes, len(sizes))
        offset = here.F - J @ here.x
        if max_norm(offset) == inf:
            return None
        model, progress = BoxSystem(AffineOperator(Matrix(J), offset), *self.bounds), Progress()
        stepper = LinearInteriorPoint(model, here.x, progress.follow(self.clock), is_cautious)
        stepper.tol = min(goal, _MARGIN * self.tol)
        for _ in range(_LINEAR_STEPS):
            if stepper.advance(progress, 1) != Outcome.RUNNING or stepper.residual <= goal:
                break
        if stepper.is_at_floor and not stepper.has_run_off or stepper.residual <= _USEFUL * here.residual:
            return clipped(stepper.point, *self.bounds)
        return None

"""Josephy's method (1979): each step solves the LCP of F(x) + (J + R) (y - x) for y.

It does so no more exactly than the last step's gain deserves, by the interior-point method, which does not
mind singular blocks. A subclass whose blocks are regular may let a few pivots try first. The proximal term R
is zero until such a problem has defeated the solver, and fades again after each success. If F is monotone, R
makes every linearisation solvable.

Far from a solution the residual is a poor guide, since a good step can raise it many times. So whole steps
are taken on trust for a while. If they bring no new low, the method goes back to its best point and searches
along each step from there on (the watchdog of Chamberlain, Powell, Lemaréchal and Pedersen, 1982).

Where that stalls too, the proximal steps do not go by the residual at all. They take y if the error e of the
linearisation is small beside the proximal term, ``e' R^-1 e <= (y - x)' R (y - x)``, and else raise R. Each
is then a step of the inexact proximal-point method (Solodov and Svaiter, 1999), which nears the solutions of
any monotone problem. R shrinks with the steps, so that they end as Newton's.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from pyqvi._core.base.arrays import box_errors, clipped, max_norm
from pyqvi._core.base.headway import Headway
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock, Outcome, Progress
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.functions.operator import AffineOperator
from pyqvi._core.interior.stepper import LinearInteriorPoint
from pyqvi._core.lcp.strategy import PivotingStrategy
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.methods.base import Iterates

# All of these were found by trial.
_FORCING = 1e-3  # of the residual, at most; a rougher answer lies too far inside the bounds to linearise at
_USEFUL = 0.1  # of the residual; an answer that leaves more has failed
_MARGIN = 0.3  # the share of the tolerance at which a last step aims
_PIVOTS, _INTERIOR_STEPS = 6, 50  # for one linearisation
_FIRST_PROXIMAL, _PROXIMAL_GROWTH, _MOST_PROXIMAL = 1e-4, 30, 3  # beside the sizes of the rows
_SUFFICIENCY, _SHORTEST = 1e-4, 1e-6  # of the search
_FIRST_WEIGHT, _LEAST_WEIGHT, _MOST_WEIGHT = 1e-2, 1e-12, 1e6  # of R in the proximal steps
_AIMED_MISFIT, _WEIGHT_FACTOR = 0.5, 10  # the error, in its limit, at which the next R aims; its most change
_PROXIMAL_PATIENCE = 25  # steps within which the residual must halve


class Point(NamedTuple):
    x: Vector
    F: Vector
    residual: float
    merit: float


class Josephy:
    """The method on one system, whose Jacobian must have entries. A subclass may linearise otherwise."""

    trusted = 4  # whole steps that may pass without a new low
    patience = 8  # steps within which the residual must halve

    def __init__(self, system: BoxSystem, clock: Clock, tol: float) -> None:
        self.system, self.bounds, self.clock, self.tol = system, system.bounds, clock, tol
        self.is_cautious = False  # the kind of interior path that has served last
        self.proximal = 0.0

    def iterates(self, start: Vector) -> Iterates:
        best = here = self._point(clipped(start, *self.bounds))
        trust, headway, gain = self.trusted, Headway(self.patience), 1.0
        while here.residual < inf and (headway.note(here.merit) or (headway and best.residual > self.tol)):
            yield here.x, here.residual
            goal = max(_FORCING * min(gain, 1) ** 2, min(_MARGIN * self.tol / (here.residual or 1), _USEFUL))
            target = self._target(here, goal * here.residual)
            following = None if target is None else self._search(here, target, inf if trust else here.merit)
            if following is None and here is best:
                break
            if following is not None and following.merit < best.merit:
                best, trust = following, trust and self.trusted
            elif trust:
                trust = 0 if following is None else trust - 1
            if following is not None and trust:
                here, gain = following, following.residual / (here.residual or 1)
            else:
                here, gain = best, 1
        return Outcome.STALLED, "Newton steps gain too little"

    def proximal_iterates(self, start: Vector) -> Iterates:
        here = self._point(clipped(start, *self.bounds))
        weight, headway = _FIRST_WEIGHT, Headway(_PROXIMAL_PATIENCE)
        while here.residual < inf and (headway.note(here.merit) or headway):
            yield here.x, here.residual
            J, value = self.linearize(here)
            if J is None or matrices.is_matrix_free(J):
                break
            J, sizes = matrices.kept(J), _row_sizes(J, value, here.x)
            while weight < _MOST_WEIGHT:
                trial, misfit = self._proximal_step(here, J, weight * sizes)
                factor = np.clip(sqrt(misfit / _AIMED_MISFIT), 1 / _WEIGHT_FACTOR, _WEIGHT_FACTOR)
                weight = max(float(factor) * weight, _LEAST_WEIGHT)
                if misfit <= 1 or trial.merit < here.merit / 2:
                    here = trial
                    break
            else:
                break
        return Outcome.STALLED, "proximal steps gain too little"

    def _proximal_step(self, here: Point, J: MatrixLike, shifts: Vector) -> tuple[Point, float]:
        """Return the next point, and the error of the linearisation there as a multiple of its limit."""
        model = self._model(J, here.F, here.x, shifts)
        target = None if model is None else self._follow_path(model, here, _FORCING * here.residual, False)
        if target is None or (trial := self._point(target)).residual == inf:
            return here, inf
        move = target - here.x
        error = trial.F - here.F - J @ move
        return trial, sqrt((error @ (error / shifts)) / (move @ (shifts * move) or 1))

    def linearize(self, here: Point) -> tuple[MatrixLike, Vector]:
        """Return the matrix of the model, or None, and its value at this point."""
        return self.system.operator.jacobian(here.x, here.F), here.F

    def may_pivot(self, here: Point) -> bool:
        """Return whether the bounds that hold at this point are a good guess, and their block regular."""
        return False

    def _point(self, x: Vector) -> Point:
        F = self.system.operator(x)
        errors = box_errors(x, F, *self.bounds)
        residual = max_norm(errors)
        return Point(x, F, residual, float(np.linalg.norm(errors)) if residual < inf else inf)

    def _search(self, here: Point, target: Vector, most: float) -> Point | None:
        """Return the first point on the way back from the target whose merit is well below `most`."""
        length = 1.0
        while length >= _SHORTEST:
            x = target if length == 1 else clipped(here.x + length * (target - here.x), *self.bounds)
            if (trial := self._point(x)).merit < (1 - _SUFFICIENCY * length) * most:
                return trial
            length /= 2
        return None

    def _target(self, here: Point, goal: float) -> Vector | None:
        """Try pivots, both kinds of interior path, and then ever larger proximal terms."""
        J, value = self.linearize(here)
        if J is None or matrices.is_matrix_free(J):
            return None
        self.proximal = self.proximal / _PROXIMAL_GROWTH * (self.proximal > _FIRST_PROXIMAL)
        shifts = self.proximal * _row_sizes(J, value, here.x) if self.proximal else 0.0
        if (model := self._model(J, value, here.x, shifts)) is None:
            return None
        if self.may_pivot(here) and (target := self._pivot(model, here)) is not None:
            return target
        for is_cautious in (self.is_cautious, not self.is_cautious)[: 1 if self.proximal else 2]:
            if (target := self._follow_path(model, here, goal, is_cautious)) is not None:
                self.is_cautious = is_cautious
                return target
        sizes = _row_sizes(J, value, here.x)
        while (proximal := max(_PROXIMAL_GROWTH * self.proximal, _FIRST_PROXIMAL)) < _MOST_PROXIMAL:
            self.proximal = proximal
            model = self._model(J, value, here.x, proximal * sizes)
            target = None if model is None else self._follow_path(model, here, goal, self.is_cautious)
            if target is not None:
                return target
        return None

    def _model(self, J: MatrixLike, value: Vector, x: Vector, shifts: Vector | float) -> BoxSystem | None:
        if np.any(shifts):
            J = matrices.add(J, matrices.diagonal(shifts, len(x)))
        offset = value - J @ x
        return BoxSystem(AffineOperator(Matrix(J), offset), *self.bounds) if max_norm(offset) < inf else None

    def _pivot(self, model: BoxSystem, here: Point) -> Vector | None:
        progress = Progress().follow(self.clock)
        stepper = PivotingStrategy(model, here.x, progress, pivots_only=True)
        stepper.tol = _MARGIN * self.tol
        is_solved = stepper.advance(progress, _PIVOTS) == Outcome.CONVERGED
        return clipped(stepper.point, *self.bounds) if is_solved else None

    def _follow_path(self, model: BoxSystem, here: Point, goal: float, is_cautious: bool) -> Vector | None:
        progress = Progress().follow(self.clock)
        stepper = LinearInteriorPoint(model, here.x, progress, is_cautious)
        stepper.tol = min(goal, _MARGIN * self.tol)
        for _ in range(_INTERIOR_STEPS):
            if stepper.advance(progress, 1) != Outcome.RUNNING or stepper.residual <= goal:
                break
        is_solved = stepper.is_at_floor and not stepper.has_run_off
        is_useful = is_solved or stepper.residual <= _USEFUL * here.residual
        return clipped(stepper.point, *self.bounds) if is_useful else None


def _row_sizes(J: MatrixLike, F: Vector, x: Vector) -> Vector:
    """Return the terms of each row over the size of its unknown. None is zero."""
    sizes = np.maximum(abs(x), np.median(abs(x)) or 1)
    slopes = (abs(J) @ sizes + abs(F)) / sizes
    return np.where(slopes > 0, slopes, slopes.max() or 1)

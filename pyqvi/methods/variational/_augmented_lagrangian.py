"""The proximal method of multipliers, for sets that are known only by their projection (Rockafellar, 1976).

With w = x + y / penalty, each round solves

    F(x) + penalty (w - P(w)) + damping (x - anchor) = 0

by Newton's method, and then takes penalty (w - P(w)) as the new normal vector y and x as the new anchor. If
F is monotone this equation is strongly monotone, so its Newton matrix is regular, and the rounds converge.
"""

from math import inf
from sys import float_info

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.headway import Headway
from pyqvi._core.base.stepper import Outcome, Progress
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._core.mcp.semismooth import SemismoothNewton
from pyqvi._engine.run import Run
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.matrices import add, diagonal
from pyqvi.methods.base import Iterates
from pyqvi.methods.complementarity._box_system import system_for
from pyqvi.methods.variational._as_inequality import feasible_set
from pyqvi.methods.variational._nearest_point import projector_for
from pyqvi.sets._derivatives import defined
from pyqvi.sets._rows import Undefined

# All of these were found by trial.
_EASY, _HARD = 4, 12  # Newton steps in a round that make the next one bolder, and that end it
_PATIENCE = 20  # rounds within which the residual must halve
_FACTOR = 3  # by which the penalty and the damping retreat after a hard round, and the penalty grows
_RELIEF = 5  # by which the damping falls after an easy round
_LEAST_DAMPING, _MOST_PENALTY = 1e-12, 1e3  # beyond these the Newton matrix is too badly conditioned
_FEASIBILITY_GAIN = 4  # the penalty grows unless a round cuts the distance from the set by this factor
_FORCING, _DAMPED_FORCING = 1e-2, 0.1  # a round cuts its residual by the first, or the second * sqrt(damping)
_ROUNDING = 4.5 * float_info.epsilon  # relative to x; no round is asked for less


class _Round:
    """The equation of one round, in units of the Lipschitz constant of F."""

    def __init__(self, run: Run, anchor: Vector, lipschitz: float) -> None:
        self.F, self.C = run.operator, feasible_set(run.problem, len(anchor))
        self.projector, self.unit = projector_for(run), 1 / lipschitz
        self.anchor, self.normal = anchor, np.zeros(len(anchor))
        self.penalty = self.damping = 1.0

    def multiplier(self, x: Vector) -> Vector:
        w = x + self.normal / self.penalty
        nearest = self.projector(w, x)
        if nearest is None:
            raise Undefined(self.projector.complaint)
        return self.penalty * (w - nearest)

    def __call__(self, x: Vector) -> Vector:
        return self.unit * self.F(x) + self.multiplier(x) + self.damping * (x - self.anchor)

    def jacobian(self, x: Vector) -> MatrixLike:
        by_z, by_x = self.C._derivatives(x + self.normal / self.penalty, x)
        rest = add(diagonal(self.penalty + self.damping, len(x)), -self.penalty * add(by_z, by_x))
        return add(self.unit * defined(self.F.jacobian(x), "F"), rest)


def multiplier_rounds(run: Run, x: Vector, lipschitz: float) -> Iterates:
    """Yield the point of each round that is solved."""
    n, equation = len(x), _Round(run, x, lipschitz)
    bounds = equation.C._bounds(n)
    system = system_for(run, CallbackOperator(equation, equation.jacobian, (), n, n, bounds), *bounds)
    system.set_scales(np.ones(n), np.ones(n))
    residual = max_norm(equation.projector.errors(x, run.operator(x)))
    yield x, residual
    headway, outside = Headway(_PATIENCE), inf
    while residual < inf and (headway.note(residual) or headway):
        progress, newton = Progress().follow(run.progress), SemismoothNewton(system, x, run.progress)
        newton.advance(progress, 0)
        forcing = min(_FORCING, _DAMPED_FORCING * equation.damping**0.5)
        newton.tol = max(newton.residual * forcing, _ROUNDING * max_norm(x))
        if newton.advance(progress, _HARD) != Outcome.CONVERGED:
            equation.penalty /= _FACTOR
            equation.damping *= _FACTOR
            continue
        x = newton.point
        normal = equation.multiplier(x)
        outside, before = max_norm(normal - equation.normal) / equation.penalty, outside
        equation.normal, equation.anchor = normal, x
        if progress.nit <= _EASY:
            equation.damping = max(equation.damping / _RELIEF, _LEAST_DAMPING)
            if outside > before / _FEASIBILITY_GAIN:
                equation.penalty = min(equation.penalty * _FACTOR, _MOST_PENALTY)
        residual = max_norm(equation.projector.errors(x, run.operator(x)))
        yield x, residual
    return Outcome.STALLED, "progress was too slow"

"""The continuous methods of Mijajlović's thesis: differential equations that come to rest at a solution.

With P the projection onto C(x), the plain flow is x' = P(x - alpha F(x)) - x, her (3.6). The inertial flow
(4.38) adds a second derivative, and the proximal flow (4.57) evaluates F at the projected point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from sys import float_info
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_vector, max_norm
from pyqvi._core.base.stepper import GeneratorStepper, Outcome
from pyqvi._core.variational.adaptive_alpha import StepSize
from pyqvi._core.variational.implicit import ProximalStepper
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi._support.checks import DENSE_BYTES, check_choice, check_number
from pyqvi.methods.base import Iterates, Method
from pyqvi.methods.variational._as_inequality import feasible_set
from pyqvi.methods.variational._nearest_point import NearestPoint, projector_for
from pyqvi.methods.variational._schedules import Schedule, checked, value_at
from pyqvi.problems.complementarity import BoxProblem
from pyqvi.problems.variational import QVI
from pyqvi.result import Result, Status
from pyqvi.sets._rows import Undefined

_INTEGRATORS = ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA")
_RETRIES = 20  # with a shorter time step, where the field is undefined
_DIVERGED = 1e100  # no solution is this large, and the squares in an error estimate are still finite
_TINY = 1e-300  # keeps a divisor or a tolerance positive
_ROUNDING = 0.5 * float_info.epsilon  # relative to the state; no integrator can be asked for less
_NO_RTOL = 1e-13  # about the least that SciPy takes, so that the absolute tolerance decides
# These were found by trial.
_PROBE = 1e-3  # the distance of the point that gives the first alpha, relative to x
_KEPT_FROM, _KEPT_TO = 0.7, 2  # alpha stays while its estimate is within these factors, to spare a restart
_FIRST_TIME_STEP, _RETREAT = 0.05, 4  # the second divides a step that has left the domain


class _FlowField:
    """The pull T(x) - x of one solve, and the step alpha that goes into it."""

    def __init__(self, run: Run, alpha: Any, proximal: bool) -> None:
        self.run, self.projector, self.given = run, projector_for(run), alpha
        self.rule = StepSize(2, inf) if proximal else StepSize(0, inf)
        self.alpha = self.rule.value
        self.proximal = ProximalStepper(run.operator, self.projector, run.x0, None) if proximal else None
        C = feasible_set(run.problem, len(run.x0))
        self.conditions = NearestPoint(run, C) if proximal and not C._projects else None

    def __call__(self, t: float, x: Vector) -> Vector:
        x, alpha = np.array(x, float), self.alpha if self.given is None else value_at(self.given, t)
        F = self.run.operator(x)
        if max_norm(F) == inf:
            raise Undefined("F is not finite where the method needs it")
        if self.conditions is not None:
            return self.conditions.proximal(x, alpha) - x
        if self.proximal is None:
            target = self.projector(x - alpha * F, x)
        else:
            target = self.proximal.resolvent(self.run.progress, x, F, alpha)
        if target is None:
            raise Undefined(self.projector.complaint or "the proximal point was not found")
        return target - x

    def calibrate(self, x: Vector, F: Vector) -> None:
        """Choose the first step from F at x and at a nearby point downhill."""
        target = self.projector(x - F, x)
        if self.given is None and target is not None:
            reach = _PROBE * max(max_norm(x), 1) / max(max_norm(target - x), _TINY)
            nearby = x + min(reach, 1) * (target - x)
            self.rule.update(x, F, nearby, self.run.operator(nearby))
            self.alpha = self.rule.value

    def adapt(self, x: Vector, F: Vector, y: Vector, Fy: Vector) -> bool:
        """Learn from a piece of the trajectory, and return whether alpha has changed."""
        self.rule.update(x, F, y, Fy)
        if self.given is not None or _KEPT_FROM * self.alpha < self.rule.value < _KEPT_TO * self.alpha:
            return False
        self.alpha = self.rule.value
        return True


@dataclass(frozen=True)
class _Flow(Method):
    _problems = (QVI, BoxProblem)
    _proximal = False

    alpha: Schedule | None = None
    t_end: float = inf
    integrator: str = "RK45"
    accuracy: float = 1e-5

    def __post_init__(self) -> None:
        checked("alpha", self.alpha)
        check_number("t_end", self.t_end, 0, inf, "(]")
        check_choice("integrator", self.integrator, _INTEGRATORS)
        check_number("accuracy", self.accuracy, 0, 1)

    def _default_maxiter(self, n: int) -> int:
        return max(1, min(20_000, DENSE_BYTES // (16 * n + 1)))

    def _system(self, field: _FlowField, x0: Vector) -> tuple[Callable[[float, Vector], Vector], Vector]:
        """Return the right-hand side of a first-order system whose state starts with x, and its start."""
        return field, x0

    def _run(self, run: Run) -> None:
        path = run.notes
        path.append((0.0, run.x0))
        run.iterate(GeneratorStepper(self._iterates(run, path), run.x0), self.name)
        if run.status is Status.STALLED and path[-1][0] >= self.t_end:
            run.end(Status.ITERATION_LIMIT, "the flow has come to t_end")

    def _result(self, run: Run) -> Result:
        result, (times, points) = run.result(), zip(*run.notes, strict=True)
        vars(result).update(t=np.array(times), trajectory=np.array(points))
        return result

    def _iterates(self, run: Run, path: list[tuple[float, Vector]]) -> Iterates:
        """Yield each step of the integrator, which starts afresh when alpha or the residual moves far."""
        from scipy import integrate

        field = _FlowField(run, checked("alpha", self.alpha), self._proximal)
        function, state = self._system(field, run.x0)
        t, x, F = 0.0, run.x0, run.operator(run.x0)
        residual = scale = max_norm(field.projector.errors(x, F))
        yield field.projector.extend(x), residual
        if residual == inf:
            return Outcome.UNDEFINED, field.projector.complaint
        field.calibrate(x, F)
        solver, length, failures = None, _FIRST_TIME_STEP, 0
        while t < self.t_end:
            try:
                if solver is None:
                    pull, scale = max_norm(function(t, state)), residual
                    atol = max(self.accuracy * pull, _ROUNDING * max_norm(state), _TINY)
                    solver = getattr(integrate, self.integrator)(
                        function,
                        t,
                        state,
                        self.t_end,
                        first_step=min(length, self.t_end - t),
                        rtol=_NO_RTOL,
                        atol=atol,
                    )
                complaint = solver.step()
            except Undefined as error:
                solver, length, failures = None, length / _RETREAT, failures + 1
                if failures > _RETRIES:
                    return Outcome.UNDEFINED, str(error)
                continue
            if solver.status == "failed":
                return Outcome.STALLED, f"the integrator failed ({complaint})"
            if not max_norm(solver.y) < _DIVERGED:
                return Outcome.STALLED, "the trajectory diverges"
            t, length, state, failures = solver.t, solver.t - t, solver.y.copy(), 0
            y = state[: len(x)].copy()
            Fy = run.operator(y)
            residual = max_norm(field.projector.errors(y, Fy))
            if field.adapt(x, F, y, Fy) or not scale / 10 < residual < 10 * scale:
                solver = None
            x, F = y, Fy
            path.append((t, x))
            yield field.projector.extend(x), residual
            if self.alpha is None and not field.rule.is_hopeful(residual):
                return Outcome.STALLED, "the residual no longer falls"
        return None


@dataclass(frozen=True)
class ProjectionFlow(_Flow):
    """The flow x' + x = T(x), where T(x) = P(x - alpha F(x)) and P projects onto C(x).

    An iteration is a step of the integrator. The result has two more fields: the times `t`, and the
    `trajectory` with one row for each.

    Parameters
    ----------
    alpha : float or callable, optional
        The step inside T, or a function of t. By default it adapts, and is constant between changes.
    t_end : float, optional
        The time at which to stop, if the residual has not reached the tolerance before.
    integrator : {"RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA"}, optional
        The class of `scipy.integrate` to use.
    accuracy : float, optional
        The error allowed in one step, relative to the speed of the flow.

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.VI(lambda x: x, pyqvi.sets.Ball(0, 2))
    >>> result = pyqvi.solve(problem, [1], method=pyqvi.methods.ProjectionFlow(alpha=1, t_end=1))
    >>> float(result.t[-1]), result.trajectory[-1].round(4)
    (1.0, array([0.3679]))
    """

    name = "projection-flow"


@dataclass(frozen=True)
class InertialFlow(_Flow):
    """The flow beta x'' + x' + x = T(x).

    Parameters
    ----------
    alpha, t_end, integrator, accuracy : optional
        As for `ProjectionFlow`, whose further fields the result has too.
    beta : float or callable, optional
        The mass, or a function of t.
    velocity : float or (n,) array_like, optional
        x'(0).

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.VI(lambda x: x - 9, pyqvi.sets.Ball(0, 2))
    >>> pyqvi.solve(problem, [0], method=pyqvi.methods.InertialFlow(beta=0.1)).x.round(6)
    array([2.])
    """

    name = "inertial-flow"

    beta: Schedule = 0.25
    velocity: ArrayLike = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checked("beta", self.beta, like="mass")
        as_vector(self.velocity, "velocity")

    def _system(self, field: _FlowField, x0: Vector) -> tuple[Callable[[float, Vector], Vector], Vector]:
        n, beta = len(x0), checked("beta", self.beta, like="mass")

        def motion(t: float, state: Vector) -> Vector:
            x, velocity = state[:n], state[n:]
            return np.concatenate([velocity, (field(t, x) - velocity) / value_at(beta, t)])

        return motion, np.concatenate([x0, as_vector(self.velocity, "velocity", n)])


@dataclass(frozen=True)
class ProximalFlow(_Flow):
    """The flow x' + x = p, where p solves p = P(x - alpha F(p)) and P projects onto C(x).

    The parameters and the further fields of the result are those of `ProjectionFlow`.

    Examples
    --------
    >>> import pyqvi
    >>> rotation = pyqvi.VI(lambda x: [x[1], -x[0]], pyqvi.sets.Ball(0, 1))
    >>> pyqvi.solve(rotation, [0.5, 0.5], method="proximal-flow").success
    True
    """

    name = "proximal-flow"
    _proximal = True

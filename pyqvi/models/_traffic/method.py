"""The path-based projection method for traffic equilibrium.

An iteration finds the shortest paths at the current costs, which gives the relative gap and at most one new
route for each pair. It drops the routes without flow, and improves the flows on the others by compiled
gradient projection. So no more paths are ever held than are in use.

The compiled part knows BPR costs. Any other cost, and an elastic demand, it sees through a separable linear
model that is renewed at each iteration. For a separable function that is Newton's method. In general it is
the projection method in the metric of the model's slopes, and where that fails to converge the step is cut
and reflected: the model's value is f(x_k) + (f(x_k) - f(x_{k-1})), which damps the rotation that an
asymmetric Jacobian causes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import ClassVar

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.stepper import Clock, GeneratorStepper, Outcome, Stepper
from pyqvi._core.models.traffic_flows import Equilibration
from pyqvi._core.models.traffic_routes import Routes
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.methods.base import Iterates, Method
from pyqvi.models._traffic.problem import Traffic, usable
from pyqvi.result import Result

# All but the last of these were found by trial.
_REDUCTION = 0.1  # the routes of one iteration are balanced until their excess cost has fallen by this factor
_MAX_SWEEPS = 20  # or for this many sweeps, after which new routes gain more
_MAX_RETREATS = 40  # halvings of a step to where the costs are defined
_SIGN_PROBES = 3  # vectors of random signs that estimate the rows of a Jacobian
_PROBE_STEP = 2.0**-22  # their length, relative to the point: well above rounding, and exact in binary
_PATIENCE = 12  # full steps within which the residual must fall ...
_FULL_GAIN, _DAMPED_GAIN = 0.3, 0.9  # ... by the first factor, or by the second once the step has been cut
_LEAST_STEP = 2.0**-6  # a shorter one would take too many iterations
_ROUNDING = 1e-14  # a relative gap below this cannot fall


@dataclass(frozen=True)
class PathProjection(Method):
    """Gradient projection on path flows, with paths generated as they are needed."""

    name: ClassVar[str] = "path-projection"
    _problems = (Traffic,)

    def _default_maxiter(self, n: int) -> int:
        return 2000

    def _stepper(self, run: Run) -> Stepper:
        return GeneratorStepper(_iterates(run), run.x0)

    def _run(self, run: Run) -> None:
        run.iterate(self._stepper(run), PathProjection.name)

    def _result(self, run: Run) -> Result:
        assert isinstance(run.problem, Traffic)
        return run.problem._with_routes(run.result(), *run.findings)


@dataclass(frozen=True)
class TrafficAuto(PathProjection):
    name: ClassVar[str] = "auto"


class _LinearModel:
    """Separable linear models of a function of nonnegative numbers, at one point after another."""

    def __init__(self, function: Callable[[Vector], Vector]) -> None:
        self.function = function
        self.previous: tuple[Vector, Vector] | None = None
        self.random = np.random.default_rng(0)

    def at(self, point: Vector, value: Vector, step: float) -> tuple[Vector, Vector]:
        """Return the model's value and the size of its slopes. A step below 1 steepens and reflects it."""
        slopes = self._row_sizes(point, value)
        previous, self.previous = self.previous, (point, value)
        if previous is None or step == 1:
            return value, slopes
        change, distance = value - previous[1], max_norm(point - previous[0])
        if distance > _PROBE_STEP * max_norm(point):
            slopes = np.maximum(slopes, abs(change) / distance)
        return value + change, slopes / step

    def _row_sizes(self, point: Vector, value: Vector) -> Vector:
        """Estimate the size of each row of the Jacobian from its products with a few vectors of signs.

        Where the function is separable, that is the size of its slope.
        """
        length = _PROBE_STEP * (max_norm(point) or 1)
        rise = self.function(point + length) - value
        sizes = abs(rise)
        for raised in self.random.integers(2, size=(_SIGN_PROBES, len(point))):
            sizes = np.fmax(sizes, abs(2 * (self.function(point + length * raised) - value) - rise))
        return np.where(np.isfinite(sizes), sizes / length, 0)


class _StepControl:
    """Halves the step whenever a stretch of iterations brings too little. Shorter steps get longer."""

    def __init__(self) -> None:
        self.step, self.waited = 1.0, 0
        self.lowest = self.lowest_before = inf

    def note(self, residual: float) -> None:
        self.lowest, self.waited = min(self.lowest, residual), self.waited + 1
        if self.waited * self.step >= _PATIENCE:
            if not self.lowest < (_FULL_GAIN if self.step == 1 else _DAMPED_GAIN) * self.lowest_before:
                self.step, self.lowest = self.step / 2 if self.lowest > _ROUNDING else 0, inf
            self.lowest_before, self.lowest, self.waited = self.lowest, inf, 0


def _iterates(run: Run) -> Iterates:
    problem, cost = run.problem, run.operator
    assert isinstance(problem, Traffic)
    network, demand = problem._network, problem._demand_function()
    routes, flows = Routes(network), np.zeros(0)
    run.findings = routes, flows

    costs = cost(run.x0)
    if not usable(costs):
        return _undefined(costs)
    # Until the first loading is measured there is no answer to give, so only Ctrl-C ends it.
    clock = Clock()
    prices, routes, _ = network.search(costs, routes, flows, clock)
    flows = routes.all_or_nothing(demand(prices))
    if not np.isfinite(flows).all():
        return Outcome.UNDEFINED, "the demand is not finite at the start"
    link_flows = routes.link_flows(flows)
    costs = cost(link_flows)
    if not usable(costs):
        return _undefined(costs)

    cost_model, demand_model, control = _LinearModel(cost), _LinearModel(demand), _StepControl()
    ones, lowest = np.ones(problem.size), inf
    while True:
        least, routes, flows = network.search(costs, routes, flows, clock)
        trips = problem.demand if problem._demand is None else routes.trips(flows)
        residual = max_norm(problem._errors(link_flows, costs, trips, least, demand(least)))
        if residual < lowest or lowest == inf:
            lowest, run.findings = residual, (routes, flows)
        yield np.concatenate([link_flows, trips]), residual

        clock = run.progress
        if not link_flows @ costs < inf:
            return Outcome.UNDEFINED, "the total cost overflows"
        control.note(residual)
        if control.step < _LEAST_STEP:
            return Outcome.STALLED, "the residual no longer falls"
        curves, demand_lines = problem._curves, None
        if curves is None:
            value, slopes = cost_model.at(link_flows, costs, control.step)
            curves = value - slopes * link_flows, slopes, ones, ones
        if problem._demand is not None:
            value, slopes = demand_model.at(prices, demand(prices), control.step)
            if not np.isfinite(value).all():
                return Outcome.UNDEFINED, "the demand is not finite"
            demand_lines = value + slopes * prices, slopes
        equilibration = Equilibration(routes, flows, curves, demand_lines)
        equilibration.run(_REDUCTION, _MAX_SWEEPS, clock)

        trial = equilibration.flows
        for _ in range(_MAX_RETREATS):
            link_flows = routes.link_flows(trial)
            costs = cost(link_flows)
            if usable(costs):
                break
            trial = (flows + trial) / 2
        else:
            return _undefined(costs)
        flows = trial
        if demand_lines is not None:
            # The model's own least costs, since the true ones swing widely while the flows are far off.
            prices = np.maximum(equilibration.least_costs(), 0)


def _undefined(costs: Vector) -> tuple[Outcome, str]:
    link = int(np.where(costs >= 0, costs, inf).argmax())
    return (
        Outcome.UNDEFINED,
        f"link {link} has the cost {costs[link]:g}, which must be finite and not negative",
    )

"""The path-based projection method, where the cost of a path is the sum of its links' costs.

An iteration finds the shortest paths at the current costs, which gives the relative gap and at most one new
route for each pair. It drops the routes without flow, and improves the flows on the others by compiled
gradient projection. So no more paths are ever held than are in use.
"""

from math import inf

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.stepper import Clock, Outcome
from pyqvi._core.models.traffic_flows import Equilibration
from pyqvi._core.models.traffic_routes import Routes
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.methods.base import Iterates
from pyqvi.models._traffic.link_flows import LinkFlows, usable
from pyqvi.models._traffic.local_models import MAX_RETREATS, MAX_SWEEPS, REDUCTION, LinearModel, StepControl


def additive_iterates(run: Run, statement: LinkFlows) -> Iterates:
    problem, cost = statement.traffic, run.operator
    network, demand = problem._network, problem._demand_function()
    routes, flows = Routes(network), np.zeros(0)

    costs = cost(run.x0)
    if not usable(costs):
        return undefined(costs)
    # Until the first loading is measured there is no answer to give, so only Ctrl-C ends it.
    clock = Clock()
    prices, routes, _ = network.search(costs, routes, flows, clock)
    flows = routes.all_or_nothing(demand(prices))
    if not np.isfinite(flows).all():
        return Outcome.UNDEFINED, "the demand is not finite at the start"
    link_flows = routes.link_flows(flows)
    costs = cost(link_flows)
    if not usable(costs):
        return undefined(costs)

    cost_model, demand_model, control = LinearModel(cost), LinearModel(demand), StepControl()
    while True:
        least, routes, flows = network.search(costs, routes, flows, clock)
        trips = problem.demand if problem._demand is None else routes.trips(flows)
        residual = max_norm(problem._errors(link_flows, costs, trips, least, demand(least)))
        point = np.concatenate([link_flows, trips])
        statement.remember(point, routes, flows, residual, run.progress)
        yield point, residual

        clock = run.progress
        if not link_flows @ costs < inf:
            return Outcome.UNDEFINED, "the total cost overflows"
        control.note(residual)
        if control.has_stalled:
            return Outcome.STALLED, "the residual no longer falls"
        curves, demand_lines = problem._curves or cost_model.curves(link_flows, costs, control.step), None
        if problem._demand is not None:
            demand_lines = demand_model.falling_lines(prices, control.step)
            if demand_lines is None:
                return Outcome.UNDEFINED, "the demand is not finite"
        equilibration = Equilibration(routes, flows, curves, demand_lines)
        equilibration.run(REDUCTION, MAX_SWEEPS, clock)

        trial = equilibration.flows
        for _ in range(MAX_RETREATS):
            link_flows = routes.link_flows(trial)
            costs = cost(link_flows)
            if usable(costs):
                break
            trial = (flows + trial) / 2
        else:
            return undefined(costs)
        flows = trial
        if demand_lines is not None:
            # The model's own least costs, since the true ones swing widely while the flows are far off.
            prices = np.maximum(equilibration.least_costs(), 0)


def undefined(costs: Vector) -> tuple[Outcome, str]:
    link = int(np.where(costs >= 0, costs, inf).argmax())
    return (
        Outcome.UNDEFINED,
        f"link {link} has the cost {costs[link]:g}, which must be finite and not negative",
    )

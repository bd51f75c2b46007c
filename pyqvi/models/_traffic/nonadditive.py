"""Two methods for the flows on paths whose costs are not sums over their links, or that are listed.

The projection method is that of `additive.py`. The compiled part sees the cost of path p as

    F_p + w_p (change in the sum of its links' costs) + s_p (change in its flow),

with slopes w and s from differences. So it still knows which paths share a link, and a toll on the length is
exact. Such costs need not be monotone in the path flows, even if every link's cost rises with its flow.

Newton's method needs no monotonicity. It solves the complementarity problem in which each flow is
complementary to F_p - u_w, and the flows of pair w add up to its demand at the cost u_w. It does so for the
paths in use and the cheapest ones, and again as long as that brings up others.
"""

from collections.abc import Callable
from math import inf

import numpy as np
from numpy.typing import NDArray

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.stepper import Clock, Outcome
from pyqvi._core.models.traffic_flows import Equilibration
from pyqvi._core.models.traffic_paths import chosen_paths
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Indices, Vector
from pyqvi.methods.base import Iterates
from pyqvi.methods.variational._reductions import solve_on_box
from pyqvi.models._traffic.additive import undefined
from pyqvi.models._traffic.link_flows import usable
from pyqvi.models._traffic.local_models import (
    MAX_RETREATS,
    MAX_SWEEPS,
    PROBE_STEP,
    REDUCTION,
    LinearModel,
    StepControl,
)
from pyqvi.models._traffic.path_flows import Loading, PathFlows
from pyqvi.models._traffic.paths import PathTable
from pyqvi.problems.complementarity import MCP

# These were found by trial.
_FEW_PATHS = 100  # Newton's method takes all of so few
_MOST_UNKNOWNS = 500  # and no more than this, since each costs an evaluation for its dense Jacobian
_MOST_ROUNDS, _ROUND_BUDGET = 20, 300  # its subproblems, and the iterations of each
_TIGHTENING = 100  # of their tolerance, since the errors of many paths add up in the gap


def projection_iterates(run: Run, statement: PathFlows) -> Iterates:
    traffic, cost = statement.traffic, run.operator
    # Until the first loading is measured there is no answer to give, so only Ctrl-C ends it.
    clock, table = Clock(), statement.table
    loading = statement.completed(statement.load(cost, table, np.zeros(table.routes.count), run.x0), clock)
    statement.check_declaration(loading)
    if not loading.is_usable:
        return _undefined(statement, loading)
    least, cheapest = loading.table.least(loading.prices), _cheapest(loading)
    trips, flows = statement.demand(least), np.zeros(len(loading.flows))
    if not np.isfinite(trips).all():
        return Outcome.UNDEFINED, "the demand is not finite at the start"
    flows[cheapest] = trips[loading.table.owners[cheapest]]
    loading = statement.load(cost, loading.table, flows)

    cost_model, demand_model, control = LinearModel(cost), LinearModel(statement.demand), StepControl()
    flow_model = LinearModel(np.zeros_like)
    while True:
        loading = statement.completed(loading, clock)
        if not loading.is_usable:
            return _undefined(statement, loading)
        point, residual = statement.iterate(loading, run.progress)
        yield point, residual

        clock = run.progress
        control.note(residual)
        if control.has_stalled:
            return Outcome.STALLED, "the residual no longer falls"
        loading, step, demand_lines = _narrowed(statement, loading), control.step, None
        curves = traffic._curves if step == 1 else None
        curves = curves or cost_model.curves(loading.link_flows, loading.link_costs, step)
        if traffic._demand is not None:
            demand_lines = demand_model.falling_lines(least, step)
            if demand_lines is None:
                return Outcome.UNDEFINED, "the demand is not finite"
        tariffs = _tariffs(statement, loading, flow_model, step)
        equilibration = Equilibration(loading.table.routes, loading.flows, curves, demand_lines, tariffs)
        equilibration.run(REDUCTION, MAX_SWEEPS, clock)

        trial, before = equilibration.flows, loading.flows
        for _ in range(MAX_RETREATS):
            loading = statement.load(cost, loading.table, trial)
            if loading.is_usable:
                break
            trial = (before + trial) / 2
        if demand_lines is not None:
            least = np.maximum(equilibration.least_costs(), 0)


def _tariffs(
    statement: PathFlows, loading: Loading, flow_model: LinearModel, step: float
) -> tuple[Vector, Vector, Vector]:
    """Return the offsets, the weights and the slopes of the model of the path costs."""
    table, flows, _, _, sums, prices = loading
    rise = PROBE_STEP * np.where(sums > 0, sums, max_norm(sums) or 1)
    weights = (table.prices(statement.path_cost, flows, sums + rise) - prices) / rise
    weights, slopes = np.where(np.isfinite(weights), weights.clip(0), 0), np.zeros(len(flows))
    if table.is_fixed:
        flow_model.follow(lambda moved: table.prices(statement.path_cost, moved, sums))
        prices, slopes = flow_model.at(flows, prices, step)
    return prices - weights * sums - slopes * flows, weights, slopes


def _narrowed(statement: PathFlows, loading: Loading) -> Loading:
    """Return the loading without the efficient paths that are neither in use nor cheapest."""
    table, flows, link_flows, link_costs, sums, prices = loading
    if table.is_fixed:
        return loading
    kept = _in_play(loading)
    table = PathTable(
        chosen_paths(statement.traffic._network, table.routes, kept.view(np.uint8)), table.link_lengths
    )
    return Loading(table, flows[kept], link_flows, link_costs, sums[kept], prices[kept])


def _cheapest(loading: Loading) -> Indices:
    """Return the first cheapest route of each pair that has one."""
    owners = loading.table.owners
    tied = np.flatnonzero(loading.prices == loading.table.least(loading.prices)[owners])
    return tied[np.diff(owners[tied], prepend=-1) != 0]


def _in_play(loading: Loading) -> NDArray[np.bool_]:
    in_play = loading.flows > 0
    in_play[_cheapest(loading)] = True
    return in_play


def _undefined(statement: PathFlows, loading: Loading) -> tuple[Outcome, str]:
    if not usable(loading.link_costs):
        return undefined(loading.link_costs)
    route = int(np.where(loading.prices >= 0, loading.prices, inf).argmax())
    origin, destination = statement.traffic.pairs[loading.table.owners[route]]
    return (
        Outcome.UNDEFINED,
        f"a path from {origin!r} to {destination!r} has the cost {loading.prices[route]:g}, which must be "
        "finite and not negative",
    )


def newton_iterates(run: Run, statement: PathFlows) -> Iterates:
    """Go on from the best point."""
    loading = statement.loading_at(run.operator, run.best)
    yield statement.iterate(loading, run.progress)
    offered = np.full(len(loading.flows), len(loading.flows) <= _FEW_PATHS)
    for _ in range(_MOST_ROUNDS):
        loading = _narrowed(statement, loading)
        offered = _in_play(loading) | (offered if loading.table.is_fixed else False)
        if offered.sum() + len(np.unique(loading.table.owners)) > _MOST_UNKNOWNS:
            break
        problem, start, flows_at = _restricted(run, statement, loading, np.flatnonzero(offered))
        inner = run.nested(problem, start, run.tol / _TIGHTENING, _ROUND_BUDGET)
        solve_on_box(inner, start)
        loading = statement.load(run.operator, loading.table, flows_at(inner.best.clip(0)))
        loading = statement.completed(loading, run.progress)
        point, residual = statement.iterate(loading, run.progress)
        yield point, residual
        if not loading.is_usable or residual <= inner.progress.best_score or not inner.is_within(run.tol):
            break
    return Outcome.STALLED, "the residual no longer falls"


def _restricted(
    run: Run, statement: PathFlows, loading: Loading, routes: Indices
) -> tuple[MCP, Vector, Callable[[Vector], Vector]]:
    """Return the MCP of some routes, its start, and the function that gives the flows at one of its points.

    Its unknowns are their flows and the least costs of their pairs, in units of the largest trips and of the
    mean cost of a trip.
    """
    table, count = loading.table, len(routes)
    pairs, owners = np.unique(table.owners[routes], return_inverse=True)
    least = table.least(loading.prices)
    flow_unit = max(max_norm(table.routes.trips(loading.flows)), max_norm(statement.demand(least))) or 1
    cost_unit = loading.flows @ loading.prices / (loading.flows.sum() or 1) or max_norm(least[pairs]) or 1

    def flows_at(point: Vector) -> Vector:
        flows = np.zeros(table.routes.count)
        flows[routes] = flow_unit * point[:count]
        return flows

    def conditions(point: Vector) -> Vector:
        prices, costs = statement.load(run.operator, table, flows_at(point)).prices, least.copy()
        costs[pairs] = cost_unit * point[count:]
        surplus = np.bincount(owners, point[:count]) - statement.demand(costs)[pairs] / flow_unit
        return np.append(prices[routes] / cost_unit - point[count:][owners], surplus)

    start = np.append(loading.flows[routes] / flow_unit, least[pairs] / cost_unit)
    return MCP(conditions, np.zeros(len(start)), inf), start, flows_at

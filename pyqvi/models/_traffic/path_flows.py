"""Wardrop's conditions in the flows on paths, as Mijajlović states them (section 2.2).

With F_p the cost of path p, every path of a pair w with flow has F_p = u_w, the least cost of any of its
paths, and these flows add up to the demand rho_w(u). The least cost needs the price of every path that
might be the cheapest: of all the paths of a fixed set, or else of all that are efficient at the link costs.
"""

from copy import copy
from math import inf, nan
from operator import attrgetter
from sys import float_info
from typing import Any, NamedTuple

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.stepper import Clock, Progress
from pyqvi._core.functions.operator import Operator
from pyqvi._core.models.traffic_routes import Routes
from pyqvi._core.verdict.decision import Standard
from pyqvi._support.aliases import Vector
from pyqvi.models._traffic.link_flows import pair_measure, usable
from pyqvi.models._traffic.paths import PathTable, with_efficient
from pyqvi.problems._measure import Measure
from pyqvi.problems.base import Assessment, Problem
from pyqvi.result import Result

# A path cost that is declared never to fall is tried at costs and lengths that are greater by these shares.
_RISES = 2.0 ** np.array([-10, -5, -3, -2, -1, 0, 1, 2])
_ROUNDING = 4500 * float_info.epsilon  # the share by which it may fall all the same
_NOT_EFFICIENT = "which paths='efficient' does not allow; list the paths, or take paths='all'"


class Loading(NamedTuple):
    """Flows on some routes, with what the user's functions make of them."""

    table: PathTable
    flows: Vector
    link_flows: Vector
    link_costs: Vector
    sums: Vector  # of the link costs, along each route
    prices: Vector  # the costs of the routes

    @property
    def is_usable(self) -> bool:
        return usable(self.link_costs) and usable(self.prices)


class PathFlows(Problem):
    """A `Traffic` problem for one solve. A point holds the link flows, and then the flows on `table`.

    Only the second part counts. Efficient paths come and go, so `table` is that of the best point.
    """

    _may_vanish = False

    def __init__(self, traffic: Any) -> None:
        self.traffic, self.size, fixed = traffic, traffic.size, traffic._fixed_paths
        self.path_cost = traffic.path_cost or attrgetter("cost")
        self.demand = traffic._demand_function()
        if fixed is None:
            self.table = PathTable(Routes(traffic._network), traffic.lengths)
        else:
            self.table = fixed.table(traffic._atlas, traffic.lengths)

    def load(
        self, cost: Operator, table: PathTable, flows: Vector, link_flows: Vector | None = None
    ) -> Loading:
        """Evaluate the costs at some flows. A start has link flows of its own."""
        link_flows = table.routes.link_flows(flows) if link_flows is None else link_flows
        return self._priced(table, flows, link_flows, cost(link_flows))

    def completed(self, loading: Loading, clock: Clock) -> Loading:
        """Return the same flows on routes among which each pair has a cheapest path."""
        if loading.table.is_fixed or not usable(loading.link_costs):
            return loading
        atlas, lengths, known = self.traffic._atlas, self.traffic.lengths, loading.table.routes
        table, flows = with_efficient(atlas, loading.link_costs, lengths, known, loading.flows, clock)
        return self._priced(table, flows, loading.link_flows, loading.link_costs)

    def _priced(self, table: PathTable, flows: Vector, link_flows: Vector, link_costs: Vector) -> Loading:
        sums = table.routes.sums(link_costs)
        can_price = usable(link_costs) and len(sums)
        prices = table.prices(self.path_cost, flows, sums) if can_price else np.full(len(sums), nan)
        return Loading(table, flows, link_flows, link_costs, sums, prices)

    def errors(self, loading: Loading) -> tuple[Vector, Vector]:
        """Return the errors of a completed loading, and the least costs."""
        if not loading.is_usable:
            return np.array([nan]), np.full(len(self.traffic.pairs), nan)
        trips, least = loading.table.routes.trips(loading.flows), loading.table.least(loading.prices)
        return self.traffic._errors(loading.flows, loading.prices, trips, least, self.demand(least)), least

    def iterate(self, loading: Loading, progress: Progress) -> tuple[Vector, float]:
        """Return the point and the residual of a completed loading, which is about to be yielded."""
        residual = max_norm(self.errors(loading)[0])
        if residual <= progress.best_score and (residual < inf or progress.best() is None):
            self.table = loading.table
        return np.concatenate([loading.link_flows, loading.flows]), residual

    def loading_at(self, cost: Operator, point: Vector) -> Loading:
        """Return the loading of the best point, which has no flows if the start has failed."""
        flows, count = point[self.size :], self.table.routes.count
        return self.load(cost, self.table, flows.copy() if len(flows) == count else np.zeros(count))

    def check_declaration(self, loading: Loading) -> None:
        """Refuse a path cost for which, as some trials show, the cheapest path need not be efficient."""
        table, flows, _, _, sums, prices = loading
        if table.is_fixed or not (len(sums) and loading.is_usable):
            return
        is_moved, longer = np.arange(len(sums)) % 2 == 1, copy(table)
        change = table.prices(self.path_cost, flows, sums * (1 + is_moved)) - prices
        if (abs(change) > _ROUNDING * prices)[~is_moved].any():
            raise ValueError(f"path_cost of one path depends on the cost of another, {_NOT_EFFICIENT}")
        for rise in _RISES:
            trials = {"cost": table.prices(self.path_cost, flows, sums + rise * (sums + sums.mean()))}
            if table.link_lengths is not None:
                longer.lengths = table.lengths + rise * (table.lengths + table.lengths.mean())
                trials["length"] = longer.prices(self.path_cost, flows, sums)
            for name, trial in trials.items():
                for route in np.flatnonzero(trial < prices - _ROUNDING * prices):
                    origin, destination = self.traffic.pairs[table.owners[route]]
                    raise ValueError(
                        f"path_cost falls from {prices[route]:g} to {trial[route]:g} as the {name} of a path "
                        f"from {origin!r} to {destination!r} rises, {_NOT_EFFICIENT}"
                    )

    def _admissible(self, point: Vector) -> Vector:
        return self.traffic._admissible(point)

    def _label(self, index: int) -> str:
        return self.traffic._label(index)

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        """The value is the pair of the point's own loading and the completed one."""
        loading = self.completed(own := self.loading_at(operator, point), Clock())
        errors, least = self.errors(loading)
        self.check_declaration(loading)
        return (own, loading), errors, least

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        table, flows, *_, prices = fun[1]
        return pair_measure(table.owners, flows, prices, table.least(prices), self.demand)

    def _report(self, result: Result, errors: Vector, operator: Operator) -> Result:
        loading = result.fun[0]
        with np.errstate(all="ignore"):
            result.x, result.fun = loading.link_flows, loading.link_costs
            answer = self.traffic._with_routes(result, loading.table.routes, loading.flows)
            answer.total_cost, answer._prices = float(loading.flows @ loading.prices), loading.prices
        if self.traffic.path_cost is not None:
            answer.objective = None
        return answer

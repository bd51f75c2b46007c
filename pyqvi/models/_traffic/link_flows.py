"""A `Traffic` problem with additive costs, for one solve. Link flows do not tell whose they are, so this
keeps the routes behind the points that may be examined, and judges each pair by its own."""

from math import nan
from typing import Any, NamedTuple

import numpy as np

from pyqvi._core.base.stepper import Progress
from pyqvi._core.functions.operator import Operator
from pyqvi._core.models.traffic_routes import Routes
from pyqvi._core.verdict.decision import Standard
from pyqvi._support.aliases import Indices, Vector
from pyqvi.problems._measure import Measure, PlainMeasure, shares
from pyqvi.problems.base import Assessment, Problem
from pyqvi.result import Result

_NUDGE = 1e-4  # relative; far above rounding, and short of most curvature


class Assignment(NamedTuple):
    """What stands for the value of the function, until the result is made."""

    costs: Vector
    least: Vector
    routes: Routes
    flows: Vector


class LinkFlows(Problem):
    """A point holds the link flows, and then the trips."""

    _may_vanish = False

    def __init__(self, traffic: Any) -> None:
        self.traffic, self.size = traffic, traffic.size
        self._best = self._latest = np.zeros(0), Routes(traffic._network), np.zeros(0)

    def remember(
        self, point: Vector, routes: Routes, flows: Vector, residual: float, progress: Progress
    ) -> None:
        """Note the flows on the routes of a point that is about to be yielded."""
        self._latest = point, routes, flows
        if residual <= progress.best_score:
            self._best = self._latest

    def _admissible(self, point: Vector) -> Vector:
        return self.traffic._admissible(point)

    def _label(self, index: int) -> str:
        return self.traffic._label(index)

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        costs, errors, least = self.traffic._assess(operator, point)
        for known, routes, flows in self._best, self._latest:
            if np.array_equal(known, point):
                return Assignment(costs, least, routes, flows), errors, least
        return Assignment(costs, least, Routes(self.traffic._network), np.zeros(0)), errors * nan, least

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        costs, least, routes, flows = fun
        demanded = None if self.traffic._demand is None else self.traffic._demand_function()
        return pair_measure(routes.owners(), flows, routes.sums(costs), least, demanded)

    def _report(self, result: Result, errors: Vector, operator: Operator) -> Result:
        result.fun, _, routes, flows = result.fun
        return self.traffic._with_routes(result, routes, flows)


def pair_measure(owners: Indices, flows: Vector, prices: Vector, least: Vector, demand: Any) -> Measure:
    """Return the worst relative gap of a pair and, given a `demand`, each pair's error in its own trips.

    The terms of a demand include what it would lose if the least cost rose by its own size.
    """
    used = flows > 0
    owners, flows, prices, count = owners[used], flows[used], prices[used], len(least)
    excess, spent = (np.bincount(owners, flows * p, count) for p in (prices - least[owners], prices))
    gap = shares(excess.astype(float), spent.astype(float)).max(initial=0)
    if demand is None:
        return PlainMeasure(np.array([gap]))
    trips, demanded = np.bincount(owners, flows, count), demand(least)
    slopes = np.nan_to_num(abs(demand(least * (1 - _NUDGE)) - demanded) / _NUDGE)
    return PlainMeasure(np.append(gap, shares(trips - demanded, np.maximum(trips, demanded) + slopes)))


def usable(costs: Vector) -> bool:
    """Return whether shortest paths can be found at these link costs."""
    return bool((costs >= 0).all() and costs.sum() < np.inf)

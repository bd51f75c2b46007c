"""A traffic equilibrium in terms of links, zones and paths."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyqvi._core.models.traffic_routes import Network
from pyqvi._support.aliases import Vector
from pyqvi._support.checks import check_dense_size
from pyqvi.result import Result

type Pair = tuple[Hashable, Hashable]


class Atlas(NamedTuple):
    """The compiled network, and the user's labels for what it numbers."""

    network: Network
    numbers: dict[Hashable, int]
    links: tuple[Pair, ...]

    def number(self, node: Hashable) -> int:
        if node not in self.numbers:
            raise ValueError(f"{node!r} is not a node of the network")
        return self.numbers[node]


class Path(NamedTuple):
    """A path in use: its nodes, the indices of its links, its flow and its cost."""

    nodes: tuple[Hashable, ...]
    links: tuple[int, ...]
    flow: float
    cost: float


@dataclass(eq=False, repr=False, kw_only=True)
class TrafficResult(Result):
    """The `pyqvi.Result` of a `Traffic` problem.

    Attributes
    ----------
    x, fun : ndarray
        The flow and the cost of each link.
    link_times : ndarray
        The costs without the surcharge of a `BPR`.
    total_cost : float
        The sum of flow times cost, over the paths.
    objective : float or None
        Beckmann's objective, where the costs are a `BPR`. With fixed demand the equilibrium minimises it.
        None for a problem with a `path_cost`.
    pairs : tuple of (origin, destination)
    trips, multipliers : ndarray
        The trips that each pair makes, and its least cost.
    zones : tuple
        The rows and columns of `zone_costs`.

    Examples
    --------
    >>> import pyqvi
    >>> from pyqvi.models import BPR, Traffic
    >>> result = pyqvi.solve(Traffic([(1, 2), (2, 3)], {(1, 3): 10}, BPR(2, 10, b=0.5)))
    >>> result.paths(1, 3)
    [Path(nodes=(1, 2, 3), links=(0, 1), flow=10.0, cost=6.0)]
    >>> result.zone_costs
    array([[ 0.,  6.],
           [inf,  0.]])
    """

    total_cost: float
    objective: float | None
    link_times: Vector = field(repr=False)
    pairs: tuple[Pair, ...] = field(repr=False)
    trips: Vector
    zones: tuple[Hashable, ...] = field(repr=False)
    _atlas: Atlas = field(repr=False)
    _routes: tuple[NDArray[Any], ...] = field(repr=False)
    _prices: Vector | None = field(default=None, repr=False)  # of the routes, unless shortest paths tell them

    def cost_between(self, origin: Hashable, destination: Hashable) -> float:
        """Return the least cost from any node to any other, which is infinite if there is no path.

        With a `path_cost` or listed paths, only the problem's pairs have one.
        """
        atlas = self._atlas
        if self._prices is not None and self.multipliers is not None:
            if (origin, destination) not in self._pair_numbers:
                raise ValueError(
                    f"only the problem's pairs have priced paths, and {(origin, destination)!r} is none; "
                    "give it a demand of 0"
                )
            return float(self.multipliers[self._pair_numbers[origin, destination]])
        return float(atlas.network.costs_from(atlas.number(origin), self.fun)[atlas.number(destination)])

    @cached_property
    def zone_costs(self) -> NDArray[np.float64]:
        """The matrix of least costs from each of `zones` to each, with NaN where `cost_between` has none."""
        numbers = [self._atlas.number(zone) for zone in self.zones]
        check_dense_size("zone_costs", len(numbers), len(numbers), "multipliers or cost_between")
        costs = np.full((len(numbers), len(numbers)), np.nan)
        if self._prices is not None and self.multipliers is not None:
            places = {zone: place for place, zone in enumerate(self.zones)}
            for (start, end), least in zip(self.pairs, self.multipliers, strict=True):
                if start in places and end in places:
                    costs[places[start], places[end]] = least
            return costs
        for row, origin in zip(costs, numbers, strict=True):
            row[:] = self._atlas.network.costs_from(origin, self.fun)[numbers]
        return costs

    def paths(self, origin: Hashable, destination: Hashable) -> list[Path]:
        """Return the paths that carry the trips of a pair, the busiest first.

        Each has the fields `nodes`, `links` (their indices), `flow` and `cost`. The flows on paths are
        seldom unique, even where those on links are.
        """
        pair = self._pair_numbers.get((origin, destination))
        if pair is None:
            self._atlas.number(origin), self._atlas.number(destination)
            return []
        first, last, starts, all_links, flows = self._routes
        paths = []
        for route in range(first[pair], last[pair]):
            if flows[route] > 0:
                links = all_links[starts[route] : starts[route + 1]].tolist()
                nodes = (origin, *(self._atlas.links[link][1] for link in links))
                cost = self.fun[links].sum() if self._prices is None else self._prices[route]
                paths.append(Path(nodes, tuple(links), float(flows[route]), float(cost)))
        return sorted(paths, key=lambda path: -path.flow)

    @cached_property
    def _pair_numbers(self) -> dict[Pair, int]:
        return {pair: number for number, pair in enumerate(self.pairs)}

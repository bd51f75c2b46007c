"""Which paths travellers may take, and what those cost, where that is no sum over their links."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from itertools import chain, pairwise
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyqvi._core.base.arrays import as_vector
from pyqvi._core.base.stepper import Clock
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._core.models.traffic_paths import TooManyPaths, all_paths, efficient_paths, listed_paths
from pyqvi._core.models.traffic_routes import Routes
from pyqvi._support.aliases import Indices, Vector
from pyqvi.models._traffic.result import Atlas, Pair

# Links in all enumerated paths. Each iteration sweeps over them up to 200 times, a billion steps in all.
MOST_ENUMERATED = 2**22
# The links of all efficient paths, or the labels of one origin, which then take about 2 GiB.
MOST_EFFICIENT = 2**26


class Paths:
    """What the user's `path_cost` is told. Each field is a new array, with an entry for each path."""

    def __init__(self, table: PathTable, flows: Vector, costs: Vector) -> None:
        self._table, self._flows, self._costs = table, flows, costs

    @property
    def cost(self) -> Vector:
        return self._table.shown(self._costs)

    @property
    def length(self) -> Vector:
        return self._table.shown(self._table.lengths)

    @property
    def pair(self) -> Indices:
        return self._table.shown(self._table.owners)

    @property
    def flow(self) -> Vector:
        self._require_fixed("flow")
        return self._table.shown(self._flows)

    @property
    def links(self) -> tuple[tuple[int, ...], ...]:
        self._require_fixed("links")
        return self._table.links

    def total(self, values: ArrayLike) -> Vector:
        """Return the sum of a value of the links along each path."""
        self._require_fixed("total")
        routes = self._table.routes
        return self._table.shown(routes.sums(as_vector(values, "values", routes.link_count)))

    def __len__(self) -> int:
        return len(self._costs)

    def _require_fixed(self, field: str) -> None:
        if not self._table.is_fixed:
            raise ValueError(
                f"path_cost uses {field}, but with paths='efficient' it may use only cost, length and pair, "
                "by which the paths are found; list the paths, or take paths='all'"
            )


class PathTable:
    """Some routes, with what does not change about them.

    They are fixed if they are all that the problem has. The user's k-th path is route ``order[k]``.
    """

    def __init__(
        self,
        routes: Routes,
        link_lengths: Vector | None,
        is_fixed: bool = False,
        order: Indices | None = None,
    ) -> None:
        self.routes, self.link_lengths, self.is_fixed, self.order = routes, link_lengths, is_fixed, order
        self.owners = routes.owners()

    def shown(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return a copy in the user's order."""
        return values.copy() if self.order is None else values[self.order]

    def prices(self, path_cost: Callable[[Paths], ArrayLike], flows: Vector, costs: Vector) -> Vector:
        """Return the user's cost of each route, given its flow and the sum of its links' costs."""
        n = len(costs)
        operator = CallbackOperator(
            lambda sums: path_cost(Paths(self, flows, sums)), None, (), n, n, name="path_cost"
        )
        values = operator(costs)
        prices = np.empty(n)
        prices[slice(None) if self.order is None else self.order] = values
        return prices

    def least(self, prices: Vector) -> Vector:
        """Return the least price of each pair, which is infinite where it has no route."""
        least = np.full(self.routes.pairs, np.inf)
        np.minimum.at(least, self.owners, prices)
        return least

    @cached_property
    def lengths(self) -> Vector:
        if self.link_lengths is None:
            raise ValueError("path_cost uses length, but the links have none: give lengths")
        return self.routes.sums(self.link_lengths)

    @cached_property
    def links(self) -> tuple[tuple[int, ...], ...]:
        starts, links = (array.tolist() for array in self.routes.export()[2:])
        routes = self.shown(np.arange(self.routes.count)).tolist()
        return tuple(tuple(links[starts[route] : starts[route + 1]]) for route in routes)


class FixedPaths(NamedTuple):
    """The paths of a problem in a form that pickles: what `Routes.export` gives, and the user's order."""

    arrays: tuple[NDArray[Any], ...]
    order: Indices | None

    def table(self, atlas: Atlas, lengths: Vector | None) -> PathTable:
        return PathTable(listed_paths(atlas.network, *self.arrays), lengths, True, self.order)

    def counts(self) -> Indices:
        """Return the number of paths of each pair."""
        return self.arrays[1] - self.arrays[0]


def enumerated(atlas: Atlas, pairs: tuple[Pair, ...]) -> FixedPaths:
    """Return all paths without loops, pair by pair."""
    try:
        return FixedPaths(all_paths(atlas.network, MOST_ENUMERATED).export(), None)
    except TooManyPaths as excess:
        origin, destination = pairs[excess.args[0]]
        raise ValueError(
            f"there are too many paths to price them all: with those from {origin!r} to {destination!r} they "
            f"hold more than {MOST_ENUMERATED} links. List the paths, or take paths='efficient' if path_cost "
            "depends only on the cost and the length of a path, and never falls as they rise"
        ) from None


def with_efficient(
    atlas: Atlas, link_costs: Vector, lengths: Vector | None, known: Routes, flows: Vector, clock: Clock
) -> tuple[PathTable, Vector]:
    """Return the known routes that have flow with the efficient paths, and the same flows on those."""
    measures = np.zeros(len(link_costs)) if lengths is None else lengths
    try:
        routes, flows = efficient_paths(
            atlas.network, link_costs, measures, known, flows, MOST_EFFICIENT, clock
        )
    except TooManyPaths:
        raise ValueError(
            f"the efficient paths hold more than {MOST_EFFICIENT} links; list the paths, or round lengths "
            "to whole numbers of a larger unit"
        ) from None
    return PathTable(routes, lengths), flows


def copied(paths: Any) -> tuple[Any, ...]:
    """Return the user's list of paths, each as a tuple of nodes or a mapping with a tuple of links."""
    if isinstance(paths, Mapping) or not isinstance(paths, Iterable):
        raise TypeError(
            f"paths must be 'all', 'efficient' or a sequence of paths, not {type(paths).__name__}"
        )
    copies: list[Any] = []
    for index, path in enumerate(paths):
        links = path.get("links") if isinstance(path, Mapping) else getattr(path, "links", None)
        if hasattr(path, "nodes") and not links:
            path, links = path.nodes, None
        steps = path if links is None and not isinstance(path, Mapping) else links
        if not isinstance(steps, Iterable):
            raise TypeError(f"paths[{index}] must be a sequence of nodes or {{'links': [...]}}, not {path!r}")
        steps = tuple(steps.tolist() if isinstance(steps, np.ndarray) else steps)
        if not steps:
            raise ValueError(f"paths[{index}] is empty")
        copies.append(steps if links is None else {"links": steps})
    return tuple(copies)


def listed(
    paths: tuple[Any, ...], atlas: Atlas, pairs: tuple[Pair, ...], terminals: Iterable[Hashable], closed: Any
) -> FixedPaths:
    """Check what `copied` has returned against the network, and group it by pair."""
    between: dict[Pair, list[int]] = {}
    for link, ends in enumerate(atlas.links):
        between.setdefault(ends, []).append(link)
    numbers, barred = {pair: number for number, pair in enumerate(pairs)}, set(terminals)
    owners, routes = [], []
    for index, path in enumerate(paths):
        try:
            nodes, links = _by_links(path["links"], atlas) if type(path) is dict else _by_nodes(path, between)
            _check_passage(nodes, links, barred, closed)
            if (nodes[0], nodes[-1]) not in numbers:
                raise ValueError(
                    f"leads from {nodes[0]!r} to {nodes[-1]!r}, which is not a pair of the demand"
                )
        except (TypeError, ValueError) as error:
            complaint = error if type(error) is ValueError else "holds something that cannot be a node"
            raise ValueError(f"paths[{index}] {complaint}") from None
        owners.append(numbers[nodes[0], nodes[-1]])
        routes.append(links)
    by_pair = np.argsort(owners, kind="stable").tolist()
    bounds = np.searchsorted(np.sort(owners), np.arange(len(pairs) + 1))
    starts = np.cumsum([0, *(len(routes[k]) for k in by_pair)])
    all_links = np.fromiter(chain.from_iterable(routes[k] for k in by_pair), np.intc)
    return FixedPaths((bounds[:-1], bounds[1:], starts, all_links), np.argsort(by_pair))


def _by_nodes(nodes: tuple[Hashable, ...], between: dict[Pair, list[int]]) -> tuple[Any, list[int]]:
    for tail, head in pairwise(nodes):
        if (tail, head) not in between:
            raise ValueError(f"goes from {tail!r} to {head!r}, where no link does")
        if len(between[tail, head]) > 1:
            raise ValueError(f"has several links from {tail!r} to {head!r}: give it as {{'links': [...]}}")
    return nodes, [between[ends][0] for ends in pairwise(nodes)]


def _by_links(links: tuple[Any, ...], atlas: Atlas) -> tuple[Any, list[int]]:
    for link in links:
        if not (isinstance(link, Integral) and 0 <= int(link) < len(atlas.links)):
            raise ValueError(f"has {link!r}, which is not the index of a link")
    for before, link in pairwise(links):
        if atlas.links[before][1] != atlas.links[link][0]:
            raise ValueError(f"is broken: link {link} does not start where link {before} ends")
    return (atlas.links[links[0]][0], *(atlas.links[link][1] for link in links)), list(links)


def _check_passage(nodes: Any, links: list[int], terminals: set[Hashable], closed: Any) -> None:
    if len(set(links)) < len(links):
        raise ValueError("takes a link twice")
    for node in nodes[1:-1]:
        if node in terminals:
            raise ValueError(f"passes through the terminal {node!r}")
    for link in links:
        if closed[link]:
            raise ValueError(f"takes link {link}, which is closed")

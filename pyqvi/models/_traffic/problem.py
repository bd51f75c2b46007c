"""Wardrop's equilibrium as a problem."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import chain
from math import inf, nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyqvi._core.base.arrays import as_vector
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.operator import Operator
from pyqvi._core.models.traffic_routes import Network, Routes
from pyqvi._function import Function
from pyqvi._support.aliases import Vector
from pyqvi._support.checks import check_callable, check_choice, check_number
from pyqvi._support.fixed import Fixed
from pyqvi.models._traffic.bpr import BPR, require
from pyqvi.models._traffic.link_flows import LinkFlows, usable
from pyqvi.models._traffic.path_flows import PathFlows
from pyqvi.models._traffic.paths import FixedPaths, Paths, copied, enumerated, listed
from pyqvi.models._traffic.result import Atlas, Pair, TrafficResult
from pyqvi.problems.base import Assessment, Problem
from pyqvi.result import Result


class Traffic(Problem):
    """Wardrop's equilibrium: link flows at which every path in use is a cheapest one between its ends.

    With elastic demand this is the quasi-variational inequality of Mijajlović (section 2.2), in which the
    trips of each pair depend on the least costs. The unknowns are the link flows, and the answer is a
    `TrafficResult`. The residual is the relative gap, one minus the ratio of the cost of all trips on
    cheapest paths to their actual cost. With elastic demand it is the larger of that and of the largest
    difference between trips made and trips demanded, relative to the largest demand. Under ``"auto"`` each
    pair's own gap and trips must hold too.

    Parameters
    ----------
    links : sequence of (tail, head)
        The directed links. A node is any hashable label. Parallel links are allowed.
    demand : mapping, array_like or callable
        ``{(origin, destination): trips}``, where `trips` is a number, or a function of that pair's least
        cost. With `pairs`, it is instead the vector of their trips, or a function that takes the vector of
        their least costs and returns it. A negative value of a function counts as no trips.
        It may also be an origin-destination matrix, dense or sparse, whose rows and columns are `zones`, or
        else the nodes 0, 1, 2, ...; those of a DataFrame are its labels.
    cost : BPR or callable
        ``cost(flows)`` returns the cost of every link, none of them negative. The cost of one link may
        depend on the flows of others, and need not do so symmetrically. No derivative is needed. It may be
        left out if `path_cost` is given.
    pairs : sequence of (origin, destination), optional
    terminals : iterable of nodes, optional
        Nodes at which a path may start or end, but through which none may pass.
    zones : iterable of nodes, optional
        The rows and columns of `TrafficResult.zone_costs`. The default is the ends of the pairs.
    path_cost : callable, optional
        ``path_cost(p)`` returns the cost of every path, none of them negative. The default is ``p.cost``, the
        sums of the links' costs. Also with an entry for each path, ``p.length`` holds the sums of `lengths`,
        ``p.flow`` the flows, ``p.pair`` the indices in `pairs`, and ``p.links`` the indices of the links.
        ``p.total(values)`` sums any other value of the links.
    paths : "all", "efficient" or sequence, optional
        The paths among which travellers choose. ``"all"`` are those without loops. For a `path_cost` they
        are enumerated, which only a small network allows. ``"efficient"`` declares that the cost of a path
        depends only on its own `cost`, `length` and `pair`, and never falls as the first two rise. Then a
        search finds the paths that matter, in a network of any size. A sequence lists the paths, in the order
        in which `path_cost` sees them: each as its nodes, as ``{"links": indices}``, or as
        `TrafficResult.paths` gives it.
    lengths : float or array_like, optional
        The length of each link, or its toll, or anything else that is not negative and adds up along a path.

    Attributes
    ----------
    links, pairs, terminals, zones : tuple
    demand : ndarray or callable
        In the order of `pairs`.
    cost : BPR, callable or None
    path_cost : callable or None
    paths : str or tuple
    lengths : ndarray or None

    Examples
    --------
    >>> import pyqvi
    >>> from pyqvi.models import BPR, Traffic
    >>> roads = [("home", "work"), ("home", "work")]
    >>> problem = Traffic(roads, {("home", "work"): 30}, BPR([10, 20], capacity=10, b=1, power=1))
    >>> result = pyqvi.solve(problem)
    >>> result.x.round(2), round(result.cost_between("home", "work"), 2)
    (array([23.33,  6.67]), 33.33)

    The first road is the longer, and costs a toll of 2 for each unit of length beyond 5:

    >>> tolled = problem.replace(lengths=[10, 4], path_cost=lambda p: p.cost + 2 * (p.length - 5).clip(0))
    >>> pyqvi.solve(tolled).x.round(2)
    array([20., 10.])
    """

    links, pairs, cost, terminals = Fixed(), Fixed(), Fixed(), Fixed()
    size: int
    path_cost: Callable[[Paths], ArrayLike] | None = None
    paths = Fixed("all")
    lengths: Vector | None = None
    _fixed_paths: FixedPaths | None = None

    def __init__(
        self,
        links: Iterable[Pair],
        demand: Any,
        cost: Callable[[Vector], ArrayLike] | None = None,
        *,
        pairs: Iterable[Pair] | None = None,
        terminals: Iterable[Hashable] = (),
        zones: Iterable[Hashable] | None = None,
        path_cost: Callable[[Paths], ArrayLike] | None = None,
        paths: str | Iterable[Any] = "all",
        lengths: ArrayLike | None = None,
    ) -> None:
        self.links = _as_pairs(links, "links")
        self.size = len(self.links)
        self.cost, self.path_cost = cost, path_cost
        if path_cost is not None:
            check_callable("path_cost", path_cost)
            cost = BPR(0, 1) if cost is None else cost
        self._cost = Function(cost._when_open if type(cost) is BPR else cost, name="cost")
        self._curves = cost._curves(self.size) if type(cost) is BPR else None
        if pairs is None and not isinstance(demand, Mapping) and len(np.shape(demand)) == 2:
            demand, zones = _read_matrix(demand, zones)
        self.pairs, self.demand = _read_demand(demand, pairs)
        self._demand = Function(self.demand, name="demand") if callable(self.demand) else None
        self.terminals = tuple(terminals)
        self.zones = _ends(self.pairs) if zones is None else tuple(zones)
        self._atlas = self._survey()
        self._network = self._atlas.network
        if lengths is not None:
            self.lengths = as_vector(lengths, "lengths", self.size)
            require(self.lengths >= 0, "lengths", "must not be negative")
        self._check_routes(np.isinf(self._network.least_costs(np.zeros(self.size))), "route")
        self._take_paths(paths)

    def replace(self, **changes: Any) -> Traffic:
        """Return the problem with some of the constructor's arguments changed.

        New `links` do not keep the old `lengths`.

        Examples
        --------
        >>> from pyqvi.models import BPR, Traffic
        >>> problem = Traffic([(1, 2)], {(1, 2): 5}, BPR(1, 10))
        >>> problem.replace(demand=2 * problem.demand).demand
        array([10.])
        """
        names = "links", "demand", "cost", "terminals", "path_cost", "paths"
        kept = {name: getattr(self, name) for name in names}
        if "links" not in changes:
            kept.update(lengths=self.lengths)
        demand: Any = changes.get("demand")
        if "pairs" not in changes and not _names_its_pairs(demand):
            kept.update(zones=self.zones, pairs=None if np.ndim(demand) == 2 else self.pairs)
        return Traffic(**(kept | changes))

    def _refresh(self) -> None:
        is_demand_as_built = (
            self.demand is self._demand.F if self._demand else type(self.demand) is np.ndarray
        )
        has_listed_paths = not isinstance(self.paths, str) or (
            self.paths == "all" and self.path_cost is not None
        )
        if not is_demand_as_built or has_listed_paths != (self._fixed_paths is not None):
            vars(self).update({"_fixed_paths": None} | vars(self.replace()))

    def _survey(self) -> Atlas:
        """Number the nodes and build the compiled network."""
        nodes = dict.fromkeys(chain.from_iterable(chain(self.links, self.pairs)))
        numbers = {node: number for number, node in enumerate(nodes)}
        for name, given in ("terminals", self.terminals), ("zones", self.zones):
            for index, node in enumerate(given):
                if node not in numbers:
                    raise ValueError(f"{name}[{index}] is {node!r}, which is not a node of the network")
        passable = np.ones(len(numbers), np.intc)
        passable[[numbers[node] for node in self.terminals]] = 0
        links, pairs = (
            np.fromiter(map(numbers.__getitem__, chain.from_iterable(ends)), np.intc).reshape(-1, 2)
            for ends in (self.links, self.pairs)
        )
        heads = np.where(self._closed(), links[:, 0], links[:, 1])  # no path takes a loop
        network = Network(links[:, 0], heads, passable, pairs[:, 0], pairs[:, 1])
        return Atlas(network, numbers, self.links)

    def _closed(self) -> NDArray[np.bool_]:
        return np.resize(type(self.cost) is BPR and self.cost._is_closed, self.size)

    def _take_paths(self, paths: Any) -> None:
        if isinstance(paths, str):
            check_choice("paths", paths, ("all", "efficient"))
            self.paths = paths
            if paths == "all" and self.path_cost is not None:
                self._fixed_paths = enumerated(self._atlas, self.pairs)
            return
        self.paths = copied(paths)
        self._fixed_paths = listed(self.paths, self._atlas, self.pairs, self.terminals, self._closed())
        self._check_routes(self._fixed_paths.counts() == 0, "listed path")

    @property
    def _is_additive(self) -> bool:
        """Whether shortest paths are the cheapest that travellers may take."""
        return self.path_cost is None and self._fixed_paths is None

    def _check_routes(self, cut_off: NDArray[np.bool_], lacking: str) -> None:
        if self._demand is None:
            cut_off &= self.demand > 0
        if cut_off.any():
            origin, destination = self.pairs[cut_off.argmax()]
            others = f" (and for {cut_off.sum() - 1} more pairs)" if cut_off.sum() > 1 else ""
            raise ValueError(f"there is demand but no {lacking} from {origin!r} to {destination!r}{others}")

    def _start(self, x0: ArrayLike | None) -> Vector:
        return self._admissible(Problem._start(self, x0))

    def _admissible(self, point: Vector) -> Vector:
        return np.maximum(point, 0)

    def _operator(self, n: int) -> Operator:
        return self._cost.operator(n)

    def _demand_function(self) -> Callable[[Vector], Vector]:
        """Return the trips demanded as a function of the least costs, for use in one solve."""
        if self._demand is None:
            return lambda costs: self.demand
        operator = self._demand.operator(len(self.pairs))
        return lambda costs: np.maximum(operator(costs), 0)

    def _for_one_solve(self) -> Problem:
        return LinkFlows(self) if self._is_additive else PathFlows(self)

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        """The point holds the link flows and then the trips. The multipliers are the least costs."""
        flows, trips = point[: self.size], point[self.size :]
        costs = operator(flows)
        if len(trips) != len(self.pairs) or not usable(costs):
            return costs, np.array([nan]), np.full(len(self.pairs), nan)
        least = self._network.least_costs(costs)
        return costs, self._errors(flows, costs, trips, least, self._demand_function()(least)), least

    def _errors(self, flows: Vector, costs: Vector, trips: Vector, least: Vector, demanded: Vector) -> Vector:
        """Return the relative gap, and the relative error in the trips of each pair if they can have one.

        The flows and the costs are those of the links, or of the paths.
        """
        actual, ideal = flows @ costs, trips @ np.where(trips > 0, least, 0)
        gap = 0.0 if actual == ideal == 0 else (actual - ideal) / max(actual, ideal)
        if self._demand is None and self._is_additive:
            return np.array([gap])
        largest = np.fmax.reduce(np.fmax(trips, demanded), initial=0)
        return np.append(gap, (trips - demanded) / (largest or 1))

    def _label(self, index: int) -> str:
        if index == 0:
            return "the relative gap"
        origin, destination = self.pairs[index - 1]
        return f"the demand from {origin!r} to {destination!r}"

    def _with_routes(self, result: Result, routes: Routes, flows: Vector) -> TrafficResult:
        """Put a result into the network's own terms, given the flows on the routes that lead to it."""
        # Link flows do not tell whose they are, so a solve cannot go on from them.
        result.message = result.message.replace(", or start again from this x", "").replace(
            " Start again from this x to go on.", ""
        )
        total_cost, result.fun = float(result.x @ result.fun), np.where(self._closed(), inf, result.fun)
        bpr = self.cost if type(self.cost) is BPR else None
        return TrafficResult(
            **vars(result),
            total_cost=total_cost,
            objective=None if bpr is None else bpr._integral(result.x),
            link_times=result.fun - (0 if bpr is None else bpr.surcharge),
            pairs=self.pairs,
            trips=routes.trips(flows),
            zones=self.zones,
            _atlas=self._atlas,
            _routes=(*routes.export(), flows),
        )

    def __repr__(self) -> str:
        return f"<Traffic with {self.size} links and {len(self.pairs)} pairs>"


class _PairByPair:
    """The demand of all pairs, from a number or a function for each."""

    def __init__(self, demands: list[Any]) -> None:
        self.demands = demands

    def __call__(self, costs: Vector) -> list[Any]:
        pairs = zip(self.demands, costs, strict=True)
        return [demand(cost) if callable(demand) else demand for demand, cost in pairs]


def _read_matrix(
    matrix: Any, zones: Iterable[Hashable] | None
) -> tuple[dict[Pair, float], tuple[Hashable, ...]]:
    """Return the trips of an origin-destination matrix by pair, and its zones."""
    from scipy.sparse import coo_array

    entries = coo_array(Matrix(matrix, "demand").export())
    if hasattr(matrix, "columns"):
        origins, destinations = matrix.index.tolist(), matrix.columns.tolist()
        zones = tuple(dict.fromkeys(origins + destinations) if zones is None else zones)
    else:
        origins = destinations = zones = tuple(range(entries.shape[0]) if zones is None else zones)
    if entries.shape != (len(origins), len(destinations)):
        raise ValueError(f"demand has shape {entries.shape}, but there are {len(zones)} zones")
    if len(set(origins)) < len(origins) or len(set(destinations)) < len(destinations):
        raise ValueError("the zones of the demand matrix must differ from each other")
    found = zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)
    return {(origins[i], destinations[j]): trips for i, j, trips in found if trips}, zones


def _names_its_pairs(demand: Any) -> bool:
    """Return whether this is a mapping, or a pandas object that labels each entry with two nodes."""
    axes = getattr(demand, "axes", ())
    return isinstance(demand, Mapping) or sum(axis.nlevels for axis in axes) == 2


def _read_demand(demand: Any, pairs: Iterable[Pair] | None) -> tuple[tuple[Pair, ...], Any]:
    """Return the pairs, and the vector of their trips or the function that gives it."""
    if pairs is None:
        if not hasattr(demand, "items"):
            raise TypeError(
                "demand must be a mapping {(origin, destination): trips} or a matrix, unless pairs is given"
            )
        items = list(demand.items())
        ends, demand = _as_pairs((key for key, _ in items), "demand.keys()"), [value for _, value in items]
        for pair, trips in zip(ends, demand, strict=True):
            if not callable(trips):
                check_number(f"demand[{pair!r}]", trips, 0, inf, "[)")
        if any(map(callable, demand)):
            demand = _PairByPair(demand)
    elif isinstance(demand, Mapping):
        raise TypeError("pairs must be left out when demand is a mapping, whose keys are the pairs")
    else:
        ends = _as_pairs(pairs, "pairs")
    if len(set(ends)) < len(ends):
        last = {pair: index for index, pair in enumerate(ends)}
        index = next(last[pair] for index, pair in enumerate(ends) if last[pair] != index)
        raise ValueError(f"pairs[{index}] repeats {ends[index]!r}")
    if callable(demand):
        return ends, demand
    trips = as_vector(demand, "demand", len(ends))
    require(trips >= 0, "demand", "must not be negative")
    return ends, trips


def _as_pairs(rows: Any, name: str) -> tuple[Pair, ...]:
    if hasattr(rows, "__array__"):
        array = np.asarray(rows)
        if array.dtype.kind in "iu" and array.shape[1:] == (2,):
            return tuple(zip(*array.T.tolist(), strict=True))
        rows = array.tolist()
    if not isinstance(rows, Iterable):
        raise TypeError(f"{name} must be a sequence of pairs of nodes, not {type(rows).__name__}")
    pairs = []
    for index, row in enumerate(rows):
        try:
            start, end = row
            hash((start, end))
        except TypeError, ValueError:
            raise ValueError(f"{name}[{index}] must be two nodes, but is {row!r}") from None
        if start != start or end != end:
            raise ValueError(f"{name}[{index}] has NaN for a node")
        pairs.append((start, end))
    return tuple(pairs)


def _ends(pairs: tuple[Pair, ...]) -> tuple[Hashable, ...]:
    """Return the nodes of some pairs: sorted if they can be, and else as they come."""
    nodes: Any = dict.fromkeys(chain.from_iterable(pairs))
    try:
        return tuple(sorted(nodes))
    except TypeError:
        return tuple(nodes)

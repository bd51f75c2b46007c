"""The dynamic oligopoly of Mijajlović (section 2.3), on a grid of times.

Every capacity depends on the shipments at all times, which would fill the Jacobian. So the time averages
are unknowns of their own, and the Jacobian is a block for each time with a narrow border. They are the
averages of the shipments, or of a production that is a function of those (`_production.py`).
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyqvi._core.base.arrays import as_real, as_vector
from pyqvi._core.functions.fourth_order import accurate_jacobian
from pyqvi._core.functions.operator import Operator
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._core.verdict.decision import Standard
from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.checks import check_callable, check_count, check_dense_size
from pyqvi._support.fixed import Fixed
from pyqvi.models._production import AveragedProduction
from pyqvi.problems._measure import Measure, Objection
from pyqvi.problems.variational import QVI
from pyqvi.result import Result, Status
from pyqvi.sets import MovingConstraints
from pyqvi.sets._derivatives import defined
from pyqvi.sets._single_entries import inward

type Array = NDArray[np.float64]
type Quantity = ArrayLike | Callable[..., ArrayLike]

# A step of this share of a variable's scale stays within the bounds.
_REACH = 2.0**-8
# Second differences with this step have a relative error of about 1e-4, which suits Newton's method.
_CURVATURE_STEP = 2.0**-14


@dataclass(eq=False, repr=False, kw_only=True)
class OligopolyResult(Result):
    """The `pyqvi.Result` of a `DynamicOligopoly`.

    Attributes
    ----------
    x : ndarray
        The shipments and then their averages, or those of `production`, flattened.
    shipments : (times, firms, markets) ndarray
    average_shipments : (firms, markets) ndarray
    prices : (times, markets) ndarray
    profits, capacities : (times, firms) ndarray
    shadow_prices : (times, firms) ndarray
        What one more unit of capacity would add to the firm's profit at that time.

    Examples
    --------
    >>> import pyqvi
    >>> monopoly = pyqvi.models.DynamicOligopoly(1, 1, [0, 1], price=lambda t, x: 10 - x[:, 0], capacity=2)
    >>> pyqvi.solve(monopoly).shadow_prices.round(6).tolist()
    [[6.0], [6.0]]
    """

    shipments: Array
    average_shipments: Array
    prices: Array
    profits: Array
    capacities: Array
    shadow_prices: Array


class DynamicOligopoly(QVI):
    """Firms that ship one good to markets over time, with capacities that follow the average shipments.

    At every time each firm maximises its profit, taking the shipments of the others and its own capacity as
    given. The profit must be concave, or pseudoconcave, in the firm's shipments. This is a sparse `QVI`
    whose operator is minus the marginal profits, and the answer is an `OligopolyResult`.

    Each quantity is a number, an array that broadcasts to the shape listed, or a function that returns one.
    A function serves all times at once. It gets the shipments `x`, of shape (times, firms, markets), and
    the times `t` with as many axes as its result. What it returns for one time may depend only on the
    shipments at that time.

    Parameters
    ----------
    firms, markets : int
    times : array_like
        The increasing grid. Averages over it follow the trapezoidal rule.
    price : (times, markets), or ``price(t, x)``
    capacity : (times, firms), or ``capacity(t, average)``
        The most that a firm can ship to all markets together. `average` is that of the shipments, of shape
        (firms, markets), unless `production` is given.
    production_cost, storage_cost : (times, firms), or functions of ``(t, x)``, optional
        The total cost of each firm.
    transport_cost : (times, firms, markets), or ``transport_cost(t, x)``, optional
        The cost of shipping one unit.
    lower, upper : (times, firms, markets), or functions of ``t``, optional
        Bounds on the shipments.
    marginal_profit : callable, optional
        ``marginal_profit(t, x)`` returns the derivative of each firm's profit by each of its shipments, in
        the shape of `x`. The default is finite differences of the fourth order.
    production : callable, optional
        ``production(t, x)`` returns what each firm could make at the times `t`, of shape (times, 1, 1), from
        the shipments ``x[k]`` of any one time. Its last two axes are k and the firms. Its average over k is
        the capacity, or else is what a function `capacity` gets. If it depends on `t`, its first axis is the
        times, and it couples every time with every other, which only a coarse grid allows. So state a sum of
        terms ``a(t) * b(x)`` by returning the ``b(x)``, and let `capacity` combine their averages.

    Examples
    --------
    >>> import pyqvi
    >>> market = pyqvi.models.DynamicOligopoly(
    ...     2, 1, [0, 1],
    ...     price=lambda t, x: 3 + 27 * t - x.sum(axis=1),
    ...     capacity=lambda t, average: 2 + average.sum(axis=1) / 2,
    ... )
    >>> pyqvi.solve(market).shipments[:, :, 0].round(6)
    array([[1., 1.],
           [3., 3.]])

    Here the capacity is the average of a concave production:

    >>> market = pyqvi.models.DynamicOligopoly(
    ...     2, 1, [0, 1],
    ...     price=lambda t, x: 3 + 27 * t - x.sum(axis=1),
    ...     production=lambda t, x: 1 + 2 * x.sum(axis=2) ** 0.5,
    ... )
    >>> pyqvi.solve(market).capacities.round(6)
    array([[4., 4.],
           [4., 4.]])
    """

    firms, markets, times = Fixed(), Fixed(), Fixed()
    _output: AveragedProduction | None = None

    def __init__(
        self,
        firms: int,
        markets: int,
        times: ArrayLike,
        *,
        price: Quantity,
        capacity: Quantity | None = None,
        production_cost: Quantity = 0.0,
        storage_cost: Quantity = 0.0,
        transport_cost: Quantity = 0.0,
        lower: Quantity = 0.0,
        upper: Quantity = inf,
        marginal_profit: Callable[[Array, Array], ArrayLike] | None = None,
        production: Callable[[Array, Array], ArrayLike] | None = None,
    ) -> None:
        from scipy import sparse

        check_count("firms", firms, 1)
        check_count("markets", markets, 1)
        self.firms, self.markets, self.times = int(firms), int(markets), as_vector(times, "times")
        self._weights = _averaging_weights(self.times)
        self._shape = shape = len(self.times), self.firms, self.markets
        links = self.firms * self.markets
        self._count = count = len(self.times) * links
        check_dense_size("the Jacobian of this oligopoly", count, links, "a coarser grid or fewer markets")
        if marginal_profit is not None:
            check_callable("marginal_profit", marginal_profit)

        def field(name: str, value: Any, *axes: int) -> _Field:
            return _Field(name, value, self.times, (len(self.times), *axes))

        self._price = field("price", price, self.markets)
        if production is None and capacity is None:
            raise TypeError("capacity or production must be given")
        if production is not None and not (capacity is None or callable(capacity)):
            raise TypeError("with production, capacity must be left out or be a function of its average")
        self._capacity = field("capacity", _as_it_is if capacity is None else capacity, self.firms)
        self._production = field("production_cost", production_cost, self.firms)
        self._storage = field("storage_cost", storage_cost, self.firms)
        self._transport = field("transport_cost", transport_cost, *shape[1:])
        self._marginal = marginal_profit and field("marginal_profit", marginal_profit, *shape[1:])
        self._lower, self._upper = field("lower", lower, *shape[1:])(), field("upper", upper, *shape[1:])()
        self._check_bounds()

        if production is None:
            self._averaging = _matrices.compact(sparse.kron(self._weights[None], sparse.eye(links), "csr"))
            low, high = self._with_averages(self._lower), self._with_averages(self._upper)
        else:
            self._output = AveragedProduction(production, self.times, self._weights, self._lower)
            if capacity is None and self._output.shape not in (shape[1:2], shape[:2], (1, self.firms)):
                raise ValueError(
                    f"the average of production has shape {self._output.shape}, so it needs a function "
                    f"capacity that makes {shape[:2]} of it"
                )
            free = np.full(self._output.shape, inf)
            low, high = np.append(self._lower, -free), np.append(self._upper, free)
        totals = sparse.kron(sparse.eye(count // self.markets), np.ones((1, self.markets)), "csr")
        self._totals = _matrices.assemble((totals.shape[0], len(low)), [(0, 0, totals)])
        C = MovingConstraints(
            self._overuse, jac_y=self._totals, jac_x=self._overuse_by_averages, lower=low, upper=high
        )
        super().__init__(self._values, C, jac=self._jacobian)

    def _check_bounds(self) -> None:
        for index in np.argwhere(~((self._lower <= self._upper) & (abs(self._lower) < inf))).tolist():
            low, high = self._lower[tuple(index)], self._upper[tuple(index)]
            raise ValueError(f"lower{index} is {low}, but must be finite and at most upper{index} = {high}")

    def _with_averages(self, shipments: Array) -> Vector:
        if self._output is None:
            return np.append(shipments, np.tensordot(self._weights, shipments, 1))
        with np.errstate(all="ignore"):
            averages = self._output(shipments)
        return np.append(shipments, np.where(np.isfinite(averages), averages, 0))

    @property
    def _average_shape(self) -> tuple[int, ...]:
        return self._shape[1:] if self._output is None else self._output.shape

    def _split(self, point: Vector) -> tuple[Array, Array]:
        return point[: self._count].reshape(self._shape), point[self._count :].reshape(self._average_shape)

    def _profits(self, x: Array) -> Array:
        margins = self._price(x)[:, None] - self._transport(x)
        return np.einsum("tij,tij->ti", margins, x) - self._production(x) - self._storage(x)

    def _marginal_profits(self, x: Array) -> Array:
        return self._marginal(x) if self._marginal else self._differences(x)[0]

    def _differences(self, x: Array) -> Array:
        """Return the marginal profits, their rounding errors, and the misfits of unsettled ones."""
        scales, marginals = _inward_scales(x, self._lower, self._upper), np.empty((3, *self._shape))
        reach = np.zeros(self.markets), np.full(self.markets, _REACH)

        def profit(shifts: Vector, firm: int) -> Vector:  # one shipment moves at all times at once
            moved = x.copy()
            moved[:, firm] += shifts * scales[:, firm]
            return self._profits(moved)[:, firm]

        for firm in range(self.firms):
            operator = CallbackOperator(profit, None, (firm,), self.markets, len(x))
            differenced = accurate_jacobian(operator, reach[0], reach)
            marginals[:, :, firm] = np.nan if differenced is None else differenced
        return marginals / np.where(scales, scales, inf)

    def _curvatures(self, x: Array) -> Array:
        """Return the Jacobian of the marginal profits at each time, by differences."""
        links = self.firms * self.markets
        steps = _CURVATURE_STEP * _inward_scales(x, self._lower, self._upper).reshape(-1, links)
        divisors, blocks = np.where(steps, steps, inf), np.empty((len(x), links, links))

        def moved(*indices: int) -> Array:
            point = x.reshape(-1, links).copy()
            for k in indices:
                point[:, k] += steps[:, k]
            return point.reshape(self._shape)

        if self._marginal:
            base = self._marginal(x).copy()
            for k in range(links):
                blocks[:, :, k] = (self._marginal(moved(k)) - base).reshape(-1, links)
            return blocks / divisors[:, None]
        base, singles = self._profits(x), [self._profits(moved(k)) for k in range(links)]
        for j in range(links):
            for k in range(j + 1):
                mixed = self._profits(moved(j, k)) - singles[j] - (singles[k] - base)
                blocks[:, j, k], blocks[:, k, j] = mixed[:, j // self.markets], mixed[:, k // self.markets]
        noise = 8 * np.finfo(float).eps * np.repeat(abs(base), self.markets, axis=1)
        blocks[abs(blocks) <= noise[:, :, None]] = 0
        return blocks / divisors[:, None] / divisors[:, :, None]

    def _values(self, point: Vector) -> Vector:
        x, average = self._split(point)
        actual = self._averaging @ x.ravel() if self._output is None else self._output(x)
        return np.append(-self._marginal_profits(x), average.ravel() - actual)

    def _jacobian(self, point: Vector) -> MatrixLike:
        from scipy import sparse

        x, count = self._split(point)[0], self._count
        blocks = -self._curvatures(x)
        diagonal = sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()
        diagonal.eliminate_zeros()
        if self._output is None:
            averaging = self._averaging
        else:
            averaging = self._output.jacobian(x, _inward_scales(x, self._lower, self._upper))
        identity = _matrices.diagonal(1.0, len(point) - count)
        parts = [(0, 0, diagonal), (count, 0, -averaging), (count, count, identity)]
        return _matrices.assemble((len(point), len(point)), parts)

    def _overuse(self, y: Vector, point: Vector) -> Vector:
        return self._totals @ y - self._capacity(self._split(point)[1]).ravel()

    def _overuse_by_averages(self, y: Vector, point: Vector) -> MatrixLike:
        count, rows = self._count, self._totals.shape[0]
        if self._capacity.value is _as_it_is:
            return _matrices.selection(count + np.arange(rows) % (len(point) - count), len(point), -1.0)
        lower, upper = self.C._bounds(len(point))

        def capacities(average: Vector) -> Vector:
            return self._capacity(average.reshape(self._average_shape)).ravel()

        operator = CallbackOperator(
            capacities, None, (), len(point) - count, rows, (lower[count:], upper[count:])
        )
        slopes = defined(operator.jacobian(point[count:]), "capacity")
        return _matrices.assemble(self._totals.shape, [(0, count, -slopes)])

    def _start(self, x0: ArrayLike | None) -> Vector:
        """A start is the `x` of a result, or shipments."""
        given = as_real(0.0 if x0 is None else x0, "x0")
        if given.shape == (self.size,):
            return super()._start(given)
        given = given.reshape(self._shape) if given.shape == (self._count,) else given
        shipments = _Field("x0", given, self.times, self._shape)()
        return super()._start(self._with_averages(shipments.clip(self._lower, self._upper)))

    def _objection(
        self, operator: Operator, point: Vector, measure: Measure, standard: Standard
    ) -> Objection | None:
        """A difference that has not settled is an error, unless it presses on a bound in any case."""
        if self._marginal:
            return None
        x = self._split(point[: operator.n])[0]
        slopes, _, misfits = self._differences(x)
        is_held = np.where(slopes < 0, x == self._lower, x == self._upper) & (abs(misfits) < abs(slopes))
        misfits = np.where(is_held, 0, abs(misfits)).ravel()
        if not misfits.max() > standard.tol:
            return None
        complaint = (
            f"the differences of the profit do not settle in {self._label(int(misfits.argmax()))}: "
            "it may have a kink. Give marginal_profit."
        )
        return Objection(Status.STALLED, complaint, float(misfits.max()))

    def _label(self, index: int) -> str:
        links, size = self.firms * self.markets, self._totals.shape[1]
        if index >= size:
            time, firm = divmod(index - size, self.firms)
            return f"the capacity of firm {firm} at t = {self.times[time]:g}"
        if index >= self._count and self._output is not None:
            return f"the average production of firm {(index - self._count) % self.firms}"
        time, link = divmod(index, links)
        when = f"at t = {self.times[time]:g}" if index < self._count else "on average"
        return f"the shipment of firm {link // self.markets} to market {link % self.markets} {when}"

    def _report(self, result: Result, errors: Vector, operator: Operator) -> Result:
        x, average = self._split(super()._report(result, errors, operator).x.copy())
        multipliers = np.full(x.shape[:2], np.nan) if result.multipliers is None else result.multipliers
        with np.errstate(all="ignore"):
            return OligopolyResult(
                **vars(result),
                shipments=x,
                average_shipments=average if self._output is None else np.tensordot(self._weights, x, 1),
                prices=self._price(x).copy(),
                profits=self._profits(x),
                capacities=self._capacity(average).copy(),
                shadow_prices=multipliers.reshape(x.shape[:2]),
            )

    def __repr__(self) -> str:
        return f"<DynamicOligopoly of {self.firms} firms, {self.markets} markets and {len(self.times)} times>"


class _Field:
    """A quantity over the grid: a constant, or the user's function of the times and further arrays."""

    def __init__(self, name: str, value: Any, times: Vector, shape: tuple[int, ...]) -> None:
        self.name, self.shape = name, shape
        self.times = times.reshape(-1, *[1] * (len(shape) - 1))
        self.value = value if callable(value) else self._spread(as_real(value, name).copy())
        if not callable(value):
            bad = np.isnan(self.value) if name == "upper" else ~np.isfinite(self.value)
            for index in np.argwhere(bad).tolist():
                raise ValueError(f"{name}{index} is {self.value[tuple(index)]}, but must be finite")

    def __call__(self, *arrays: Array) -> Array:
        if not callable(self.value):
            return self.value
        return self._spread(as_real(self.value(self.times.copy(), *map(np.copy, arrays)), self.name))

    def _spread(self, value: Array) -> Array:
        if value.shape == self.shape:
            return value
        try:
            return np.broadcast_to(value, self.shape)
        except ValueError:
            raise ValueError(
                f"{self.name} has shape {value.shape}, which does not fit {self.shape}"
            ) from None


def _as_it_is(t: Array, average: Array) -> Array:
    """The capacity that is the average production itself."""
    return average


def _inward_scales(x: Vector, lower: Vector, upper: Vector) -> Vector:
    """Return the size of each variable, with the sign of the side that has more room. It is 0 if fixed."""
    return inward(x, np.maximum(abs(x), 1), lower, upper, 2 * _REACH)


def _averaging_weights(times: Vector) -> Vector:
    if not len(times):
        raise ValueError("times must hold at least one time")
    gaps = np.diff(times)
    for k in np.flatnonzero(gaps <= 0):
        raise ValueError(f"times must increase, but times[{k + 1}] is {times[k + 1]} after {times[k]}")
    return (np.append(gaps, 0) + np.append(0, gaps)) / (2 * gaps.sum()) if len(gaps) else np.ones(1)

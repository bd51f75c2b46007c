"""The pieces that Andrei's functions are written in: sums of terms over slices of x."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyqvi._support.aliases import Vector

# Public implementations of the collection. The first has slips, which the others put right.
UO = "github.com/SupremaLex/UO-test-funcs"
VILIN = "github.com/markomil/vilin-numerical-optimization"
KOBAGE = "github.com/kobage/experiments-on-numerical-optimization"
# Translations of the CUTE problems, and of those of Moré, Garbow and Hillstrom.
S2MPJ = "github.com/GrattonToint/S2MPJ"
JSO = "github.com/JuliaSmoothOptimizers/OptimizationProblems.jl"

type Places = Sequence[slice | int]
EACH: Places = [slice(None)]
BUT_LAST: Places = [slice(-1)]
FIRST: Places = [0]
LAST: Places = [-1]
PAIRS: Places = [slice(k, None, 2) for k in range(2)]
FOURS: Places = [slice(k, None, 4) for k in range(4)]
CHAIN: Places = [slice(-1), slice(1, None)]
TRIPLES: Places = [slice(-2), slice(1, -1), slice(2, None)]


class Term(NamedTuple):
    """``sum(value(*parts))``, where the parts are x at `places`. `partials` has one entry for each part."""

    places: Places
    value: Callable[..., Any]
    partials: Callable[..., Sequence[Any]]


class Definition(NamedTuple):
    """One function. `terms`, and `start` unless it is a pattern to repeat, take the vector i = 1, ..., n."""

    terms: Callable[[Vector], list[Term]]
    start: Any
    source: str
    block: int  # n is a multiple of this
    note: str


DEFINITIONS: dict[str, Definition] = {}


def define(
    name: str, start: Any, source: str = UO, block: int = 1, note: str = ""
) -> Callable[[Callable], Callable]:
    """Enter the decorated function into `DEFINITIONS`."""

    def enter(terms: Callable) -> Callable:
        DEFINITIONS[name] = Definition(terms, start, source, block, note)
        return terms

    return enter


def cube(x: Any) -> Any:
    """``x**3``, for which NumPy takes its slow general power."""
    return x * x * x


def fourth(x: Any) -> Any:
    return np.square(x * x)


def constant(value: float) -> Term:
    return Term([], lambda: np.float64(value), list)


def linear(weights: Any) -> Term:
    return Term(EACH, lambda x: weights * x, lambda x: [weights])


def squared_difference(places: Places, weight: float = 1) -> Term:
    """weight (a - b)^2"""
    return Term(
        places, lambda a, b: weight * (a - b) ** 2, lambda a, b: [2 * weight * (a - b), 2 * weight * (b - a)]
    )


def squared_distance(places: Places, target: float) -> Term:
    return Term(places, lambda x: (x - target) ** 2, lambda x: [2 * (x - target)])


def weighted_squares(places: Places, weights: Any) -> Term:
    return Term(places, lambda x: weights * x * x, lambda x: [2 * weights * x])


def squared_sum(places: Places, weight: float) -> Term:
    """weight (a + b + ...)^2 for the parts a, b, ..."""
    return Term(
        places,
        lambda *parts: weight * sum(parts) ** 2,
        lambda *parts: [2 * weight * sum(parts)] * len(parts),
    )


def parabolic_valley(places: Places, weight: float) -> Term:
    """weight (b - a^2)^2"""

    def partials(a: Vector, b: Vector) -> list[Vector]:
        pull = 2 * weight * (b - a * a)
        return [-2 * a * pull, pull]

    return Term(places, lambda a, b: weight * (b - a * a) ** 2, partials)


def cubic_valley(places: Places) -> Term:
    """100 (b - a^3)^2"""

    def partials(a: Vector, b: Vector) -> list[Vector]:
        pull = 200 * (b - cube(a))
        return [-3 * a * a * pull, pull]

    return Term(places, lambda a, b: 100 * (b - cube(a)) ** 2, partials)


def squares(places: Places, residuals: Callable[..., Any], jacobian: Callable[..., Any]) -> Term:
    """The sum of the squared residuals. `jacobian` has a row for each residual and a column for each part."""

    def partials(*parts: Vector) -> list[Any]:
        values = residuals(*parts)
        columns = zip(*jacobian(*parts), strict=True)
        return [2 * sum(r * slope for r, slope in zip(values, column, strict=True)) for column in columns]

    return Term(places, lambda *parts: sum(r * r for r in residuals(*parts)), partials)


def running_sums(weights: Any, targets: Any) -> Term:
    """weights_i (x_1 + ... + x_i - targets_i)^2"""
    return Term(
        EACH,
        lambda x: weights * (x.cumsum() - targets) ** 2,
        lambda x: [(2 * weights * (x.cumsum() - targets))[::-1].cumsum()[::-1]],
    )


class ScalableFunction:
    """One of `DEFINITIONS` at one size. It pickles by name."""

    def __init__(self, name: str, n: int) -> None:
        self.name, self.n = name, n
        self.terms = DEFINITIONS[name].terms(np.arange(1.0, n + 1))

    def __reduce__(self) -> tuple[type, tuple[str, int]]:
        return ScalableFunction, (self.name, self.n)

    def value(self, x: Vector) -> float:
        total = 0.0
        for places, value, _ in self.terms:
            total += value(*[x[place] for place in places]).sum()
        return total

    def gradient(self, x: Vector) -> Vector:
        total = np.zeros(self.n)
        for places, _, partials in self.terms:
            for place, partial in zip(places, partials(*[x[place] for place in places]), strict=True):
                total[place] += partial if isinstance(place, slice) else partial.sum()
        return total

"""What a method takes as its `line_search`, as an instance or by its name.

A minimisation method takes any `LineSearch` (Đorđević, section 1.3 and (4.2.28)). Below, the *change* is
f(x + t d) - f(x), the *slope* is g(x) . d, and the *new slope* is g(x + t d) . d. Where the change cannot
be told from rounding, it is taken from the two slopes, by the trapezoid rule.

A method for equations or complementarity problems takes `Armijo` or `Nonmonotone`.

Examples
--------
>>> from pyqvi.methods import BFGS, line_searches
>>> BFGS(line_search="goldstein") == BFGS(line_search=line_searches.Goldstein(sufficiency=0.25))
True
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import ClassVar

from pyqvi._core.minimization.backtracking_searches import BacktrackingRule, GrippoLucidiRule, StepRule
from pyqvi._core.minimization.bracketing_searches import GoldsteinRule, WolfeRule
from pyqvi._support.checks import check_callable, check_choice, check_count, check_number, check_shrinks

__all__ = [
    "ApproximateWolfe",
    "Armijo",
    "Exact",
    "FullStep",
    "GeneralizedWolfe",
    "Goldstein",
    "GrippoLamparielloLucidi",
    "GrippoLucidi",
    "LineSearch",
    "Nonmonotone",
    "StrongWolfe",
    "Summable",
    "Wolfe",
    "ZhangHager",
]

_LONGEST_MEMORY = 10**6


class LineSearch:
    """The base of the line searches that serve a minimisation.

    Attributes
    ----------
    name : str
        What ``line_search=...`` calls the search with its default parameters.
    """

    name: ClassVar[str]
    _named: ClassVar[dict[str, type[LineSearch]]] = {}

    def __init_subclass__(cls) -> None:
        LineSearch._named.setdefault(cls.name, cls)

    @classmethod
    def _resolve(cls, search: str | LineSearch) -> LineSearch:
        if isinstance(search, LineSearch):
            return search
        check_choice("line_search", search, cls._named)
        return cls._named[search]()

    def _rule(self) -> StepRule:
        raise NotImplementedError


@dataclass(frozen=True)
class FullStep(LineSearch):
    """``"none"``: always t = 1."""

    name = "none"

    def _rule(self) -> StepRule:
        return StepRule()


@dataclass(frozen=True)
class Exact(LineSearch):
    """``"exact"``: a minimum on the line (1.3.5), to ``|new slope| <= tol * |slope|`` or to rounding."""

    name = "exact"
    tol: float = 1e-10

    def __post_init__(self) -> None:
        check_number("tol", self.tol, 0, 1)

    def _rule(self) -> StepRule:
        return WolfeRule(0, self.tol, self.tol)


@dataclass(frozen=True)
class Armijo(LineSearch):
    """``"armijo"``: the first of t = 1, shrink, shrink², ... with ``change <= sufficiency * t * slope``.

    On a system H(x) = 0 it works on f = ‖H‖²/2, and `sufficiency` must be below 1/2 (Rapajić, section 3.5).
    A method that evaluates no Jacobian at x takes the slope from the matrix that stands in for it.

    Examples
    --------
    >>> import numpy as np, pyqvi
    >>> method = pyqvi.methods.Newton(line_search=pyqvi.methods.line_searches.Armijo(shrink=0.25))
    >>> pyqvi.solve(pyqvi.Equations(np.arctan), 10, method=method).success
    True
    """

    name = "armijo"
    sufficiency: float = 1e-4
    shrink: float = 0.5

    def __post_init__(self) -> None:
        check_number("sufficiency", self.sufficiency, 0, 1)
        check_number("shrink", self.shrink, 0, 1)

    def _rule(self) -> StepRule:
        return BacktrackingRule(self.sufficiency, self.shrink)


@dataclass(frozen=True)
class GrippoLamparielloLucidi(Armijo):
    """``"gll"``: Armijo's rule against the largest of f(x) and the `memory` values before it (1.3.13)."""

    name = "gll"
    memory: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("memory", self.memory)
        check_number("memory", self.memory, 0, _LONGEST_MEMORY, "[]")

    def _rule(self) -> StepRule:
        return BacktrackingRule(self.sufficiency, self.shrink, self.memory)


@dataclass(frozen=True)
class Summable(Armijo):
    """``"summable"``: Armijo's rule, which lets f rise by ``epsilon * decay**k`` at step k = 0, 1, ..."""

    name = "summable"
    epsilon: float = 1.0
    decay: float = 0.8

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("epsilon", self.epsilon, 0)
        check_number("decay", self.decay, 0, 1)

    def _rule(self) -> StepRule:
        return BacktrackingRule(self.sufficiency, self.shrink, 0, self.epsilon, self.decay)


@dataclass(frozen=True)
class GrippoLucidi(Armijo):
    """``"grippo-lucidi"``: backtracking from ``t = tau * |slope| / |d|²``, (4.2.28) to (4.2.30).

    It wants ``change <= -sufficiency * t² * |d|²``. With a β of conjugate gradients, the next direction
    must also satisfy ``-c1 * |g|² <= g . d <= -c2 * |g|²``.
    """

    name = "grippo-lucidi"
    tau: float = 1.0
    c1: float = 10.0
    c2: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("tau", self.tau, 0)
        check_number("c1", self.c1, 1)
        check_number("c2", self.c2, 0, 1)

    def _rule(self) -> StepRule:
        return GrippoLucidiRule(self.sufficiency, self.shrink, self.tau, self.c1, self.c2)


@dataclass(frozen=True)
class Goldstein(LineSearch):
    """``"goldstein"``: ``sufficiency <= change / (t * slope) <= 1 - sufficiency``, (1.3.6) and (1.3.7)."""

    name = "goldstein"
    sufficiency: float = 0.25

    def __post_init__(self) -> None:
        check_number("sufficiency", self.sufficiency, 0, 0.5)

    def _rule(self) -> StepRule:
        return GoldsteinRule(self.sufficiency)


@dataclass(frozen=True)
class Wolfe(LineSearch):
    """``"wolfe"``: ``change <= sufficiency * t * slope`` and ``new slope >= sigma * slope`` (1.3.9)."""

    name = "wolfe"
    sufficiency: float = 1e-4
    sigma: float = 0.9

    def __post_init__(self) -> None:
        check_number("sufficiency", self.sufficiency, 0, 1)
        check_number("sigma", self.sigma, self.sufficiency, 1, "[)")

    def _rule(self) -> StepRule:
        return WolfeRule(self.sufficiency, self.sigma, inf)


@dataclass(frozen=True)
class StrongWolfe(Wolfe):
    """``"strong-wolfe"``: Wolfe's rule with ``|new slope| <= sigma * |slope|`` (1.3.10)."""

    name = "strong-wolfe"
    sigma: float = 0.1

    def _rule(self) -> StepRule:
        return WolfeRule(self.sufficiency, self.sigma, self.sigma)


@dataclass(frozen=True)
class GeneralizedWolfe(Wolfe):
    """``"generalized-wolfe"``: Wolfe's with ``sigma * slope <= new slope <= -sigma2 * slope`` (1.3.11)."""

    name = "generalized-wolfe"
    sigma: float = 0.4
    sigma2: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("sigma2", self.sigma2, 0, inf, "[]")

    def _rule(self) -> StepRule:
        return WolfeRule(self.sufficiency, self.sigma, self.sigma2)


@dataclass(frozen=True)
class ApproximateWolfe(Wolfe):
    """``"approximate-wolfe"``: ``sigma * slope <= new slope <= (2 * sufficiency - 1) * slope`` (1.3.12).

    A change larger than ``epsilon * |f|`` is trusted, and must also be at most ``sufficiency * t * slope``.
    """

    name = "approximate-wolfe"
    sufficiency: float = 0.1
    epsilon: float = 1e-6

    def __post_init__(self) -> None:
        check_number("sufficiency", self.sufficiency, 0, 0.5)
        super().__post_init__()
        check_number("epsilon", self.epsilon, 0, 1, "[)")

    def _rule(self) -> StepRule:
        return WolfeRule(self.sufficiency, self.sigma, 1 - 2 * self.sufficiency, 0, self.epsilon)


@dataclass(frozen=True)
class ZhangHager(Wolfe):
    """``"zhang-hager"``: Wolfe's rule against an average of all values so far, which decays by `eta`."""

    name = "zhang-hager"
    eta: float = 0.85

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("eta", self.eta, 0, 1, "[]")

    def _rule(self) -> StepRule:
        return WolfeRule(self.sufficiency, self.sigma, inf, self.eta)


@dataclass(frozen=True)
class Nonmonotone:
    """``"nonmonotone"``: the rule of Li and Fukushima, and of Birgin, Krejić and Martínez, for H(x) = 0.

    It needs no descent direction, and does not serve a minimisation (Rapajić, section 3.5).
    A step t passes if ‖H(x + t d)‖ <= (1 - t σ (1 - θ)) ‖H(x)‖ + η_k. One that fails is cut by quadratic
    interpolation, to between `shrink_min` and `shrink_max` times itself.

    Parameters
    ----------
    sufficiency : float in (0, 1), optional
        The σ above.
    theta : float in [0, 1), optional
    shrink_min, shrink_max : float in (0, 1), optional
    eta : callable, optional
        ``eta(k)`` returns η_k, for k = 0, 1, ... Their sum should be finite. The default is
        ‖H(x0)‖ / (k + 1)².

    Examples
    --------
    >>> import numpy as np, pyqvi
    >>> search = pyqvi.methods.line_searches.Nonmonotone(eta=lambda k: 0.1**k / 100)
    >>> method = pyqvi.methods.Broyden(line_search=search)
    >>> pyqvi.solve(pyqvi.Equations(np.arctan), 10, method=method).success
    True
    """

    name = "nonmonotone"

    sufficiency: float = 1e-4
    theta: float = 0.8
    shrink_min: float = 0.3
    shrink_max: float = 0.8
    eta: Callable[[int], float] | None = None

    def __post_init__(self) -> None:
        check_number("sufficiency", self.sufficiency, 0, 1)
        check_number("theta", self.theta, 0, 1, "[)")
        check_shrinks(self.shrink_min, self.shrink_max)
        if self.eta is not None:
            check_callable("eta", self.eta)

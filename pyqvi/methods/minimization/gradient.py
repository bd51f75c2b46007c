"""Methods whose direction is a multiple of the gradient (Đorđević, section 2.1 and chapter 3).

With g the gradient, the direction is d = -g / gamma, where the number gamma stands in for the Hessian.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pyqvi._core.minimization.gradient_directions import (
    BarzilaiBorweinDirection,
    Direction,
    RelaxedGradient,
    TaylorDirection,
)
from pyqvi._engine.run import Run
from pyqvi._support.checks import check_count, check_number
from pyqvi.methods.line_searches import LineSearch
from pyqvi.methods.minimization._descent import DescentMethod, parameter_at


@dataclass(frozen=True)
class SteepestDescent(DescentMethod):
    """Cauchy's method, d = -g (Đorđević, section 2.1).

    Parameters
    ----------
    theta : float in (0, 2) or callable, optional
        Take θ times the step that the search finds (3.0.2). A function gives θ for step k = 0, 1, ... With
        ``"exact"`` steps on a convex quadratic, f falls for every θ in (0, 2), and a θ that is random or
        below 1 breaks the zigzag. Elsewhere a θ above 1 may raise f.
    line_search : str or LineSearch, optional
        From `pyqvi.methods.line_searches`.

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.Minimization(lambda x: 3 * x @ x, grad=lambda x: 6 * x)
    >>> pyqvi.solve(problem, [1, 2], method=pyqvi.methods.SteepestDescent(line_search="exact")).nit
    1
    >>> halved = pyqvi.methods.SteepestDescent(theta=0.5, line_search="exact")
    >>> pyqvi.solve(problem, [1, 2], method=halved, maxiter=2).x.round(6)
    array([0.25, 0.5 ])
    """

    name = "steepest-descent"
    theta: float | Callable[[int], float] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.theta):
            self._theta_at(0)

    def _theta_at(self, k: int) -> float:
        return parameter_at(k, "theta", self.theta, 0, 2)

    def _direction(self, run: Run) -> Direction:
        return RelaxedGradient(len(run.x0), self._theta_at if callable(self.theta) else self.theta)


@dataclass(frozen=True)
class BarzilaiBorwein(DescentMethod):
    """d = -g / γ with γ = s·y / s·s, or 1 where that is not positive (Đorđević, section 3.1).

    Parameters
    ----------
    line_search : str or LineSearch, optional
        The default is nonmonotone, and seldom shortens a step. ``"none"`` gives the original method, which
        may diverge unless f is a convex quadratic.

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.Minimization(lambda x: x @ ([1, 9] * x), grad=lambda x: [2, 18] * x)
    >>> pyqvi.solve(problem, [1, 2], method=pyqvi.methods.BarzilaiBorwein(line_search="none")).success
    True
    """

    name = "barzilai-borwein"
    line_search: str | LineSearch = field(default="gll", kw_only=True)

    def _direction(self, run: Run) -> Direction:
        return BarzilaiBorweinDirection(len(run.x0))


@dataclass(frozen=True)
class GDQN(DescentMethod):
    """d = -g / γ, with γ from Taylor's formula along the last step (Đorđević, (3.1.8) to (3.1.11)).

    For a step s, γ = 2 (f(x + s) - f(x) - g . s) / s . s. It is 1 at first and where that is not positive.

    Parameters
    ----------
    line_search : str or LineSearch, optional

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.Minimization(lambda x: 3 * x @ x, grad=lambda x: 6 * x)
    >>> pyqvi.solve(problem, [1, 2], method="gdqn").nit
    2
    """

    name = "gdqn"

    def _direction(self, run: Run) -> Direction:
        return TaylorDirection(len(run.x0))


@dataclass(frozen=True)
class RGDQN(DescentMethod):
    """`GDQN` that takes a random part θ of each step after the first (Đorđević, Algorithm 3.2.1).

    Parameters
    ----------
    mu : float, optional
        θ is uniform in [mu, 1). The proof of linear convergence needs mu > 1/2.
    seed : int or numpy.random.Generator, optional
        With an integer every solve draws the same numbers. A generator goes on from where it stands.
    line_search : str or LineSearch, optional

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.Minimization(lambda x: x @ ([1, 9] * x), grad=lambda x: [2, 18] * x)
    >>> pyqvi.solve(problem, [1, 2], method=pyqvi.methods.RGDQN(seed=7)).success
    True
    """

    name = "rgdqn"
    mu: float = 0.6
    seed: int | np.random.Generator = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("mu", self.mu, 0, 1)
        if not hasattr(self.seed, "bit_generator"):
            check_count("seed", self.seed)

    def _direction(self, run: Run) -> Direction:
        return TaylorDirection(len(run.x0), partial(np.random.default_rng(self.seed).uniform, self.mu, 1.0))

"""A player of a game."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_bounds, as_real
from pyqvi._core.functions.operator import Operator
from pyqvi._function import Function
from pyqvi._support.aliases import Bounds, Vector
from pyqvi._support.checks import check_callable, check_count
from pyqvi._support.fixed import Fixed
from pyqvi.sets._base import Set
from pyqvi.sets._constraints import Constraints, as_set


class Player:
    """One player of a `Game`, who chooses some variables so as to minimise a cost.

    Every function takes the joint vector x: the variables of all players, in their order in the game.

    Parameters
    ----------
    cost : callable
        ``cost(x)`` returns a number. For a profit, return its negative.
    size : int, optional
        The number of the player's variables. The default is what the bounds or `within` tell, or else 1.
    lower, upper : float or array_like, optional
        Bounds on the player's variables. No function is called outside them.
    within : set, optional
        A set that must hold the player's own variables, such as ``sets.Simplex()``.
    constraints : callable, set or list of them, optional
        What binds this player alone, but may depend on the others: a function for ``g(x) <= 0``, or a set
        of joint vectors, such as ``sets.Constraints(g, jac=..., h=...)`` or SciPy's ``LinearConstraint``.
    grad : callable, optional
        The gradient of the cost, by the player's own variables or by all. The default is finite differences
        of the fourth order.
    hess : callable, optional
        The Jacobian of `grad` by all variables.
    name : str, optional
        What messages call the player.

    Examples
    --------
    >>> from pyqvi.models import Player
    >>> Player(lambda x: x[0] * (x[0] + x[1] - 16), lower=0, name="first firm")
    <Player 'first firm' with 1 variable>
    """

    size = Fixed()

    def __init__(
        self,
        cost: Callable[[Vector], float],
        size: int | None = None,
        *,
        lower: ArrayLike = -inf,
        upper: ArrayLike = inf,
        within: Any = None,
        constraints: Any = None,
        grad: Callable[[Vector], ArrayLike] | None = None,
        hess: Callable[[Vector], Any] | None = None,
        name: str | None = None,
    ) -> None:
        check_callable("cost", cost)
        for argument, function in ("grad", grad), ("hess", hess):
            if function is not None:
                check_callable(argument, function)
        if hess is not None and grad is None:
            raise ValueError("hess is given, but grad is not")
        self.cost, self.grad, self.hess, self.name = cost, grad, hess, name
        self.within = None if within is None else as_constraints(within, "within")
        self.constraints = None if constraints is None else as_constraints(constraints, "constraints")
        if size is None:
            told = [np.size(bound) for bound in (lower, upper) if not np.isscalar(bound) and np.ndim(bound)]
            size = told[0] if told else (self.within and self.within.size) or 1
        check_count("size", size, 1)
        self.size = int(size)
        self.lower, self.upper = as_bounds(lower, upper, self.size)
        if self.within is not None and self.within.size not in (None, size):
            raise ValueError(f"within has dimension {self.within.size}, but the player has {size} variables")

    def _operators(self, own: slice, bounds: Bounds, title: str) -> tuple[Operator, Operator | None]:
        """Return the cost, and the gradient if it is given, for one solve."""
        n = len(bounds[0])
        cost = Function(self.cost, name=f"the cost of {title}").operator(n, 1)
        if self.grad is None:
            return cost, None
        hess = self.hess and _own_part(self.hess, own, (n, n))
        names = f"the grad of {title}", f"the hess of {title}"
        gradient = Function(_own_part(self.grad, own, (n,)), hess, name=names[0], jac_name=names[1])
        return cost, gradient.operator(n, self.size, bounds)

    def __repr__(self) -> str:
        name = "" if self.name is None else f" {self.name!r}"
        return f"<Player{name} with {self.size} variable{'s' * (self.size > 1)}>"


def as_constraints(given: Any, name: str) -> Set:
    """Return the set that a function g <= 0, a set or a list of them stands for."""

    def wrapped(member: Any) -> Any:
        return Constraints(member) if callable(member) else member

    C = as_set(list(map(wrapped, given)) if isinstance(given, (list, tuple)) else wrapped(given), name)
    if C._moves or not C._smooth:
        raise TypeError(f"{name} must be a fixed set with smooth constraints, not this {type(C).__name__}")
    return C


def _own_part(
    function: Callable[[Vector], Any], own: slice, whole: tuple[int, ...]
) -> Callable[[Vector], Any]:
    """Return a derivative that is cut down to the player's rows, if it comes with everybody's."""

    def cut(x: Vector) -> Any:
        value = function(x)
        shape = np.shape(value)
        if shape == whole or (len(whole) == 1 and shape in ((*whole, 1), (1, *whole))):
            return as_real(value, "a derivative of the cost").reshape(whole)[own]
        return np.atleast_2d(value) if len(shape) < len(whole) else value

    return cut

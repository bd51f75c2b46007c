"""Sets given by constraints, SciPy's among them."""

import sys
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_bounds, as_real
from pyqvi._function import AffineMap
from pyqvi._support.aliases import Bounds, MatrixLike, Vector
from pyqvi._support.checks import check_callable, check_choice
from pyqvi._support.labels import with_labels
from pyqvi.sets._base import Block, Set, spread
from pyqvi.sets._function_rows import Constraint
from pyqvi.sets._movers import note_length_of_x
from pyqvi.sets._rows import Description
from pyqvi.sets._simple import Box

_AT_MOST_ZERO, _ZERO = (-inf, 0.0), (0.0, 0.0)


class _ConstrainedSet(Set):
    _projects = False

    def __init__(
        self, constraints: Sequence[Constraint], lower: ArrayLike = -inf, upper: ArrayLike = inf
    ) -> None:
        self._constraints = constraints
        for constraint in constraints:
            function = constraint.function
            if function.shape is not None:
                self._learn_size(function.shape[1], f"a row of the Jacobian of {function.name}")
            if constraint.by_x is not None:
                note_length_of_x(self, constraint.by_x)
        self.lower, self.upper = as_bounds(lower, upper, self._learn_sizes(lower=lower, upper=upper))

    def _bounds(self, n: int) -> Bounds:
        return spread(self.lower, n), spread(self.upper, n)

    def _describe(self, x: Vector) -> Description:
        bounds = self._bounds(len(x))
        return Description(bounds, [constraint.rows(x, bounds) for constraint in self._constraints])

    def _embedded(self, part: slice, x: Vector) -> Description:
        if not self._moves:
            return super()._embedded(part, x)
        own, whole = self._bounds(part.stop - part.start), as_bounds(None, None, len(x))
        whole[0][part], whole[1][part] = own
        return Description(
            own, [constraint.embedded(part).rows(x, whole) for constraint in self._constraints]
        )

    def _frozen(self, x: Vector) -> Set:
        frozen = _ConstrainedSet([constraint.frozen(x) for constraint in self._constraints])
        frozen.size, frozen.lower, frozen.upper = self.size, self.lower, self.upper
        return frozen


class Constraints(_ConstrainedSet):
    """The set of x with ``g(x) <= 0``, ``h(x) == 0`` and ``lower <= x <= upper``.

    A problem over it is judged by its KKT conditions. ``Result.multipliers`` holds u for `g` and then v for
    `h`, with ``F(x) + jac(x).T @ u + h_jac(x).T @ v == 0`` in the variables that are not at a bound.

    Parameters
    ----------
    g, h : callable, optional
        Each returns a vector or a number. For a convex set `g` is convex and `h` affine.
    jac, h_jac : callable or matrix, optional
        Their Jacobians, dense or sparse. The default is finite differences of the fourth order.
    hess, h_hess : callable, optional
        ``hess(x, u)`` returns the Hessian of ``u @ g(x)``. The default is finite differences.
    lower, upper : float or (n,) array_like, optional

    Examples
    --------
    >>> import pyqvi
    >>> disc = pyqvi.sets.Constraints(lambda x: x @ x - 1)
    >>> result = pyqvi.solve(pyqvi.VI(lambda x: x - [3, 4], disc), [0, 0])
    >>> result.x.round(6), result.multipliers.round(6)
    (array([0.6, 0.8]), array([2.]))
    """

    def __init__(
        self,
        g: Callable[..., Any] | None = None,
        *,
        jac: Any = None,
        h: Callable[..., Any] | None = None,
        h_jac: Any = None,
        lower: ArrayLike = -inf,
        upper: ArrayLike = inf,
        hess: Callable[..., Any] | None = None,
        h_hess: Callable[..., Any] | None = None,
    ) -> None:
        constraints = []
        if _is_given("g", g, jac, hess):
            constraints.append(Constraint(g, jac, hess, _AT_MOST_ZERO, ("g", "jac")))
        if _is_given("h", h, h_jac, h_hess):
            constraints.append(Constraint(h, h_jac, h_hess, _ZERO, ("h", "h_jac")))
        super().__init__(constraints, lower, upper)


class MovingConstraints(_ConstrainedSet):
    """The moving set C(x) of y with ``g(y, x) <= 0``, ``h(y, x) == 0`` and ``lower <= y <= upper``.

    A problem over it is judged by its KKT conditions at y = x, with multipliers as for `Constraints`.

    Parameters
    ----------
    g : callable or None
        ``g(y, x)`` returns a vector or a number, convex in y.
    jac_y, jac_x : callable or matrix, optional
        Its Jacobians by y and by x, as functions of (y, x), dense or sparse. The default is finite
        differences, of the fourth order in y.
    lower, upper : float or (n,) array_like, optional
    hess : callable, optional
        ``hess(x, u)`` returns the Jacobian of ``jac_y(x, x).T @ u``. The default is finite differences.
    h, h_jac_y, h_jac_x : optional
        The same for equations, which are affine in y.
    jac_sparsity : array_like or sparse matrix, optional
        Where `g` may depend on y or on x. By default that is found.

    Examples
    --------
    >>> import pyqvi
    >>> C = pyqvi.sets.MovingConstraints(lambda y, x: y - 1 - x / 2)
    >>> result = pyqvi.solve(pyqvi.QVI(lambda x: x - 5, C), [0])
    >>> result.x.round(6), result.multipliers.round(6)
    (array([2.]), array([3.]))
    """

    _moves = True

    def __init__(
        self,
        g: Callable[..., Any] | None,
        *,
        jac_y: Any = None,
        jac_x: Any = None,
        lower: ArrayLike = -inf,
        upper: ArrayLike = inf,
        hess: Callable[..., Any] | None = None,
        h: Callable[..., Any] | None = None,
        h_jac_y: Any = None,
        h_jac_x: Any = None,
        jac_sparsity: MatrixLike = None,
    ) -> None:
        constraints = []
        if _is_given("g", g, jac_y, jac_x, hess, jac_sparsity):
            constraints.append(
                Constraint(g, jac_y, hess, _AT_MOST_ZERO, ("g", "jac_y", "jac_x"), True, jac_x, jac_sparsity)
            )
        if _is_given("h", h, h_jac_y, h_jac_x):
            constraints.append(
                Constraint(h, h_jac_y, None, _ZERO, ("h", "h_jac_y", "h_jac_x"), True, h_jac_x)
            )
        super().__init__(constraints, lower, upper)


class Intersection(Set):
    """The points that lie in each of several sets, fixed or moving. A plain list of sets means the same.

    A problem over it is judged by its KKT conditions. ``Result.multipliers`` has an entry for each
    constraint of each member in turn, bounds aside: positive at an upper limit and negative at a lower one.

    Parameters
    ----------
    *members
        Any sets but cones and `Projection`, and SciPy's ``Bounds``, ``LinearConstraint`` and
        ``NonlinearConstraint``.

    Examples
    --------
    >>> import pyqvi
    >>> C = pyqvi.sets.Intersection(pyqvi.sets.Ball(0, 5), pyqvi.sets.Box(0, [3, 9]))
    >>> pyqvi.solve(pyqvi.VI(lambda x: x - 9, C)).x.round(6)
    array([3., 4.])
    """

    _projects = False

    def __init__(self, *members: Any) -> None:
        self.members = tuple(as_set(member, f"members[{k}]") for k, member in enumerate(members))
        for k, member in enumerate(self.members):
            if not member._smooth:
                raise TypeError(f"members[{k}] has no smooth constraints, so it cannot be intersected")
            self._learn_size(member.size, f"a point of members[{k}]")
            for name, labels in member._labels:
                self._labels = with_labels(self._labels, name, labels)
        self._moves = any(member._moves for member in self.members)
        self._reads = next((member._reads for member in self.members if member._reads), None)
        if self.size is not None:
            self._bounds(self.size)

    def _refresh(self) -> None:
        for member in self.members:
            member._refresh()

    def _bounds(self, n: int) -> Bounds:
        return _common([member._bounds(n) for member in self.members], n)

    def _describe(self, x: Vector) -> Description:
        bounds = self._bounds(len(x))
        parts = [_within(member, bounds)._describe(x) for member in self.members]
        groups = [rows for part in parts for rows in part.groups]
        return Description(_common([part.bounds for part in parts], len(x)), groups)

    def _block(self, n: int) -> Block:
        if self._moves:
            raise TypeError("an Intersection that moves cannot be a factor: intersect whole Products instead")
        return super()._block(n)

    def _frozen(self, x: Vector) -> Set:
        return Intersection(*(member._frozen(x) for member in self.members))


def _common(boxes: Sequence[Bounds], n: int) -> Bounds:
    lower = np.max([np.full(n, -inf), *(box[0] for box in boxes)], axis=0)
    upper = np.min([np.full(n, inf), *(box[1] for box in boxes)], axis=0)
    return as_bounds(lower, upper, n)


def _within(member: Set, bounds: Bounds) -> Set:
    """Return a member whose functions are differenced inside the bounds of the whole intersection."""
    if isinstance(member, _ConstrainedSet):
        member = copy(member)
        member.lower, member.upper = bounds
    return member


def _is_given(name: str, function: Any, *derivatives: Any) -> bool:
    if function is None and any(derivative is not None for derivative in derivatives):
        raise ValueError(f"a derivative of {name} is given, but {name} is not")
    return function is not None


def as_set(C: Any, name: str) -> Set:
    """Return the set that an argument stands for."""
    if isinstance(C, Set):
        return C
    if isinstance(C, (list, tuple)):
        return Intersection(*(as_set(member, f"{name}[{k}]") for k, member in enumerate(C)))
    if isinstance(C, dict):
        return _from_dictionary(C, name)
    optimize = sys.modules.get("scipy.optimize")
    if optimize is not None and isinstance(C, optimize.Bounds):
        return Box(*_limits(C, name))
    if optimize is not None and isinstance(C, optimize.LinearConstraint):
        return _ConstrainedSet([Constraint(AffineMap(C.A), None, None, _limits(C, name), ("A @ x", "A"))])
    if optimize is not None and isinstance(C, optimize.NonlinearConstraint):
        jac, hess = (derivative if callable(derivative) else None for derivative in (C.jac, C.hess))
        return _ConstrainedSet([Constraint(C.fun, jac, hess, _limits(C, name), ("fun", "jac"))])
    raise TypeError(
        f"{name} must be a set from pyqvi.sets, a SciPy constraint or a list of them, not {type(C).__name__}"
    )


def _from_dictionary(given: dict[str, Any], name: str) -> Set:
    """Read a constraint as ``scipy.optimize.minimize`` does: "ineq" means that the function is at least 0."""
    for key in given.keys() - {"type", "fun", "jac", "args"}:
        raise ValueError(f"{name} has the key {key!r}, but takes only 'type', 'fun', 'jac' and 'args'")
    kind, fun, jac = str(given.get("type")).lower(), given.get("fun"), given.get("jac")
    check_choice(f"{name}['type']", kind, ("eq", "ineq"))
    check_callable(f"{name}['fun']", fun)
    args, limits = tuple(given.get("args", ())), (0.0, 0.0 if kind == "eq" else inf)
    derivative = partial(_with_args, jac, args) if callable(jac) else None
    return _ConstrainedSet(
        [Constraint(partial(_with_args, fun, args), derivative, None, limits, ("fun", "jac"))]
    )


def _with_args(function: Any, args: tuple[Any, ...], x: Vector) -> Any:
    return function(x, *args)


def as_fixed_set(C: Any, name: str) -> Set:
    """Return the set that an argument stands for, which must not move."""
    fixed = as_set(C, name)
    if fixed._moves:
        raise TypeError(f"{name} must be a fixed set, but this {type(fixed).__name__} moves")
    return fixed


def _limits(constraint: Any, name: str) -> tuple[Any, Any]:
    """Return the checked limits of a SciPy constraint, which keeps a scalar as an array of one entry."""
    size = max(as_real(constraint.lb, f"{name}.lb").size, as_real(constraint.ub, f"{name}.ub").size)
    lower, upper = as_bounds(np.squeeze(constraint.lb), np.squeeze(constraint.ub), size)
    return (lower.item(), upper.item()) if size == 1 else (lower, upper)

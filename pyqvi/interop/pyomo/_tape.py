"""Pyomo expressions as a vector function with an exact sparse Jacobian.

The expression trees are walked once. Nodes with the same depth and operation are then evaluated together
by NumPy, from the leaves up. Each node has one parent, so a single reverse sweep gives the derivative of
every row by each of its leaves.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import expr, value
from scipy.sparse import csr_array

from pyqvi._support.aliases import Indices, MatrixLike, Vector


class _Operation(NamedTuple):
    apply: Callable[..., Any]
    partials: Callable[..., Any]  # of the value and the arguments; returns one derivative for each argument


def _unary(apply: Callable[..., Any], slope: Callable[..., Any]) -> _Operation:
    return _Operation(apply, lambda y, a: (slope(y, a),))


def _stepwise(apply: Callable[..., Any]) -> _Operation:
    return _Operation(apply, lambda y, *arguments: (0.0,) * len(arguments))


def _power_partials(y: Vector, a: Vector, b: Vector) -> tuple[Vector, Vector]:
    return np.where(b == 0, 0, b * a ** (b - 1)), np.where(y == 0, 0, y * np.log(a))


def _extremum(reduce: Callable[..., Any]) -> _Operation:
    def partials(y: Vector, *arguments: Vector) -> Any:
        return np.arange(len(arguments))[:, None] == (np.array(arguments) == y).argmax(axis=0)

    return _Operation(lambda *arguments: reduce(arguments, axis=0), partials)


_LESS = {False: np.less_equal, True: np.less}
# By the name that Pyomo gives a node; an inequality's name is followed by its strictness.
_OPERATIONS: dict[Any, _Operation] = {
    "prod": _Operation(np.multiply, lambda y, a, b: (b, a)),
    "div": _Operation(np.divide, lambda y, a, b: (1 / b, -y / b)),
    "pow": _Operation(np.power, _power_partials),
    "neg": _unary(np.negative, lambda y, a: -1.0),
    "abs": _unary(np.abs, lambda y, a: np.copysign(1, a)),
    "sqrt": _unary(np.sqrt, lambda y, a: 0.5 / y),
    "exp": _unary(np.exp, lambda y, a: y),
    "log": _unary(np.log, lambda y, a: 1 / a),
    "log10": _unary(np.log10, lambda y, a: 1 / (a * np.log(10))),
    "sin": _unary(np.sin, lambda y, a: np.cos(a)),
    "cos": _unary(np.cos, lambda y, a: -np.sin(a)),
    "tan": _unary(np.tan, lambda y, a: 1 + y * y),
    "asin": _unary(np.arcsin, lambda y, a: 1 / np.sqrt(1 - a * a)),
    "acos": _unary(np.arccos, lambda y, a: -1 / np.sqrt(1 - a * a)),
    "atan": _unary(np.arctan, lambda y, a: 1 / (1 + a * a)),
    "sinh": _unary(np.sinh, lambda y, a: np.cosh(a)),
    "cosh": _unary(np.cosh, lambda y, a: np.sinh(a)),
    "tanh": _unary(np.tanh, lambda y, a: 1 - y * y),
    "asinh": _unary(np.arcsinh, lambda y, a: 1 / np.hypot(a, 1)),
    "acosh": _unary(np.arccosh, lambda y, a: 1 / np.sqrt(a * a - 1)),
    "atanh": _unary(np.arctanh, lambda y, a: 1 / (1 - a * a)),
    "ceil": _stepwise(np.ceil),
    "floor": _stepwise(np.floor),
    "max": _extremum(np.max),
    "min": _extremum(np.min),
    "Expr_if": _Operation(np.where, lambda y, test, a, b: (0.0, test != 0, test == 0)),
    "==": _stepwise(np.equal),
    **{("<=", strict): _stepwise(less) for strict, less in _LESS.items()},
    **{
        ("<=", (left, right)): _stepwise(lambda a, b, c, f=_LESS[left], g=_LESS[right]: f(a, b) & g(b, c))
        for left in _LESS
        for right in _LESS
    },
}


class _Group(NamedTuple):
    """Nodes that are evaluated together. Without an operation they are sums, listed once for each term."""

    operation: _Operation | None
    nodes: Indices
    arguments: Indices  # one row for each argument


class Tape:
    """The function whose values are `rows`, of `variables`. Parameters and other variables are read now.

    `labels` name the rows in errors.
    """

    def __init__(self, rows: Sequence[Any], variables: Sequence[Any], labels: Sequence[str]) -> None:
        self.shape = m, n = len(rows), len(variables)
        walk = _Walk(rows, variables, labels)
        self.groups, self.constants = walk.groups, np.array(walk.constants, float)
        self.leaves, leaf_rows, self.columns = np.array(walk.leaves, np.intp).reshape(-1, 3).T
        places, self.slots = np.unique(leaf_rows * n + self.columns, return_inverse=True)
        self.indptr = np.searchsorted(places, np.arange(m + 1) * n).astype(np.intc)
        self.indices = (places % max(n, 1)).astype(np.intc)

    def __call__(self, x: Vector) -> Vector:
        return self._forward(x)[: self.shape[0]]

    def jacobian(self, x: Vector) -> MatrixLike:
        values = self._forward(x)
        adjoints = np.ones(len(values))
        for operation, nodes, arguments in self.groups:
            outer = adjoints[nodes]
            partials = [1.0] if operation is None else operation.partials(values[nodes], *values[arguments])
            for children, partial in zip(arguments, partials, strict=True):
                adjoints[children] = np.where(outer == 0, 0, outer * partial)  # an unused branch may be NaN
        entries = np.bincount(self.slots, adjoints[self.leaves], len(self.indices))
        return csr_array((entries, self.indices, self.indptr), self.shape, dtype=float)

    def _forward(self, x: Vector) -> Vector:
        values = self.constants.copy()
        values[self.leaves] = x[self.columns]
        for operation, nodes, arguments in reversed(self.groups):
            if operation is None:
                np.add.at(values, nodes, values[arguments[0]])
            else:
                values[nodes] = operation.apply(*values[arguments])
        return values


class _Walk:
    """Numbers the nodes of some expressions level by level, and groups them."""

    def __init__(self, rows: Sequence[Any], variables: Sequence[Any], labels: Sequence[str]) -> None:
        self.column_of, self.labels = {id(variable): j for j, variable in enumerate(variables)}, labels
        self.groups: list[_Group] = []
        self.constants: list[float] = []  # for each node; zero if it is not a constant
        self.leaves: list[tuple[int, int, int]] = []  # the node, row and column of each use of a variable
        level = [(node, row) for row, node in enumerate(rows)]
        while level:
            level = self._read(level)

    def _read(self, level: list[tuple[Any, int]]) -> list[tuple[Any, int]]:
        """Take in the nodes of one level, each with its row, and return those of the next."""
        first, end = len(self.constants), len(self.constants) + len(level)
        self.constants += [0.0] * len(level)
        deeper: list[tuple[Any, int]] = []
        members: dict[tuple[_Operation | None, int], list[tuple[int, ...]]] = defaultdict(list)
        for index, (node, row) in enumerate(level, first):
            while _is_variable_part(node) and node.is_named_expression_type():
                node = node.expr
            if id(node) in self.column_of:
                self.leaves.append((index, row, self.column_of[id(node)]))
            elif not (_is_variable_part(node) and node.is_expression_type()):
                self.constants[index] = _constant(node, self.labels[row])
            elif children := node.args:
                operation = _operation(node, self.labels[row])
                places = range(end + len(deeper), end + len(deeper) + len(children))
                deeper += [(child, row) for child in children]
                if operation is None:
                    members[None, 1] += [(index, place) for place in places]
                else:
                    members[operation, len(children)].append((index, *places))
        for (operation, _), entries in members.items():
            table = np.array(entries, np.intp).T.copy()
            self.groups.append(_Group(operation, table[0], table[1:]))
        return deeper


def _is_variable_part(node: Any) -> bool:
    return hasattr(node, "is_potentially_variable") and node.is_potentially_variable()


def _constant(node: Any, label: str) -> float:
    number = value(node, exception=False)
    if number is None or isinstance(number, complex):
        raise ValueError(f"{node} has no real value, but {label} needs one")
    return float(number)


def _operation(node: Any, label: str) -> _Operation | None:
    """Return what a node does, or None if it is a sum."""
    if isinstance(node, expr.SumExpression):
        return None
    if isinstance(node, expr.ProductExpression):
        return _OPERATIONS["prod"]
    if isinstance(node, expr.EqualityExpression):
        return _OPERATIONS["=="]
    if isinstance(node, (expr.InequalityExpression, expr.RangedExpression)):
        return _OPERATIONS["<=", node.strict]
    if isinstance(node, expr.ExternalFunctionExpression) or node.getname() not in _OPERATIONS:
        raise ValueError(f"{label} uses {node.getname()}, which pyqvi cannot differentiate")
    return _OPERATIONS[node.getname()]

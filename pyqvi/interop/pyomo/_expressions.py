"""Pyomo's expressions as nodes of a graph. Each is read once, however often it is used."""

from collections.abc import Callable
from functools import reduce
from math import inf, isfinite
from numbers import Real
from typing import Any

from pyomo.core import expr, value

from pyqvi._core.expressions.graph import OPERATIONS
from pyqvi.interop._algebraic.model import Model, Variable, discrete

_Builder = Callable[[Any, list[int]], int]
_PRODUCT = OPERATIONS["*"]
_BY_CLASS = (
    (expr.ProductExpression, "*"),
    (expr.DivisionExpression, "/"),
    (expr.PowExpression, "^"),
    (expr.Expr_ifExpression, "if"),
    (expr.EqualityExpression, "=="),
)


class Translator:
    """Adds expressions to a model, and the variables that it meets in them.

    Attributes
    ----------
    variables : list
        Pyomo's own object for each variable of the model.
    label : str
        The name of the component that is being read, for errors.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.graph, self.label = model, model.graph, ""
        self.variables: list[Any] = []
        self._nodes: dict[int, int] = {}  # by the id of what they stand for, ...
        self._read: list[Any] = []  # ... which must therefore stay alive
        self._builders: dict[type, _Builder | None] = {}

    def __call__(self, root: Any) -> int:
        """Return the node of an expression. The walk keeps its own stack, since chains may be long."""
        nodes, builders, read = self._nodes, self._builders, self._read
        stack: list[tuple[Any, Any, list[int]]] = []
        parent, children = None, iter((root,))
        done: list[int] = []
        while True:
            for child in children:
                node = nodes.get(id(child))
                if node is None:
                    kind = type(child)
                    if kind not in builders:
                        builders[kind] = self._builder(child)
                    read.append(child)
                    if builders[kind] is not None:
                        stack.append((parent, children, done))
                        parent, children, done = child, iter(child.args), []
                        break
                    node = nodes[id(child)] = self._leaf(child)
                done.append(node)
            else:
                if not stack:
                    return done[0]
                node = nodes[id(parent)] = builders[type(parent)](parent, done)  # type: ignore[misc]
                parent, children, done = stack.pop()
                done.append(node)

    def _leaf(self, leaf: Any) -> int:
        if type(leaf) is float or type(leaf) is int:
            return self.graph.constant(leaf)
        if hasattr(leaf, "is_variable_type") and leaf.is_variable_type():
            return self._variable(leaf)
        return self.graph.constant(self._number(leaf))

    def _number(self, leaf: Any) -> float:
        number: Any = None if leaf is None else value(leaf, exception=False)
        if not isinstance(number, Real) and not hasattr(number, "dtype"):
            what = "an empty expression" if leaf is None else leaf
            raise ValueError(f"{what} has no real value, but {self.label} needs one")
        return float(number)

    def _variable(self, variable: Any) -> int:
        name = variable.name
        if variable.fixed:
            lower = upper = start = self._number(variable)
        elif not hasattr(variable, "bounds"):
            raise discrete(name)
        else:
            low, high = variable.bounds
            lower, upper = -inf if low is None else float(low), inf if high is None else float(high)
            start = float(variable.value or 0)
            if lower != upper and not variable.is_continuous():
                raise discrete(name)
        if not isfinite(start):
            raise ValueError(f"the variable {name!r} has the value {start}")
        node = self.graph.constant(lower) if lower == upper else self.graph.variable()
        self.variables.append(variable)
        self.model.variables.append(Variable(name, node, lower, upper, start))
        return node

    def _builder(self, example: Any) -> _Builder | None:
        """Return what makes the node of an expression of this class from those of its arguments."""
        graph = self.graph
        if not (hasattr(example, "is_expression_type") and example.is_expression_type()):
            return None
        if example.is_named_expression_type():
            return lambda _, nodes: nodes[0]
        if isinstance(example, expr.SumExpression):
            return lambda _, nodes: graph.sum(nodes)
        if isinstance(example, expr.NegationExpression):
            return lambda _, nodes: graph.scaled(-1, nodes[0])
        if isinstance(example, (expr.InequalityExpression, expr.RangedExpression)):
            return self._inequality
        for kind, name in _BY_CLASS:
            if isinstance(example, kind):
                operation = OPERATIONS[name]
                return lambda _, nodes: graph.apply(operation, nodes)
        return self._function

    def _inequality(self, relation: Any, nodes: list[int]) -> int:
        strictness = relation.strict if len(nodes) == 3 else (relation.strict,)
        tests = [
            self.graph.apply(OPERATIONS["<" if is_strict else "<="], nodes[k : k + 2])
            for k, is_strict in enumerate(strictness)
        ]
        return tests[0] if len(tests) == 1 else self.graph.apply(_PRODUCT, tests)

    def _function(self, call: Any, nodes: list[int]) -> int:
        name = call.getname()
        if name in ("min", "max"):
            return reduce(lambda a, b: self.graph.apply(OPERATIONS[name], [a, b]), nodes)
        if name in OPERATIONS and not isinstance(call, expr.ExternalFunctionExpression):
            return self.graph.apply(OPERATIONS[name], nodes)
        if all(self.graph.value(node) is not None for node in nodes):
            return self.graph.constant(self._number(call))
        what = "the external function " if isinstance(call, expr.ExternalFunctionExpression) else ""
        raise ValueError(f"{self.label} uses {what}{name}, which pyqvi cannot differentiate")

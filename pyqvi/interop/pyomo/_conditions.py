"""Read the components of a Pyomo model, from `pyomo.environ` or from `pyomo.kernel`."""

from collections.abc import Iterator
from math import inf
from typing import Any

from pyomo.core import Block, Constraint, Objective, Suffix, expr, value
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.constraint import IConstraint
from pyomo.core.kernel.objective import IObjective
from pyomo.core.kernel.sos import ISOS
from pyomo.mpec import Complementarity

from pyqvi.interop._algebraic.model import Condition, Model, Side, no_complement
from pyqvi.interop.pyomo._expressions import Translator


def read_model(source: Any) -> tuple[Model, list[Any]]:
    """Return the model, and Pyomo's object for each of its variables."""
    objectives, constraints, complementarities = _components(source)
    model = Model()
    read = Translator(model)
    for reader, components in (_equation, constraints), (_complementarity, complementarities):
        for data in components:
            read.label = data.name
            condition = reader(read, data)
            if condition is not None:
                model.conditions.append(condition)
    for data in objectives:
        read.label = data.name
        model.objectives.append((read.label, read(data.expr)))
    return model, read.variables


def is_kernel(source: Any) -> bool:
    return isinstance(source, IBlock)


def _components(source: Any) -> list[Iterator[Any]]:
    if not getattr(source, "active", True):
        raise ValueError(f"{source.name!r} is deactivated, so it has no conditions to solve: activate it")
    if is_kernel(source):
        for component in source.components(ctype=ISOS, active=True):
            raise ValueError(f"{component.name!r} is a special ordered set, which pyqvi cannot solve")
        return [*(source.components(ctype=kind, active=True) for kind in (IObjective, IConstraint)), iter(())]
    if not hasattr(source, "component_data_objects"):
        raise TypeError(f"model must be a Pyomo model, not {type(source).__name__}")
    if not source.is_constructed():
        raise ValueError("the model is abstract: solve model.create_instance() instead")
    for component in source.component_objects(active=True, descend_into=Block):
        known = component.ctype in (Block, Complementarity, Constraint, Objective, Suffix)
        if isinstance(component, ActiveComponent) and not known:
            raise ValueError(f"{component.name!r} is a {component.ctype.__name__}, which pyqvi cannot solve")
    return [
        source.component_data_objects(kind, active=True, descend_into=Block)
        for kind in (Objective, Constraint, Complementarity)
    ]


def _equation(read: Translator, constraint: Any) -> Condition | None:
    relation = getattr(constraint, "expr", None)
    if isinstance(relation, expr.EqualityExpression):
        return Condition(read.label, equation=read.graph.difference(*map(read, relation.args)))
    lower, upper = value(constraint.lb, exception=False), value(constraint.ub, exception=False)
    lower, upper = -inf if lower is None else lower, inf if upper is None else upper
    if lower == -inf and upper == inf:
        return None
    if lower != upper:
        raise no_complement(read.label)
    return Condition(read.label, equation=read.graph.difference(read(constraint.body), read(lower)))


def _complementarity(read: Translator, data: Any) -> Condition:
    name, arguments = read.label, data._args  # Pyomo has no other way to them
    if any(isinstance(argument, bool) for argument in arguments):
        raise ValueError(f"a side of {name!r} is simply True or False, since it holds no variable")
    for relation, other in arguments, arguments[::-1]:
        if isinstance(relation, expr.EqualityExpression):
            equation = read.graph.difference(*map(read, relation.args))
            return Condition(name, equation=equation, beside=_beside(read, other))
    (first, count), (second, other_count) = (_side(read, argument) for argument in arguments)
    if count + other_count != 2:
        raise ValueError(
            f"{name!r} must have exactly two finite bounds, or an equation, but has {count + other_count}: "
            "two inequalities, or a ranged one and an expression"
        )
    if count != 1:
        return Condition(name, ((first, second.node) if count else (second, first.node),))
    return Condition(name, ((first, _slack(read, second, first)), (second, _slack(read, first, second))))


def _beside(read: Translator, other: Any) -> Side | None:
    """Return what stands opposite an equation, if that is a variable, with or without bounds."""
    is_inequality = isinstance(other, (expr.InequalityExpression, expr.RangedExpression))
    parts = other.args if is_inequality else (other,)
    varying = [part for part in parts if is_potentially_variable(part)]
    if len(varying) > 1:
        varying = [part for part in varying if not (part.is_variable_type() and part.fixed)]
    return _side(read, other)[0] if len(varying) == 1 and varying[0].is_variable_type() else None


def _slack(read: Translator, side: Side, opposite: Side) -> int:
    """Return what one inequality says is nonnegative, negated if the `opposite` one is an upper bound."""
    bound, sign = (side.lower, 1.0) if side.lower > -inf else (side.upper, -1.0)
    sign = sign if opposite.lower > -inf else -sign
    if bound == 0:
        return side.node if sign > 0 else read.graph.scaled(sign, side.node)
    return read.graph.sum([side.node, read.graph.constant(bound)], [sign, -sign])


def _side(read: Translator, relation: Any) -> tuple[Side, int]:
    """Return one side of a complementarity, and how many bounds it states."""
    if not isinstance(relation, (expr.InequalityExpression, expr.RangedExpression)):
        return Side(read(relation)), 0
    parts = relation.args
    nodes = [read(part) for part in parts]
    numbers = [read.graph.value(node) for node in nodes]
    if len(nodes) == 3:
        lower, _, upper = numbers
        if lower is None or upper is None:
            raise ValueError(
                f"the bounds of the ranged inequality in {read.label!r} must be constants or parameters"
            )
        if not lower <= upper:
            raise ValueError(f"the bounds in {read.label!r} are crossed: {lower} > {upper}")
        return Side(nodes[1], lower, upper), 2
    left, right = numbers
    if left is not None and (right is None or not is_potentially_variable(parts[0])):
        return Side(nodes[1], left, inf), 1
    if right is not None:
        return Side(nodes[0], -inf, right), 1
    return Side(read.graph.difference(nodes[1], nodes[0]), 0.0, inf), 1

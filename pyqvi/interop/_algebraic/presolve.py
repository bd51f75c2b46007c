"""Leave a model as many conditions as it has unknowns, or say why that cannot be done.

Equal bounds fix a variable. An equation that then holds no unknown drops out if it is true. So does a
condition that pairs a function with a fixed variable, such as a numeraire, unless the model needs it.
"""

from typing import Any

import numpy as np

from pyqvi._core.expressions.tape import Tape, compile_rows
from pyqvi._core.verdict.decision import Standard
from pyqvi._support.aliases import Vector
from pyqvi.interop._algebraic.model import Condition, Model, Variable
from pyqvi.interop._algebraic.numeraire import missing_numeraire
from pyqvi.interop._algebraic.structure import structural_faults


class Presolved:
    """A square model.

    Attributes
    ----------
    conditions, unknowns : list
        Those that remain, equally many.
    dropped : list of Condition
        Those that went with a fixed variable.
    values : dict
        By its node, the value of each variable that is no unknown.
    singularity : str
        Which conditions and unknowns make the model structurally singular, if any do.
    """

    def __init__(self, model: Model, tol: float) -> None:
        self.model, graph = model, model.graph
        for variable in model.variables:
            if not variable.lower <= variable.upper or np.inf in (variable.lower, -variable.upper):
                raise ValueError(
                    f"the bounds on {variable.name!r} are crossed: {variable.lower} > {variable.upper}"
                )
        self.values = {v.node: v.lower for v in model.variables if v.lower == v.upper}
        free = [v for v in model.variables if v.node not in self.values and v.node not in model.definitions]
        wholes = [
            graph.sum([c.ways[0][0].node, c.ways[0][1]]) if c.equation is None else c.equation
            for c in model.conditions
        ]
        tape = self.compile(wholes + [node for _, node in model.objectives], free)[0]
        pattern, count = tape.pattern(), len(wholes)
        is_constant = np.diff(pattern.indptr) == 0
        for (name, _), is_ignored in zip(model.objectives, is_constant[count:], strict=True):
            if not is_ignored:
                raise ValueError(
                    f"the model has the objective {name!r}, but pyqvi solves square complementarity "
                    "problems, "
                    "not optimisation problems: deactivate it, or state its optimality conditions"
                )
        is_equation = np.array([c.equation is not None for c in model.conditions], bool)
        # The verdict's rule for a row with no unknowns. Fixed variables count among the other constants.
        sizes = abs(tape(starts(free))[:count])
        constants = np.concatenate([sizes, tape(np.zeros(len(free)))[:count], list(self.values.values())])
        negligible = Standard(tol).goal * abs(constants[np.isfinite(constants)]).max(initial=0)
        is_true = is_equation & is_constant[:count] & (sizes <= min(tol, negligible))
        pattern = pattern[:count]
        rows, columns = self._balance(pattern, is_true)
        self.conditions = [model.conditions[i] for i in np.flatnonzero(rows)]
        self.dropped = [model.conditions[i] for i in np.flatnonzero(~rows & ~is_true)]
        self.unknowns = [free[j] for j in np.flatnonzero(columns)]
        idle = [free[j] for j in np.flatnonzero(~columns)]
        self.values.update(zip([v.node for v in idle], starts(idle).tolist(), strict=True))
        names = [c.name for c in self.conditions], [v.name for v in self.unknowns]
        self.singularity = structural_faults(
            pattern[np.flatnonzero(rows)][:, np.flatnonzero(columns)], *names
        )
        if len(self.conditions) != len(self.unknowns):
            raise ValueError(self._not_square())

    def compile(self, rows: list[int], unknowns: list[Variable], signs: Any = 1.0) -> tuple[Tape, Any]:
        """Return the tape of some nodes, and whether each is linear."""
        fixed = list(self.values), list(self.values.values())
        return compile_rows(self.model.graph, rows, [v.node for v in unknowns], *fixed, signs)

    def _balance(self, pattern: Any, is_true: Any) -> tuple[Any, Any]:
        """Return which conditions and which unfixed variables to keep."""
        rows, graph = ~is_true, self.model.graph

        def present() -> Any:
            return pattern.T @ rows > 0

        for is_fixed in self.values.__contains__, lambda node: graph.value(node) is not None:
            if rows.sum() > present().sum():
                rows &= [not any(is_fixed(side.node) for side in c.sides) for c in self.model.conditions]
        columns = present()
        # A model that is square only with its idle parts is singular, but may still have a solution.
        surplus = int(rows.sum() - columns.sum())
        kept, spare = (columns, pattern.T @ np.ones(len(rows)) == 0) if surplus > 0 else (rows, is_true)
        if spare.sum() >= abs(surplus):
            kept[np.flatnonzero(spare)[: abs(surplus)]] = True
        return rows, columns

    def _not_square(self) -> str:
        message = (
            f"the model is not square: it has {len(self.conditions)} conditions for {len(self.unknowns)} "
            f"unfixed variables. {self.singularity}"
        )
        if len(self.conditions) < len(self.unknowns) and self.conditions:
            tape = self.compile([function_of(c) for c in self.conditions], self.unknowns)[0]
            message += " " + missing_numeraire(tape, starts(self.unknowns), [v.name for v in self.unknowns])
        return message.strip()


def function_of(condition: Condition) -> int:
    return condition.ways[0][1] if condition.equation is None else condition.equation


def starts(variables: list[Variable]) -> Vector:
    return np.array([min(max(v.start, v.lower), v.upper) for v in variables], float)

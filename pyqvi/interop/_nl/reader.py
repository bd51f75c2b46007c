"""An .nl file as a model, and as a problem."""

import os
from dataclasses import dataclass
from math import inf
from pathlib import Path

import numpy as np

from pyqvi._core.expressions.nl_scanner import Scanner
from pyqvi._core.expressions.nl_segments import Segments
from pyqvi._support.aliases import Vector
from pyqvi.driver import DEFAULT_TOL
from pyqvi.interop._algebraic.model import Condition, Model, Side, Variable, discrete, no_complement
from pyqvi.interop._algebraic.presolve import Presolved
from pyqvi.interop._algebraic.system import System
from pyqvi.interop._nl.header import read_header
from pyqvi.problems.complementarity import BoxProblem

_LOWER, _UPPER = 1, 2  # the bits of a complementarity's kind


@dataclass(frozen=True)
class NlFile:
    """The model of a file, whose variables are the file's. `rows` is its number of rows."""

    model: Model
    rows: int


def read_nl(path: str | os.PathLike[str]) -> tuple[BoxProblem, Vector]:
    """Read a square model from a file in AMPL's .nl format, as text or binary.

    Parameters
    ----------
    path : str or path
        The suffix ``.nl`` may be left out. Files ``.col`` and ``.row`` beside it give the names.

    Returns
    -------
    problem : LCP, Equations or MCP
        Its unknowns are the file's variables, in the file's order and under their `names`. One more follows
        for each complementarity whose variable is taken by another. Its F and Jacobian are compiled.
    x0 : ndarray
        The file's start, within the bounds.

    Raises
    ------
    ValueError
        If the file is truncated or corrupt, or the model is not square or has an objective that is not
        constant, an integer variable or an external function.

    Examples
    --------
    >>> import pathlib, tempfile, pyqvi
    >>> header = "g3 1 1 0;1 1 0 0 1;1 0;0 0;1 0 0;0 0 0 1;0 0 0 0 0;1 0;0 0;0 0 0 0 0;"
    >>> body = "C0;o5;v0;n2;x1;0 1;r;4 9;b;2 0;k0;J0 1;0 0;"  # x^2 = 9, x >= 0
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "root.nl")
    ...     _ = path.write_text((header + body).replace(";", "\\n"))
    ...     problem, x0 = pyqvi.interop.read_nl(path)
    >>> pyqvi.solve(problem, x0).x.round(6)
    array([3.])
    """
    with np.errstate(all="ignore"):
        return System(Presolved(read_file(with_suffix(path)).model, DEFAULT_TOL)).in_all_variables()


def with_suffix(stub: str | os.PathLike[str]) -> Path:
    """Return the file that a name stands for. AMPL leaves out the suffix."""
    path, longer = Path(stub), Path(os.fspath(stub) + ".nl")
    return longer if longer.is_file() or not (path.is_file() or path.suffix == ".nl") else path


def read_file(path: Path) -> NlFile:
    content = path.read_bytes()
    header = read_header(content, path.name)
    n, m = header.variables, header.rows
    scanner = Scanner(content, header.end, path.name, header.is_binary, header.is_swapped)
    parts = Segments(scanner, n, m, header.objectives, header.defined, header.linear_terms)
    columns = _names(path.with_suffix(".col"), [f"_svar[{j + 1}]" for j in range(n)])
    defaults = [f"_scon[{i + 1}]" for i in range(m)] + [f"_sobj[{i + 1}]" for i in range(header.objectives)]
    rows, bodies = _names(path.with_suffix(".row"), defaults), parts.bodies.tolist()
    variables = list(
        map(Variable, columns, range(n), *parts.variable_bounds.tolist(), parts.start.tolist(), strict=True)
    )
    for j in np.flatnonzero(np.isinf(parts.start)):
        raise ValueError(f"the variable {columns[j]!r} has the value {parts.start[j]}")
    for j in header.discrete:
        if variables[j].lower != variables[j].upper:
            raise discrete(columns[j])
    model = Model(parts.graph, variables, objectives=list(zip(rows[m:], bodies[m:], strict=True)))
    for name, body, lower, upper, j, kind in zip(
        rows, bodies, *parts.row_bounds.tolist(), parts.partners.tolist(), parts.kinds.tolist(), strict=False
    ):
        if j >= 0:
            model.conditions.append(_complementarity(name, body, variables[j], kind))
        elif lower == upper:
            terms, weights = model.graph.terms(body)
            equation = model.graph.sum([*terms, model.graph.constant(lower)], [*weights, -1.0])
            model.conditions.append(Condition(name, equation=equation))
        elif lower > -inf or upper < inf:
            raise no_complement(name)
    _substitute_functions(model, parts.uses.tolist())
    return NlFile(model, m)


def _names(path: Path, defaults: list[str]) -> list[str]:
    """Return the lines of a file of names, unless there is none or it belongs to another model."""
    lines = path.read_text("utf-8-sig", "replace").splitlines() if path.is_file() else []
    fits = len(lines) == len(defaults) or (0 < len(lines) < len(defaults) and "obj" in defaults[len(lines)])
    return lines + defaults[len(lines) :] if fits else defaults


def _complementarity(name: str, body: int, variable: Variable, kind: int) -> Condition:
    """Kind 0 says nothing, so then all the variable's bounds count."""
    lower = variable.lower if kind & _LOWER or kind == 0 else -inf
    upper = variable.upper if kind & _UPPER or kind == 0 else inf
    if lower == -inf and upper == inf:
        return Condition(name, equation=body, beside=Side(variable.node))
    return Condition(name, ((Side(variable.node, lower, upper), body),))


def _substitute_functions(model: Model, uses: list[int]) -> None:
    """Undo Pyomo's ``mpec.nl``, which gives each function f a free variable v and an equation v = f.

    `uses` counts where the file's expressions and linear parts hold each variable.
    """
    graph, n = model.graph, len(model.variables)
    partners = {side.node for condition in model.conditions for side in condition.sides}
    stand_ins = {}
    for i, condition in enumerate(model.conditions):
        if condition.ways:
            terms, weights = graph.terms(condition.ways[0][1])
            if weights == [1] and terms[0] < n and uses[terms[0]] == 2 and terms[0] not in partners:
                variable = model.variables[terms[0]]
                if variable.lower == -inf and variable.upper == inf:
                    stand_ins[variable.node] = i
    spent = set()
    for i, condition in enumerate(model.conditions if stand_ins else ()):
        if condition.equation is not None and condition.beside is None:
            terms, weights = graph.terms(condition.equation)
            found = [k for k, term in enumerate(terms) if term in stand_ins]
            if len(found) == 1:
                node, slope = terms.pop(found[0]), weights.pop(found[0])
                model.definitions[node] = function = graph.sum(terms, [-weight / slope for weight in weights])
                pair = model.conditions[stand_ins[node]]
                model.conditions[stand_ins[node]] = pair._replace(ways=((pair.ways[0][0], function),))
                spent.add(i)
    model.conditions = [condition for i, condition in enumerate(model.conditions) if i not in spent]

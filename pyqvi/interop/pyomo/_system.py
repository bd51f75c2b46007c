"""A Pyomo model as a mixed complementarity problem, and its solution."""

from math import inf
from time import perf_counter
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import polynomial_degree
from scipy.sparse.csgraph import maximum_bipartite_matching

from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.driver import solve
from pyqvi.interop.pyomo._conditions import Pairing
from pyqvi.interop.pyomo._tape import Tape
from pyqvi.problems.complementarity import LCP, MCP, BoxProblem
from pyqvi.result import Result, Status


class System:
    """The rows of a model in the order of their unknowns, with two boxes.

    `stated` holds the bounds that the complementarity conditions give, and so defines the problem. `allowed`
    adds the bounds that the variables declare, which the solution must only respect.
    """

    def __init__(self, model: Any) -> None:
        pairing = Pairing(model)
        variables, rows = pairing.variables, pairing.rows
        column_of = {id(variable): j for j, variable in enumerate(variables)}
        self.variables = variables[: len(variables) - len(pairing.definitions)]
        self.stated = np.full((2, len(variables)), [[-inf], [inf]])
        self.order = np.full(len(variables), -1)
        for i, row in enumerate(rows):
            if row.variable is not None:
                j = column_of[id(row.variable)]
                self.order[j], self.stated[:, j] = i, (row.lower, row.upper)
        self.allowed = self.stated.copy()
        for variable, lower, upper, _ in [(v, *v.bounds, 0) for v in self.variables] + pairing.restrictions:
            if id(variable) in column_of:
                self._restrict(column_of[id(variable)], lower, upper, variable)
        labels = [row.name for row in rows]
        self.tape = Tape([row.function for row in rows], variables, labels)
        self.is_linear = all(polynomial_degree(row.function) in (0, 1) for row in rows)
        self.start = self._start(variables, list(pairing.definitions.values()))
        self.signs = self._match_equations()
        self.names = [labels[i] for i in self.order]

    def _restrict(self, j: int, lower: float | None, upper: float | None, variable: Any) -> None:
        low, high = self.allowed[:, j]
        low, high = low if lower is None else max(low, lower), high if upper is None else min(high, upper)
        if low > high:
            raise ValueError(f"the bounds on {variable.name!r} are crossed: {low} > {high}")
        self.allowed[:, j] = low, high

    def _start(self, variables: list[Any], definitions: list[Any]) -> Vector:
        """Return the values, or zeros, within the bounds. Added variables meet their definitions."""
        start = np.clip([variable.value or 0.0 for variable in variables], *self.allowed)
        for j in np.flatnonzero(~np.isfinite(start)):
            raise ValueError(f"the variable {variables[j].name!r} has the value {start[j]}")
        added = Tape(definitions, variables, ["a complementarity"] * len(definitions))(start)
        start[len(self.variables) :] = np.where(np.isfinite(added), added, 0)
        return np.clip(start, *self.allowed)

    def _match_equations(self) -> Vector:
        """Give each equation a free unknown, if possible one that it holds. Return signs to make it rise."""
        columns = np.flatnonzero(self.order < 0)
        equations = np.setdiff1d(np.arange(len(self.order)), self.order)
        signs = np.ones(len(self.order))
        if len(columns):
            block = self.tape.jacobian(self.start)[equations][:, columns]
            matched = maximum_bipartite_matching(block)
            matched[matched < 0] = np.setdiff1d(np.arange(len(columns)), matched)
            self.order[columns] = equations[matched]
            signs[columns] = np.where(block[matched].diagonal() < 0, -1, 1)
        return signs

    def F(self, x: Vector) -> Vector:
        return self.signs * self.tape(x)[self.order]

    def jacobian(self, x: Vector) -> MatrixLike:
        J = self.tape.jacobian(x)[self.order]
        J.data *= np.repeat(self.signs, np.diff(J.indptr))
        return J

    def problem(self, box: Vector) -> BoxProblem:
        if self.is_linear:
            origin = np.zeros(len(self.order))
            M, q = self.jacobian(origin), self.F(origin)
            if np.isfinite(M.data).all() and np.isfinite(q).all():
                return LCP(M, q, lower=box[0], upper=box[1], names=self.names)
        return MCP(self.F, box[0], box[1], jac=self.jacobian, names=self.names)

    def solve(self, tol: float = 1e-8, time_limit: float | None = None, **options: Any) -> Result:
        """Solve within the declared bounds. If one of them holds the answer back, try without them."""
        began = perf_counter()
        result = solve(self.problem(self.allowed), self.start, tol=tol, time_limit=time_limit, **options)
        errors = np.abs(np.clip(result.fun, result.x - self.stated[1], result.x - self.stated[0]))
        if not result.success or errors.max(initial=0) <= tol:
            return result
        time_left = None if time_limit is None else max(time_limit - (perf_counter() - began), 0)
        free = solve(self.problem(self.stated), self.start, tol=tol, time_limit=time_left, **options)
        if free.success and np.abs(free.x - free.x.clip(*self.allowed)).max() <= tol:
            return free
        j = int(errors.argmax())
        result.success, result.residual = False, float(errors[j])
        result.status = Status.TIME_LIMIT if free.status is Status.TIME_LIMIT else Status.STALLED
        result.message = (
            f"Found no solution within the variables' own bounds: {self.variables[j].name!r} rests on its "
            f"bound {result.x[j]:g}, where {self.names[j]!r} fails by {errors[j]:.2e}. If the bound belongs "
            "to the condition, write complements(inequality(lower, variable, upper), expression)."
        )
        return result

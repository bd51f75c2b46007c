"""The solver object that Pyomo's `SolverFactory` hands out."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.core import SymbolMap
from pyomo.opt import (
    Solution,
    SolutionStatus,
    SolverFactory,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from pyqvi._version import __version__
from pyqvi.interop.pyomo._system import System
from pyqvi.result import Result, Status

_OPTIONS = "method", "tol", "maxiter", "time_limit", "callback", "verbose", "linear_solver", "preconditioner"
_ENDINGS = {
    Status.SOLVED: (SolverStatus.ok, TerminationCondition.optimal, SolutionStatus.optimal),
    Status.ITERATION_LIMIT: (
        SolverStatus.warning,
        TerminationCondition.maxIterations,
        SolutionStatus.stoppedByLimit,
    ),
    Status.TIME_LIMIT: (
        SolverStatus.warning,
        TerminationCondition.maxTimeLimit,
        SolutionStatus.stoppedByLimit,
    ),
    Status.STALLED: (SolverStatus.warning, TerminationCondition.noSolution, SolutionStatus.bestSoFar),
    Status.ALMOST_SOLVED: (SolverStatus.warning, TerminationCondition.feasible, SolutionStatus.bestSoFar),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible, SolutionStatus.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded, SolutionStatus.unbounded),
    Status.EVALUATION_ERROR: (SolverStatus.error, TerminationCondition.error, SolutionStatus.error),
    Status.STOPPED: (SolverStatus.aborted, TerminationCondition.userInterrupt, SolutionStatus.bestSoFar),
}


@SolverFactory.register("pyqvi", doc="Mixed complementarity problems, solved by pyqvi")
class PyomoSolver:
    """Solves a square model of ``Complementarity`` conditions and equations. The model's structure is kept.

    Attributes
    ----------
    options : dict
        Keyword arguments of `pyqvi.solve`, such as ``tol``, ``maxiter`` and ``method``.

    Examples
    --------
    >>> import pyomo.environ as pyo, pyqvi.interop.pyomo
    >>> from pyomo.mpec import Complementarity, complements
    >>> model = pyo.ConcreteModel()
    >>> model.price = pyo.Var(initialize=1)
    >>> model.market = Complementarity(expr=complements(model.price >= 0, model.price >= 4 / model.price))
    >>> results = pyo.SolverFactory("pyqvi").solve(model)
    >>> str(results.solver.termination_condition), round(model.price.value, 6)
    ('optimal', 2.0)
    """

    name = "pyqvi"

    def __init__(self, options: Mapping[str, Any] | None = None, **more_options: Any) -> None:
        self.options = Bunch(**{**(options or {}), **more_options})

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def __enter__(self) -> "PyomoSolver":
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Mapping[str, Any] | None = None,
        warmstart: bool = True,
        keepfiles: bool = False,
        symbolic_solver_labels: bool = True,
    ) -> SolverResults:
        """Solve a model, starting from the values of its variables.

        Parameters
        ----------
        model : ConcreteModel or Block
        tee : bool, optional
            Print the iterations.
        load_solutions : bool, optional
            Put the solution, or the best point seen, into the variables. Otherwise it is left in the results,
            for ``model.solutions.load_from``.
        timelimit : float, optional
            In seconds.
        options : dict, optional
            These override the solver's `options` for this solve.
        warmstart, keepfiles, symbolic_solver_labels : bool, optional
            Accepted as by other solvers. The start is always warm, there are no files, and names are used.

        Raises
        ------
        ValueError
            If the model is not square, has an objective or discrete variables, or cannot be differentiated.
        """
        chosen = {"verbose": tee, "time_limit": timelimit, **self.options, **(options or {})}
        for name in chosen.keys() - _OPTIONS:
            raise ValueError(f"unknown option {name!r}; pyqvi's options are {', '.join(_OPTIONS)}")
        began = perf_counter()
        with np.errstate(all="ignore"):
            system = System(model)
            result = system.solve(**chosen)
        results = _describe(model, result, perf_counter() - began)
        values = list(zip(system.variables, result.x.clip(*system.allowed).tolist(), strict=False))
        if load_solutions:
            for variable, number in values:
                variable.set_value(number, skip_validation=True)
        else:
            _attach(results, values, result)
        return results


def _describe(model: Any, result: Result, seconds: float) -> SolverResults:
    results = SolverResults()
    problem, solver = results.problem, results.solver
    problem.name, problem.number_of_objectives = model.name, 0
    problem.number_of_variables = problem.number_of_constraints = len(result.x)
    solver.name, solver.wallclock_time, solver.iterations = "pyqvi", seconds, result.nit
    solver.status, solver.termination_condition, _ = _ENDINGS[result.status]
    solver.message = solver.termination_message = result.message
    solver.residual = result.residual
    return results


def _attach(results: SolverResults, values: list[tuple[Any, float]], result: Result) -> None:
    """Store the values in the results, in the way that ``model.solutions.load_from`` reads them."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = _ENDINGS[result.status][2]
    for variable, number in values:
        symbols.addSymbol(variable, variable.name)
        solution.variable[variable.name] = {"Value": number}
    results.solution.insert(solution)
    results._smap = symbols

"""The solver object that Pyomo's `SolverFactory` hands out."""

import sys
from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from typing import Any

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

from pyqvi.interop._algebraic.options import Options, parse
from pyqvi.interop.pyomo._conditions import is_kernel
from pyqvi.interop.pyomo._outcome import VERSION, Outcome, solve_source
from pyqvi.result import Status

# Keywords of `SolverFactory` and of `solve` that concern an executable or its files. There are none here.
_OF_FACTORY = "executable", "solver_io", "validate", "keepfiles"
_OF_FILES = (
    "solnfile",
    "io_options",
    "file_determinism",
    "export_defined_variables",
    "skip_trivial_constraints",
    "use_signal_handling",
    "add_options",
)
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
        Keyword arguments of `pyqvi.solve`, such as ``tol``, ``maxiter`` and ``method``, or PATH's options.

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
        more_options = {name: given for name, given in more_options.items() if name not in _OF_FACTORY}
        self.options = Bunch(**{**(options or {}), **more_options})

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Add options, from a mapping or from text such as ``"tol=1e-6 maxiter=50"``."""
        self.options.update(parse(options) if isinstance(options, str) else dict(options))

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return VERSION

    def __enter__(self) -> PyomoSolver:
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
        options_string: str = "",
        logfile: str | PathLike[str] | None = None,
        report_timing: bool | None = None,
        suffixes: Iterable[str] = (),
        **about_files: Any,
    ) -> SolverResults:
        """Solve a model, starting from the values of its variables.

        Parameters
        ----------
        model : ConcreteModel, Block or pyomo.kernel.block
        tee : bool, optional
            Print the iterations.
        load_solutions : bool, optional
            Put the solution, or the best point seen, into the variables. Otherwise it is left in the results,
            for ``model.solutions.load_from``.
        timelimit : float, optional
            In seconds.
        options, options_string : dict or str, optional
            These override the solver's `options` for this solve.
        logfile : str or path, optional
            Write the iterations to this file.
        report_timing : bool, optional
            Print the time of the translation and of the solve.
        warmstart, keepfiles, symbolic_solver_labels, suffixes, **about_files
            Accepted as by other solvers. The start is always warm, there are no files, names are used, and a
            square model has no duals to return.

        Raises
        ------
        ValueError
            If an option is unknown, or the model is not square, has an objective that is not constant or a
            discrete variable, or cannot be differentiated.
        """
        for name in about_files.keys() - _OF_FILES:
            raise TypeError(f"solve() got an unexpected keyword argument {name!r}")
        # The command `pyomo solve` always passes report_timing, and means no limit by 0.
        limit = timelimit if report_timing is None else timelimit or None
        chosen = Options(logfile=None if logfile is None else fspath(logfile))
        for given in (
            {"verbose": tee, "time_limit": limit},
            self.options,
            options or {},
            parse(options_string),
        ):
            chosen.update(given)
        outcome = solve_source(model, chosen, [sys.stdout] if chosen.keywords.get("verbose") else [])
        if report_timing:
            print(f"{outcome.translation_time:12.2f} seconds required for translation")
            print(f"{outcome.solution_time:12.2f} seconds required for solver")
        results = _describe(model, outcome)
        if not load_solutions:
            _attach(results, outcome)
        elif outcome.result.success and hasattr(model, "solutions") and not is_kernel(model):
            _attach(results, outcome)
            model.solutions.load_from(results)  # which keeps it, for model.solutions.store_to
            results.solution.clear()
        else:
            for _, variable, number in outcome.values:
                variable.set_value(number, skip_validation=True)
        return results


def _describe(model: Any, outcome: Outcome) -> SolverResults:
    results, result = SolverResults(), outcome.result
    problem, solver = results.problem, results.solver
    problem.name, problem.number_of_objectives = model.name, 0
    problem.number_of_variables = problem.number_of_constraints = len(result.x)
    solver.name, solver.iterations, solver.residual = "pyqvi", result.nit, result.residual
    solver.time, solver.wallclock_time = (
        outcome.solution_time,
        outcome.translation_time + outcome.solution_time,
    )
    solver.status, solver.termination_condition, _ = _ENDINGS[result.status]
    solver.message = solver.termination_message = result.message
    return results


def _attach(results: SolverResults, outcome: Outcome) -> None:
    """Store the values where ``model.solutions.load_from`` and ``load_solution`` read them."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = _ENDINGS[outcome.result.status][2]
    symbols.addSymbols((variable, name) for name, variable, _ in outcome.values)
    solution.variable.update({name: {"Value": number} for name, _, number in outcome.values})
    solution.symbol_map = results._smap = symbols
    results.solution.insert(solution)

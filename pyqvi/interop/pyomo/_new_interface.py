"""The solver that the factory of ``pyomo.contrib.solver`` hands out."""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.log import LogStream
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

from pyqvi.interop._algebraic.options import Options
from pyqvi.interop.pyomo._outcome import VERSION, Outcome, solve_source
from pyqvi.result import Status

_ENDINGS = {
    Status.SOLVED: TerminationCondition.convergenceCriteriaSatisfied,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.STALLED: TerminationCondition.locallyInfeasible,
    Status.ALMOST_SOLVED: TerminationCondition.minStepLength,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.EVALUATION_ERROR: TerminationCondition.error,
    Status.STOPPED: TerminationCondition.interrupted,
}


class _Loader:
    """The one point of a solve, with the methods of Pyomo's solution loaders. It has no duals."""

    def __init__(self, outcome: Outcome) -> None:
        self._values = ComponentMap((variable, number) for _, variable, number in outcome.values)

    def get_number_of_solutions(self) -> int:
        return 1

    def get_solution_ids(self) -> list[None]:
        return [None]

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        wanted = self._values if vars_to_load is None else vars_to_load
        return ComponentMap((variable, self._values.get(variable, variable.value)) for variable in wanted)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        for variable, number in self.get_vars(vars_to_load).items():
            variable.set_value(number, skip_validation=True)

    def load_solution(self) -> None:
        self.load_vars()

    def load_import_suffixes(self) -> None:
        """There are none."""

    get_primals = get_vars


@SolverFactory.register("pyqvi", "pyqvi_v2", "Mixed complementarity problems, solved by pyqvi")
class NewSolver(SolverBase):
    """Takes the settings of `SolverConfig`, whose ``solver_options`` are those of `PyomoSolver`."""

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(self, model: Any, **settings: Any) -> Results:
        config, options, results = self.config(value=settings), Options(), Results()
        options.update({"time_limit": config.time_limit})
        options.update(config.solver_options.value())
        streams = [LogStream(logging.INFO, to) if isinstance(to, logging.Logger) else to for to in config.tee]
        results.timing_info.start_timestamp = datetime.now(UTC)
        outcome = solve_source(model, options, streams)
        result = outcome.result
        if not result.success and config.raise_exception_on_nonoptimal_result:
            raise NoOptimalSolutionError from RuntimeError(result.message)
        results.solver_name, results.solver_version, results.solver_config = "pyqvi", VERSION, config
        results.termination_condition, results.solver_log = _ENDINGS[result.status], result.message
        results.solution_status = SolutionStatus.optimal if result.success else SolutionStatus.infeasible
        results.timing_info.wall_time = outcome.translation_time + outcome.solution_time
        results.extra_info.iteration_count, results.extra_info.residual = result.nit, result.residual
        results.solution_loader = _Loader(outcome)
        if config.load_solutions:
            results.solution_loader.load_solution()
        return results

"""The methods for traffic equilibrium. `additive.py` and `nonadditive.py` have their iterations."""

from dataclasses import dataclass
from math import inf
from typing import ClassVar

from pyqvi._core.base.stepper import GeneratorStepper, Outcome, Stepper
from pyqvi._engine.run import Run
from pyqvi.methods.base import Method
from pyqvi.models._traffic.additive import additive_iterates
from pyqvi.models._traffic.link_flows import LinkFlows
from pyqvi.models._traffic.nonadditive import newton_iterates, projection_iterates
from pyqvi.models._traffic.path_flows import PathFlows
from pyqvi.models._traffic.problem import Traffic
from pyqvi.result import Status

# Iterations. Where the projection method is fast it needs fewer; found by trial.
_FIRST_TRY = 60


@dataclass(frozen=True)
class PathProjection(Method):
    """Gradient projection on path flows, with paths generated as they are needed."""

    name: ClassVar[str] = "path-projection"
    _problems = (Traffic,)

    def _default_maxiter(self, n: int) -> int:
        return 2000

    def _stepper(self, run: Run) -> Stepper:
        if isinstance(run.problem, LinkFlows):
            return GeneratorStepper(additive_iterates(run, run.problem), run.x0)
        assert isinstance(run.problem, PathFlows)
        return GeneratorStepper(projection_iterates(run, run.problem), run.x0)

    def _run(self, run: Run) -> None:
        run.iterate(self._stepper(run), PathProjection.name)


@dataclass(frozen=True)
class TrafficAuto(PathProjection):
    """The same. Path costs that are no sums need not be monotone, so Newton's method stands by for them."""

    name: ClassVar[str] = "auto"

    def _run(self, run: Run) -> None:
        projection, statement = self._stepper(run), run.problem
        if isinstance(statement, PathFlows):
            has_budget_left = run.iterate(projection, PathProjection.name, _FIRST_TRY) == Outcome.RUNNING
            if run.is_over or run.progress.best_score == inf:
                return
            failure = run.status or Status.STALLED, run.reason
            run.iterate(GeneratorStepper(newton_iterates(run, statement), run.best), "path-newton")
            if run.is_over:
                return
            if not has_budget_left:
                run.give_up(*failure)
                return
        run.iterate(projection, PathProjection.name)

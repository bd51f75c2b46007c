"""The default method for box problems."""

from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.lcp.strategy import PivotingStrategy
from pyqvi._engine.run import UNLIMITED, Run
from pyqvi.methods.base import Method
from pyqvi.methods.complementarity._box_system import box_system
from pyqvi.methods.complementarity._ladder import climb, climb_upper_rungs
from pyqvi.problems.complementarity import BoxProblem


class BoxAuto(Method):
    """The ladder."""

    name = "auto"
    _problems = (BoxProblem,)

    def _takes_algebra(self) -> bool:
        return True

    def _default_maxiter(self, n: int) -> int:
        return UNLIMITED  # each rung has a budget of its own

    def _is_compiled(self, run: Run) -> bool:
        return not run.operator.calls_python

    def _run(self, run: Run) -> None:
        climb(run, box_system(run), run.x0)


class ResumingAuto(BoxAuto):
    """The ladder for a `Solver` of an LCP. It keeps the first rung for as long as the matrix stays."""

    def __init__(self) -> None:
        self.clock = Clock()
        self.kept: tuple[BoxSystem, PivotingStrategy] | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return ResumingAuto, ()

    def _run(self, run: Run) -> None:
        assert isinstance(run.problem, BoxProblem)
        self.clock.follow(run.progress)
        if self.kept is not None and self.kept[0].operator.J is run.operator.J:
            self.kept[1].reload(run.operator, run.problem.lower, run.problem.upper, run.x0)
        else:
            system = box_system(run)
            self.kept = system, PivotingStrategy(system, run.x0, self.clock)
        system, stepper = self.kept
        if not run.iterate(stepper, "active-set"):
            climb_upper_rungs(run, system, run.x0)

"""From a run to the compiled system that complementarity steppers work on."""

from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.functions.operator import Operator
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector


def box_system(run: Run) -> BoxSystem:
    """Return the operator and the bounds of a run whose problem is a `BoxProblem`."""
    lower, upper = run.problem._bounds(len(run.x0))  # type: ignore[attr-defined]
    return BoxSystem(run.operator, lower, upper, run.algebra)


def system_for(run: Run, operator: Operator, lower: Vector, upper: Vector) -> BoxSystem:
    """Return any box problem that a run leads to, with the run's linear algebra."""
    return BoxSystem(operator, lower, upper, run.algebra)

"""Any problem as a complementarity problem on a box, on which Newton's method can be deflated."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pyqvi._core.base.arrays import box_errors, max_norm
from pyqvi._core.functions.operator import Operator
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Bounds, Vector
from pyqvi.methods.complementarity._policy_iteration import minimum_of
from pyqvi.methods.variational._reductions import NaturalMap
from pyqvi.models._games.game import Game
from pyqvi.models._games.normal_form import NormalForm
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems._measure import unbounded
from pyqvi.problems.base import Problem
from pyqvi.problems.complementarity import BoxProblem
from pyqvi.problems.variational import QVI
from pyqvi.problems.vertical import Stack
from pyqvi.sets._product import Product
from pyqvi.sets._simple import Simplex


class Form(NamedTuple):
    """`lifted(x, multipliers)` is the point of the form, which begins with x."""

    operator: Operator
    bounds: Bounds
    lifted: Callable[[Vector, Vector | None], Vector] = lambda x, multipliers: x

    def residual(self, point: Vector) -> float:
        return max_norm(box_errors(point, self.operator(point.clip(*self.bounds)), *self.bounds))


def form_of(problem: Problem, x: Vector) -> Form | None:
    """Return None for a problem that has only its own method."""
    n = len(x)
    operator: Any = problem._operator(n)
    operator.seeks_pattern = True
    if isinstance(problem, BoxProblem):
        return Form(operator, problem._bounds(n))
    if isinstance(problem, Game):
        return _conditions(operator.conditions(x), operator)
    if isinstance(problem, NormalForm):
        simplices = Product([Simplex()] * len(problem._sizes), sizes=problem._sizes)
        return _conditions(KKTSystem(operator, simplices._describe(x)), operator)
    if isinstance(problem, QVI) and problem.C._smooth:
        return _conditions(KKTSystem(operator, problem.C._describe(x)), operator)
    if isinstance(problem, QVI):
        gap, bounds = NaturalMap(Run(problem, x, operator, 0), 1.0), problem.C._bounds(n)
        return Form(CallbackOperator(gap, gap.jacobian, (), n, n, bounds), bounds)
    return Form(minimum_of(operator), unbounded(n)) if isinstance(operator, Stack) else None


def _conditions(system: KKTSystem, owner: Operator) -> Form:
    """The form keeps the operator alive, of which a game's system has only a weak reference."""

    def lifted(x: Vector, multipliers: Vector | None, owner: Operator = owner) -> Vector:
        is_known = multipliers is not None and len(multipliers) == system.m
        return system.point(x, multipliers) if is_known else system.start(x)

    return Form(system.operator(), (system.lower, system.upper), lifted)

"""What ``"auto"`` does for a minimisation."""

from dataclasses import dataclass
from typing import cast

from pyqvi._core.minimization.backtracking_searches import StepRule
from pyqvi._core.minimization.bracketing_searches import ThoroughWolfeRule
from pyqvi._engine.run import Run
from pyqvi.methods.line_searches import ApproximateWolfe
from pyqvi.methods.minimization._descent import MinimizationMethod, descend
from pyqvi.methods.minimization.conjugate import CG
from pyqvi.methods.minimization.newton import LBFGS, NewtonDescent
from pyqvi.problems.minimization import Minimization


class _Thorough(ApproximateWolfe):
    def _rule(self) -> StepRule:
        return ThoroughWolfeRule(self.sufficiency, self.sigma, 1 - 2 * self.sufficiency, 0, self.epsilon)


_SEARCH = _Thorough(epsilon=1e-11)
_NEWTON = NewtonDescent(line_search=_SEARCH)
_NEWTON_BUDGET = 500  # more than this suggests a wrong Hessian
_LONG_MEMORY, _MEDIUM_MEMORY, _SHORT_MEMORY = (
    LBFGS(memory, diagonal=True, line_search=_SEARCH) for memory in (24, 10, 4)
)
_SMALL, _MEDIUM = 300, 3000
_CONJUGATE = CG(powell=None, line_search=ApproximateWolfe(sigma=0.1))
_STRETCH, _DETOUR = 1000, 30  # iterations of L-BFGS, and of conjugate gradients between two stretches


@dataclass(frozen=True)
class MinimizationAuto(MinimizationMethod):
    """Newton's method if there is a Hessian, then L-BFGS, then conjugate gradients.

    The long steps of L-BFGS along a flat valley keep it off the floor, where the gradient may have been small
    enough for a long time. So now and then a few conjugate gradients go down to the floor. If that does not
    end the solve, L-BFGS goes on from where it was, with all that it has learnt.
    """

    name = "auto"

    def _run(self, run: Run) -> None:
        problem = cast(Minimization, run.problem)
        if problem.hess is not None and descend(run, _NEWTON._stepper(run), _NEWTON.name, _NEWTON_BUDGET):
            return
        secant = _limited_memory(problem, len(run.x0))._stepper(run)
        while not descend(run, secant, LBFGS.name, _STRETCH):
            if secant.reason:
                _CONJUGATE._run(run)
                return
            if descend(run, _CONJUGATE._stepper(run), CG.name, _DETOUR):
                return


def _limited_memory(problem: Minimization, n: int) -> LBFGS:
    """More memory saves evaluations, and is worth its passes over x if x is short or f is dear."""
    if n > _MEDIUM:
        return _SHORT_MEMORY
    return _LONG_MEMORY if n <= _SMALL or problem.grad is None else _MEDIUM_MEMORY

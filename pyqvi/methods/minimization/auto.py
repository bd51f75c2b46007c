"""What ``"auto"`` does for a minimisation. `RUNGS` is the table.

All its methods use the approximate Wolfe search of Hager and Zhang (2005), which still works where rounding
hides the decrease of f. The sizes and the budgets were found by trial, on Andrei's functions.
"""

from dataclasses import dataclass
from typing import cast

from pyqvi._core.minimization.backtracking_searches import StepRule
from pyqvi._core.minimization.bracketing_searches import ThoroughWolfeRule
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.methods._auto import Auto, Restatement
from pyqvi.methods._rung import Rung, always, climb
from pyqvi.methods.line_searches import ApproximateWolfe
from pyqvi.methods.minimization._descent import MinimizationMethod, descend
from pyqvi.methods.minimization._restatement import restated_minimization
from pyqvi.methods.minimization.conjugate import CG
from pyqvi.methods.minimization.newton import LBFGS, NewtonDescent
from pyqvi.problems.minimization import Minimization


class _Thorough(ApproximateWolfe):
    def _rule(self) -> StepRule:
        return ThoroughWolfeRule(self.sufficiency, self.sigma, 1 - 2 * self.sufficiency, 0, self.epsilon)


_SEARCH = _Thorough(epsilon=1e-11)  # f may rise by this share of itself, which allows for its rounding
_NEWTON = NewtonDescent(line_search=_SEARCH)
_CONJUGATE = CG(powell=None, line_search=ApproximateWolfe(sigma=0.1))  # conjugacy needs a close search
# More memory saves evaluations, and is worth its passes over x if x is short or f is costly.
_LONG_MEMORY, _MEDIUM_MEMORY, _SHORT_MEMORY = (
    LBFGS(memory, diagonal=True, line_search=_SEARCH) for memory in (24, 10, 4)
)
_SMALL, _MEDIUM = 300, 3000  # unknowns, up to which the long and the medium memory pay
_DETOUR = 30  # iterations of conjugate gradients that reach the floor of a valley


def _has_hessian(run: Run) -> bool:
    return cast(Minimization, run.problem).hess is not None


def _newton(run: Run, budget: int) -> None:
    descend(run, _NEWTON._stepper(run), _NEWTON.name, budget)


def _lbfgs_with_detours(run: Run, budget: int) -> None:
    """Take a few conjugate gradients each time that L-BFGS has spent its budget, until it stalls.

    The long steps of L-BFGS along a flat valley keep it off the floor, where the gradient may have been small
    enough for a long time. If the detour does not end the solve, L-BFGS goes on with all that it has learnt.
    """
    n, has_gradient = len(run.x0), cast(Minimization, run.problem).grad is not None
    method = _SHORT_MEMORY if n > _MEDIUM else _MEDIUM_MEMORY if n > _SMALL and has_gradient else _LONG_MEMORY
    secant = method._stepper(run)
    while not run.is_over:
        descend(run, secant, LBFGS.name, budget)
        if run.is_over or secant.reason:
            return
        descend(run, _CONJUGATE._stepper(run), CG.name, _DETOUR)


# fmt: off
RUNGS = (
    #    method                when          budget   why
    Rung(_newton,              _has_hessian, 500),    # to need more suggests a wrong Hessian
    Rung(_lbfgs_with_detours,  always,       1000),   # needs the fewest evaluations without one
)
# fmt: on


@dataclass(frozen=True)
class MinimizationAuto(Auto, MinimizationMethod):
    """The rungs of the table above, each from the best point so far."""

    def _climb(self, run: Run) -> None:
        climb(RUNGS, run)

    def _restated(self, run: Run, point: Vector) -> Restatement | None:
        return restated_minimization(run, point, self._climb)

"""What ``"auto"`` does with a variational or quasi-variational inequality.

A fixed box is a complementarity problem, and goes to the rungs for those. Any other set has one of the two
tables below. Their rungs `kkt` and `natural_map` restate the problem on a box, and try all those rungs on
it. A "relaxation" freezes a moving set again and again, and solves each VI by this very method.
`_ladder.py` has the methods and the conditions. The order and the budgets were found by trial.
"""

from dataclasses import dataclass

from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.methods._auto import Auto, Restatement
from pyqvi.methods._rung import Rung, always, climb
from pyqvi.methods.variational._ladder import Ladder as L
from pyqvi.methods.variational._reductions import solve_on_box
from pyqvi.methods.variational._restatement import restated_inequality
from pyqvi.problems.variational import QVI

# fmt: off
WITH_A_PROJECTION = (
    #    method                    when                   budget   why
    Rung(L.kkt_without_projecting, L.is_large_and_linear, 300),    # an LCP, and projecting is as hard
    Rung(L.accelerated_projection, always),                        # needs no Jacobian; ends when it is slow
    Rung(L.relaxation,             L.is_large_moving_box, 10),     # keeps the sparsity of F
    Rung(L.undamped_newton,        L.is_large_moving_box, 500),    # fast from where that has led
    Rung(L.relaxation,             L.is_large_moving_box, 500),
    Rung(L.monotone_relaxation,    L.is_large_moving_box, 500),    # converges for impulse control
    Rung(L.kkt_from_best,          L.is_over_simplices,   30),
    Rung(L.barrier_path,           L.is_over_simplices,   30),     # needs no monotonicity
    Rung(L.kkt_from_best,          L.has_smooth_constraints),      # the most robust, where it can be stated
    Rung(L.augmented_lagrangian,   always,                500),    # converges if F is monotone
    Rung(L.natural_map,            always),                        # needs no monotonicity
    Rung(L.relaxation,             L.set_moves,           500),
    Rung(L.extragradient,          always,                5000),   # slow, but needs no derivative
)
BY_CONSTRAINTS = (
    Rung(L.linearized_projection,  L.projects_cheaply,    200),    # needs no Jacobian; ends when it is slow
    Rung(L.kkt,                    L.set_moves,           120),    # a short try, since a set's motion can ...
    Rung(L.kkt_after_relaxation,   L.set_moves,           120),    # ... trap it where each frozen VI is easy
    Rung(L.kkt,                    L.is_over_simplices,   30),
    Rung(L.barrier_path,           L.is_over_simplices,   30),
    Rung(L.kkt,                    always),
    Rung(L.relaxation,             L.set_moves,           500),
)
# fmt: on


def solve_inequality(run: Run) -> None:
    """Try the rungs that suit the run's set."""
    ladder = L(run, solve_inequality)
    if ladder.C._is_box and not ladder.C._moves:
        solve_on_box(run, run.x0)
    else:
        climb(WITH_A_PROJECTION if ladder.C._projects else BY_CONSTRAINTS, ladder)


@dataclass(frozen=True)
class VariationalAuto(Auto):
    """The rungs of the tables above."""

    _problems = (QVI,)

    def _default_maxiter(self, n: int) -> int:
        return 100_000

    def _takes_algebra(self) -> bool:
        return True

    def _climb(self, run: Run) -> None:
        solve_inequality(run)

    def _restated(self, run: Run, point: Vector) -> Restatement | None:
        return restated_inequality(run, point, solve_inequality)

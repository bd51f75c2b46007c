"""Lemke's complementary pivoting, for linear problems (Lemke, 1965).

It follows the solutions of the LCP with q + t c in place of q, for a covering vector c > 0, down to t = 0.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pyqvi._core.base.arrays import as_vector
from pyqvi._core.base.waiting import wait_for
from pyqvi._core.interior.stepper import LinearInteriorPoint
from pyqvi._core.lcp.farkas import INFEASIBLE_REASON
from pyqvi._core.lcp.lemke import LemkeStepper
from pyqvi._engine.run import Run
from pyqvi._function import AffineMap
from pyqvi._support.aliases import Vector
from pyqvi._support.checks import check_dense_size, check_positive
from pyqvi.methods.base import Method
from pyqvi.methods.complementarity._infeasibility import infeasibility_certificate
from pyqvi.problems.base import Problem
from pyqvi.problems.complementarity import LCP, MCP, BoxProblem
from pyqvi.result import Status


@dataclass(frozen=True)
class Lemke(Method):
    """Lemke's method with a lexicographic rule, for an `LCP` with any bounds.

    It follows the solutions of the problem with ``q + t * covering``, one pivot an iteration, from a large t
    down to zero, and ends on a solution that is exact to rounding. `x0` is not used.

    The path reaches a solution if M is a P-matrix or all bounds are finite. If M is positive semidefinite, it
    reaches a solution or a proof that there is none. For other matrices it may end on a ray that proves
    nothing; then another covering vector may do better. The number of pivots is usually below 2 n, and
    exponential at worst. The basis is dense even if M is sparse.

    Parameters
    ----------
    covering : (n,) array_like, optional
        Positive numbers; all ones by default. Their signs are turned at upper bounds.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.LCP([[2, 1], [1, 2]], [-5e-12, -6e-12]), method="lemke").x * 3e12
    array([4., 7.])
    >>> result = pyqvi.solve(pyqvi.LCP([[1, -1], [-1, 1]], [-2, 1]), method=pyqvi.methods.Lemke([1, 2]))
    >>> result.status, result.certificate
    (Status.INFEASIBLE, array([1., 1.]))
    """

    name = "lemke"

    covering: Any = None

    def __post_init__(self) -> None:
        if self.covering is not None:
            covering = as_vector(self.covering, "covering")
            check_positive("covering", covering)
            object.__setattr__(self, "covering", tuple(covering.tolist()))

    @classmethod
    def _accepts(cls, problem: Problem) -> bool:
        is_affine = isinstance(problem, MCP) and isinstance(problem.F, AffineMap)
        return isinstance(problem, LCP) or (is_affine and not getattr(problem, "_is_bounded", False))

    def _default_maxiter(self, n: int) -> int:
        return 10_000 + 50 * n

    def _is_compiled(self, run: Run) -> bool:
        return not run.operator.calls_python

    def _run(self, run: Run) -> None:
        assert isinstance(run.problem, BoxProblem)
        n = len(run.x0)
        lower, upper = run.problem._bounds(n)
        if n > _ALWAYS_FITS:
            rows = n + int(np.count_nonzero((lower < 0) & (upper > 0)))
            check_dense_size("Lemke's method", rows, rows, 'method="auto"')
        covering = None if self.covering is None else as_vector(self.covering, "covering", n)
        stepper = LemkeStepper(run.operator, lower, upper, covering)
        run.iterate(stepper, self.name)
        keep_certificate(run, stepper)
        if not run.is_over:
            seek_proof(run, lower, upper)


# Below this size the basis fits whatever the bounds, and looking at them would show in the time of a solve.
_ALWAYS_FITS = 1000
_SLOW_FROM = 200  # unknowns; HiGHS may take seconds on more


def keep_certificate(run: Run, stepper: LemkeStepper | LinearInteriorPoint) -> None:
    """Hand the stepper's proof of infeasibility on to the result, if it has ended with one."""
    if run.status is Status.INFEASIBLE:
        run.end(Status.INFEASIBLE, run.reason, stepper.certificate)


def seek_proof(run: Run, lower: Vector, upper: Vector) -> None:
    """End the solve of an affine problem as infeasible, if linear programming proves that it is."""
    if run.progress.best_score <= run.tol:
        return
    M, q = run.operator.J.export(), run.operator(np.zeros(len(lower)))
    search = partial(infeasibility_certificate, M, q, lower, upper, run.tol, run.progress.time_left)
    certificate = search() if len(q) < _SLOW_FROM else wait_for(search, run.progress)
    if certificate is not None:
        run.end(Status.INFEASIBLE, INFEASIBLE_REASON, certificate)

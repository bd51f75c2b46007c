"""The rungs of ``"auto"``, each on its own. All of them evaluate F only inside the bounds."""

from dataclasses import dataclass

from pyqvi._core.base.stepper import Stepper
from pyqvi._core.lcp.sor_stepper import SORStepper
from pyqvi._core.lcp.strategy import PivotingStrategy
from pyqvi._core.mcp import levenberg_marquardt, semismooth
from pyqvi._core.mcp.active_set_newton import ActiveSetNewton
from pyqvi._core.mcp.anderson_jacobi import AndersonJacobi
from pyqvi._engine.run import Run
from pyqvi._support.checks import check_count, check_flag, check_number
from pyqvi.methods.base import Method
from pyqvi.methods.complementarity._box_system import box_system
from pyqvi.methods.complementarity._ladder import Ladder
from pyqvi.methods.complementarity.auto import budget_of
from pyqvi.problems.complementarity import LCP, BoxProblem

_PERTURBATIONS = 500  # iterations; in "auto" they are fewer, since other rungs follow
_PATH_STEPS = 300  # of the homotopy; a longer path most often circles


@dataclass(frozen=True)
class SOR(Method):
    """Projected Gauss-Seidel sweeps for an LCP with a positive diagonal, over-relaxed if it is sparse.

    An iteration is a block of 4 to 24 sweeps. The relaxation factor tunes itself.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.LCP([[2, 1], [1, 2]], [-3, -3]), method="sor").x.round(6)
    array([1., 1.])
    """

    name = "sor"
    _problems = (LCP,)

    def _default_maxiter(self, n: int) -> int:
        return 10_000

    def _stepper(self, run: Run) -> Stepper:
        return SORStepper(box_system(run), run.x0)


@dataclass(frozen=True)
class Anderson(Method):
    """Projected steps along -F with Anderson mixing. It needs no Jacobian, and suits a well-conditioned F.

    Parameters
    ----------
    memory : int
        How many past steps are mixed.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.NCP(lambda x: x + x**3 - 2), [0], method="anderson").x.round(6)
    array([1.])
    """

    name = "anderson"
    _problems = (BoxProblem,)

    memory: int = 8

    def __post_init__(self) -> None:
        check_count("memory", self.memory, 1)
        check_number("memory", self.memory, 1, 100, "[]")

    def _default_maxiter(self, n: int) -> int:
        return 10_000

    def _stepper(self, run: Run) -> Stepper:
        return AndersonJacobi(box_system(run), run.x0, False, memory=self.memory)


@dataclass(frozen=True)
class ActiveSet(Method):
    """Newton's method on the unknowns that no bound holds.

    On an LCP this is block principal pivoting. On a nonlinear problem each step solves the linearised
    problem that way. It is the fastest method of ``"auto"``, and the least robust.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.LCP([[2, 1], [1, 2]], [-4, 1]), method="active-set").x
    array([2., 0.])
    """

    name = "active-set"
    _problems = (BoxProblem,)

    def _takes_algebra(self) -> bool:
        return True

    def _stepper(self, run: Run) -> Stepper:
        if run.operator.affine:
            return PivotingStrategy(box_system(run), run.x0, run.progress, pivots_only=True)
        return ActiveSetNewton(box_system(run), run.x0, run.progress)


@dataclass(frozen=True)
class LevenbergMarquardt(Method):
    """Damped least-squares steps, with each unknown and each equation measured against its own size.

    It suits models in levels, where prices near 1 stand beside large quantities. It needs the entries of the
    Jacobian.

    Parameters
    ----------
    broyden : bool
        Update a dense Jacobian by Broyden's formula, and take a new one only after poor steps.

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.Equations(lambda x: [x[0] * x[1] - 2e4, x[1] / x[0] ** 2 - 2500])
    >>> pyqvi.solve(problem, [1, 3e4], method="levenberg-marquardt").x.round(3).tolist()
    [2.0, 10000.0]
    """

    name = "levenberg-marquardt"
    _problems = (BoxProblem,)

    broyden: bool = False

    def __post_init__(self) -> None:
        check_flag("broyden", self.broyden)

    def _default_maxiter(self, n: int) -> int:
        return 1000

    def _stepper(self, run: Run) -> Stepper:
        kind = (
            levenberg_marquardt.BroydenMarquardt if self.broyden else levenberg_marquardt.LevenbergMarquardt
        )
        return kind(box_system(run), run.x0, run.progress)


class _RobustRung(Method):
    """A rung that first finds a start where F is defined, and balances the problem there."""

    _problems = (BoxProblem,)

    def _default_maxiter(self, n: int) -> int:
        return 1000

    def _takes_algebra(self) -> bool:
        return True

    def _run(self, run: Run) -> None:
        ladder = Ladder(run, box_system(run), run.x0)
        if ladder.prepare():
            self._climb(ladder)

    def _climb(self, ladder: Ladder) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class Semismooth(_RobustRung):
    """Projected semismooth Newton on the penalised Fischer function, with a nonmonotone line search.

    Levenberg-Marquardt and gradient steps stand in where Newton's step fails.

    Parameters
    ----------
    weight : float
        The share of Fischer's function; the rest is the penalty max(x, 0) max(F, 0).
    memory : int
        The line search compares with the largest of this many merit values.

    Examples
    --------
    >>> import pyqvi
    >>> method = pyqvi.methods.Semismooth(weight=0.95)
    >>> pyqvi.solve(pyqvi.NCP(lambda x: x**2 - 4), [5], method=method).x.round(6)
    array([2.])
    """

    name = "semismooth"

    weight: float = 0.8
    memory: int = 5

    def __post_init__(self) -> None:
        check_number("weight", self.weight, 0, 1, "(]")
        check_count("memory", self.memory, 1)

    def _climb(self, ladder: Ladder) -> None:
        stepper = semismooth.SemismoothNewton(
            ladder.system, ladder.start, ladder.clock, self.weight, self.memory
        )
        ladder.run.iterate(stepper, self.name)


@dataclass(frozen=True)
class InteriorPoint(_RobustRung):
    """A primal-dual predictor-corrector method, finished by Newton steps on the active set.

    A sparse LCP or an optimality system is presolved first, and may end in a proof that it is infeasible.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.LCP([[2, 1], [1, 2]], [-4, 1]), method="interior-point").x.round(6)
    array([2., 0.])
    """

    name = "interior-point"

    def _climb(self, ladder: Ladder) -> None:
        if ladder.has_multipliers() or ladder.has_sparse_matrix():
            ladder.linear_interior_point(budget_of(Ladder.linear_interior_point))
        if not ladder.is_over:
            ladder.interior_point(budget_of(Ladder.interior_point))


@dataclass(frozen=True)
class ProximalPerturbation(_RobustRung):
    """A sequence of problems F(x) + shift (x - x_k), which escapes false minima of the merit function.

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.NCP(lambda x: (x - 1) ** 2 - 1.01)
    >>> pyqvi.solve(problem, [0], method="proximal-perturbation").x.round(4)
    array([2.005])
    """

    name = "proximal-perturbation"

    def _climb(self, ladder: Ladder) -> None:
        ladder.perturbation(_PERTURBATIONS)


@dataclass(frozen=True)
class Homotopy(_RobustRung):
    """A path from a trivial problem to this one, followed by arc length and finished by Newton steps.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.Equations(lambda x: x**3 - 2 * x + 2), [1], method="homotopy").x.round(4)
    array([-1.7693])
    """

    name = "homotopy"

    def _climb(self, ladder: Ladder) -> None:
        ladder.homotopy(_PATH_STEPS)

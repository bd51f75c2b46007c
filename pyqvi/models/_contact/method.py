"""What ``"auto"`` does with frictional contact.

Sweeps solve the easy problems, and reach a loose tolerance on large ones. Proximal Newton steps finish most
others. Where the masses differ widely or the packing is tight, the interior-point method finds the states of
the contacts, and Newton's method finishes from there. The order and the budgets were found by trial.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from pyqvi._core.contact.gauss_seidel import GaussSeidel
from pyqvi._core.contact.interior_point import ConicInteriorPoint
from pyqvi._core.contact.proximal_newton import ProximalNewton
from pyqvi._core.contact.system import ContactSystem
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.methods._rung import Rung, always, climb
from pyqvi.methods.base import Method
from pyqvi.models._contact.problem import BodyOperator, FrictionalContact
from pyqvi.result import Status

# All of these were found by trial. The proximal weight is relative to the diagonal of W.
_SIGMA_PER_RESIDUAL, _LEAST_SIGMA, _MOST_SIGMA = 1.0, 1e-7, 0.1  # at the start of Newton's method
_HASTY, _PATIENT, _STUBBORN = 3, 25, 300  # Newton steps within which the residual must halve
_LAST_PATH = 300  # steps of the interior-point method, when all else has failed
_FINISHING_STEPS = 150  # after the interior-point method


class Attempt:
    """One solve in the hands of the rungs."""

    def __init__(self, run: Run) -> None:
        problem, operator, response = run.problem, run.operator, None
        assert isinstance(problem, FrictionalContact)
        if isinstance(operator, BodyOperator) and operator.bodies.inverse is None:
            H = operator.bodies.H @ problem._lift().T

            def response(r: Vector) -> Vector:
                return operator.solve(H @ r)

        self.run, self.system = run, ContactSystem(problem._delassus, run.progress, response)

    @property
    def is_over(self) -> bool:
        return self.run.is_over

    def can_sweep(self) -> bool:
        return self.system.can_sweep

    def sweeps_while_they_pay(self, budget: int) -> None:
        self.run.iterate(GaussSeidel(self.system, self.run.x0, True), BlockGaussSeidel.name, budget)

    def sweeps(self, budget: int) -> None:
        self.run.iterate(GaussSeidel(self.system, self.run.best), BlockGaussSeidel.name, budget)

    def hasty_newton(self, budget: int) -> None:
        self.newton(self.run.best, self.run.progress.best_score, _HASTY, budget)

    def stubborn_newton(self, budget: int) -> None:
        self.newton(self.run.best, self.run.progress.best_score, _STUBBORN, budget)

    def newton(self, start: Vector, residual: float, patience: int, budget: int) -> None:
        sigma = min(max(_SIGMA_PER_RESIDUAL * residual, _LEAST_SIGMA), _MOST_SIGMA)
        self.run.iterate(
            ProximalNewton(self.system, start, sigma, patience), ProximalNewtonMethod.name, budget
        )


def interior_point(*trusts: float) -> Callable[[Attempt, int], None]:
    """Return the rung that takes these shares of the derivative of the sliding speed, one after another."""

    def rung(attempt: Attempt, budget: int) -> None:
        for trust in trusts:
            stepper = ConicInteriorPoint(attempt.system, attempt.run.x0, trust)
            attempt.run.iterate(stepper, ContactInteriorPoint.name, budget)
            if not attempt.is_over:
                attempt.newton(stepper.point, stepper.residual, _PATIENT, _FINISHING_STEPS)
            if attempt.is_over:
                return

    return rung


def _from_elsewhere(attempt: Attempt, budget: int) -> None:
    """Move on by a path that ignores half the sliding, and by sweeps, which drift. Then try Newton again."""
    interior_point(0.5)(attempt, _LAST_PATH)
    if attempt.can_sweep() and not attempt.is_over:
        attempt.sweeps(budget)
    if not attempt.is_over:
        attempt.stubborn_newton(budget)


# fmt: off
RUNGS = (
    #    method                         when               budget    why
    Rung(Attempt.sweeps_while_they_pay, Attempt.can_sweep),          # need no factorisation
    Rung(Attempt.hasty_newton,          always,            60),      # quick, if the states are nearly right
    Rung(interior_point(1),             always,            100),     # does not mind how far off they are
    Rung(interior_point(0.9, 0.75),     always,            200),     # passes turns of the path
    Rung(Attempt.stubborn_newton,       always,            1000),
    Rung(_from_elsewhere,               always,            1000),    # leaves a trap
)
# fmt: on


@dataclass(frozen=True)
class ContactAuto(Method):
    name: ClassVar[str] = "auto"
    _problems = (FrictionalContact,)

    def _default_maxiter(self, n: int) -> int:
        return 10_000

    def _run(self, run: Run) -> None:
        climb(RUNGS, Attempt(run))
        if not run.is_over:
            run.give_up(Status.STALLED, "no method found reactions that meet Coulomb's law")


@dataclass(frozen=True)
class BlockGaussSeidel(ContactAuto):
    name: ClassVar[str] = "gauss-seidel"

    @classmethod
    def _accepts(cls, problem: object) -> bool:
        return isinstance(problem, FrictionalContact) and (
            problem._bodies is None or problem._bodies.inverse is not None
        )

    def _run(self, run: Run) -> None:
        Attempt(run).sweeps(run.maxiter)


@dataclass(frozen=True)
class ProximalNewtonMethod(ContactAuto):
    name: ClassVar[str] = "proximal-newton"

    def _run(self, run: Run) -> None:
        Attempt(run).stubborn_newton(run.maxiter)


@dataclass(frozen=True)
class ContactInteriorPoint(ContactAuto):
    name: ClassVar[str] = "interior-point"

    def _run(self, run: Run) -> None:
        interior_point(1)(Attempt(run), run.maxiter)

"""The methods that the tables in `auto.py` name, on one box problem."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from pyqvi._core.base.arrays import clipped, max_norm
from pyqvi._core.base.stepper import GeneratorStepper, Outcome, Stepper
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.interior.stepper import LinearInteriorPoint
from pyqvi._core.lcp.lemke import LemkeStepper, pivot_budget
from pyqvi._core.lcp.strategy import PivotingStrategy
from pyqvi._core.mcp.active_set_newton import ActiveSetNewton
from pyqvi._core.mcp.anderson_jacobi import AndersonJacobi
from pyqvi._core.mcp.interior_point import InteriorPointStepper
from pyqvi._core.mcp.levenberg_marquardt import BroydenMarquardt, LevenbergMarquardt
from pyqvi._core.mcp.semismooth import PerturbationStepper, SemismoothNewton
from pyqvi._core.program.stepper import BarrierStepper
from pyqvi._engine.run import UNLIMITED, Run
from pyqvi._support.aliases import Vector
from pyqvi.methods.complementarity._homotopy_path import HomotopyPath
from pyqvi.methods.complementarity._josephy import Josephy
from pyqvi.methods.complementarity._start_and_scales import (
    balancing_scales,
    defined_start,
    row_sizes,
    unit_start,
)
from pyqvi.methods.complementarity._traits import Traits
from pyqvi.methods.complementarity.lemke import keep_certificate, seek_proof
from pyqvi.result import Status

# All of these were found by trial.
_NEWTON_COST = 80  # evaluations of F that cost about what the Newton steps would, plus ...
_MOST_DIFFERENCES = 1000  # ... one for each column of a Jacobian by differences, up to this many
_COSTLY_ENTRIES = 30_000  # of a Jacobian that makes each step costly, so that a long shot gets only ...
_COSTLY_SHARE = 4  # ... one in this many of its iterations
_WITHIN_REACH = 100  # times the tolerance; a smaller one of many solutions may have that much less rounding
_NEAR = 1e5  # times the tolerance; from there Newton's method may finish what a path has left
_CROSSOVER_STEPS = 6  # from a good guess of the active set, pivoting ends sooner
_FINISHING_STEPS = 300  # of semismooth Newton, from where a path has ended
_LIGHT_WEIGHT = 0.03  # of F beside x, once each row of the Jacobian has size 1
_PUSHES = 0.1, 0.01  # shares of their size by which the barrier method moves the unknowns off their bounds
_RESTARTS, _PIVOTING_RESTARTS, _RESTART_PIVOTS = 12, 200, 20  # a try of pivoting costs far less
_RESTART_DECADES = 2  # by which the spread of a random start may differ from the size of the user's


class Ladder(Traits):
    """One box problem in the hands of the rungs. It may spend up to `budget` iterations of its run.

    The methods of the robust rungs need `prepare` first.
    """

    scales: tuple[Vector, Vector]  # the weights of x and of F that are in force

    def __init__(self, run: Run, system: BoxSystem, start: Vector, budget: int = UNLIMITED) -> None:
        self.run, self.system, self.clock = run, system, run.progress
        self.start = self.handed_on = start
        self.last = budget if budget == UNLIMITED else self.clock.nit + budget

    @property
    def is_over(self) -> bool:
        return self.run.is_over or self.clock.nit >= self.last

    def iterate(self, stepper: Stepper, name: str, budget: int, strictness: float = 1) -> int:
        """Do what `Run.iterate` does, within the ladder's own budget."""
        return self.run.iterate(stepper, name, min(budget, self.last - self.clock.nit), strictness)

    # The fast rungs. Each nonlinear one goes on from the point that the one before has handed on.

    def linear_interior_point(self, budget: int) -> None:
        """Try again with caution after a failure, which is most often one of running off along a ray."""
        for is_cautious in False, True:
            stepper = LinearInteriorPoint(self.system, self.start, self.clock, is_cautious)
            self.iterate(stepper, "interior-point", budget)
            keep_certificate(self.run, stepper)
            may_gain = stepper.has_run_off or (
                stepper.residual <= _WITHIN_REACH * self.run.tol and not is_cautious
            )
            if stepper.is_at_floor and not (self.is_over or self.is_small() or may_gain):
                self.run.end(Status.STALLED, self.run.reason)
            if self.is_over:
                return
            del stepper  # before the next one takes as much memory

    def block_pivoting(self, budget: int) -> None:
        self.iterate(PivotingStrategy(self.system, self.handed_on, self.clock), "active-set", budget)

    def anderson(self, budget: int) -> None:
        differences = min(self.system.n, _MOST_DIFFERENCES) if self.system.operator.jacobian_is_costly else 0
        stepper = AndersonJacobi(self.system, self.handed_on, False, _NEWTON_COST + differences)
        self.iterate(stepper, "anderson", budget)
        self.handed_on = self._best(self.handed_on)

    def anderson_jacobi(self, budget: int) -> None:
        """Scale the steps by the diagonal of the Jacobian, if that turns out to be dense."""
        self.handed_on = clipped(self.handed_on, *self.system.bounds)
        if self.system.prepare_jacobian(self.handed_on) and self.system.operator.J.kind == "dense":
            self.iterate(AndersonJacobi(self.system, self.handed_on, True, _NEWTON_COST), "anderson", budget)
            self.handed_on = self._best(self.handed_on)

    def broyden_marquardt(self, budget: int) -> None:
        self.iterate(BroydenMarquardt(self.system, self.handed_on, self.clock), "levenberg-marquardt", budget)

    def active_set_newton(self, budget: int) -> None:
        self.iterate(ActiveSetNewton(self.system, self.handed_on, self.clock), "active-set", budget)

    def josephy(self, budget: int) -> None:
        """A second call goes on with the first one's steps, if it has any left."""
        self.iterate(self._josephy, "sequential-lcp", budget)

    @cached_property
    def _josephy(self) -> Stepper:
        return GeneratorStepper(
            Josephy(self.system, self.clock, self.run.tol).iterates(self.start), self.start
        )

    def barrier(self, budget: int) -> None:
        """Each try begins at another depth inside the bounds, until none is left."""
        assert self._program is not None
        name = "interior-point"
        if (push := next(self._pushes, None)) is not None:
            self.iterate(stepper := BarrierStepper(self._program, self.start, self.clock, push), name, budget)
            if not self.is_over and self.clock.best_score <= _NEAR * self.run.tol:
                self.iterate(
                    ActiveSetNewton(self.system, self._best(stepper.point), self.clock),
                    name,
                    _CROSSOVER_STEPS,
                )

    @cached_property
    def _pushes(self) -> Iterator[float]:
        return iter(_PUSHES)

    # Between the fast rungs and the robust ones.

    @cached_property
    def strictness(self) -> float:
        """The share of the tolerance that the robust rungs aim at. Tiny data would meet it for free."""
        if not self.is_linear():
            return 1.0
        return min(max_norm(self.system.operator(np.zeros(self.system.n))), 1.0) or 1.0

    def prepare(self) -> bool:
        """Move the start to where F is defined and balance the problem there. Return False if it cannot."""
        start = defined_start(self.system, clipped(self.start, *self.system.bounds))
        if start is None:
            self.run.end(Status.EVALUATION_ERROR, "F is undefined at the start and near it")
            return False
        self.start = start
        self.rescale(balancing_scales(self.system, start))
        return True

    def rescale(self, scales: tuple[Vector, Vector]) -> None:
        self.scales = scales
        self.system.set_scales(*scales)

    # The robust rungs.

    def lemke(self, budget: int) -> None:
        stepper = LemkeStepper(self.system.operator, *self.system.bounds)
        self.iterate(stepper, "lemke", min(budget, pivot_budget(self.system.n)))
        keep_certificate(self.run, stepper)

    def linear_program(self, budget: int) -> None:
        seek_proof(self.run, *self.system.bounds)

    def levenberg_marquardt(self, budget: int) -> None:
        self._try(LevenbergMarquardt(self.system, self.start, self.clock), "levenberg-marquardt", budget)

    def semismooth(self, budget: int) -> None:
        self._semismooth_from(self.start, budget)

    def interior_point(self, budget: int) -> None:
        scales = self.scales
        if self.is_linear():
            # Reciprocal weights for x and F keep a monotone matrix monotone, and then the steps are long.
            mean = np.sqrt(scales[0] / scales[1])
            self.rescale((mean, 1 / mean))
        self._follow_central_path(budget)
        self.rescale(scales)

    def proximal_josephy(self, budget: int) -> None:
        iterates = Josephy(self.system, self.clock, self.run.tol).proximal_iterates(self.start)
        self.iterate(GeneratorStepper(iterates, self.start), "sequential-lcp", budget)

    def perturbation(self, budget: int) -> None:
        stepper = PerturbationStepper(self.system, self.start, self.clock)
        self._try(stepper, "proximal-perturbation", self._long_shot(budget))

    def homotopy(self, budget: int) -> None:
        path = HomotopyPath(self.system, self.start, self.scales, self.clock)
        stepper = GeneratorStepper(path.follow(), self.start)
        self._try(stepper, "homotopy", self._long_shot(budget))
        if not self.is_over:
            self._semismooth_from(stepper.point, _FINISHING_STEPS, "homotopy")

    def semismooth_from_inside(self, budget: int) -> None:
        """Start anew well inside the box, with F weighted lightly so that the bounds are slow to attract."""
        start, scales = unit_start(*self.system.bounds), self.scales
        self.rescale((np.ones(self.system.n), _LIGHT_WEIGHT / row_sizes(self.system, start)))
        self._semismooth_from(start, budget)
        self.rescale(scales)

    def restarts(self, budget: int) -> None:
        """Begin nearest to the origin, which is where an F that fades out is most alive."""
        for start in self._random_starts(_PIVOTING_RESTARTS if self.has_matrix() else 0):
            pivoting = PivotingStrategy(self.system, start, self.clock, pivots_only=True)
            self._try(pivoting, "active-set", _RESTART_PIVOTS)
        if self.is_over:
            return
        self._semismooth_from(clipped(np.zeros(self.system.n), *self.system.bounds), budget)
        for start in self._random_starts(_RESTARTS):
            self._semismooth_from(start, budget)

    def _follow_central_path(self, budget: int) -> None:
        """Try to finish on the active set whenever the path pauses, and by Newton steps where it ends."""
        name, system = "interior-point", self.system
        stepper = InteriorPointStepper(system, self.start, self.clock, crossover=True)
        while self._try(stepper, name, budget) == Outcome.PAUSED and not self.is_over:
            if self.is_linear():
                finish: Stepper = PivotingStrategy(system, stepper.point, self.clock, pivots_only=True)
            else:
                finish = ActiveSetNewton(system, stepper.point, self.clock)
            self._try(finish, name, _CROSSOVER_STEPS)
            if self.is_over:
                return
        if not self.is_over:
            self._semismooth_from(stepper.point, _FINISHING_STEPS, name)

    def _semismooth_from(self, start: Vector, budget: int, name: str = "semismooth") -> None:
        self._try(SemismoothNewton(self.system, start, self.clock), name, budget)

    def _try(self, stepper: Stepper, name: str, budget: int) -> int:
        return self.iterate(stepper, name, budget, self.strictness)

    def _best(self, otherwise: Vector) -> Vector:
        """Return the run's best point, if that is one of this system's."""
        best = self.run.best
        return best if len(best) == len(otherwise) else otherwise

    def _long_shot(self, budget: int) -> int:
        J = self.system.operator.J
        is_costly = J.entries > _COSTLY_ENTRIES or (J.kind == "matrix-free" and not self.is_small())
        return budget // _COSTLY_SHARE if is_costly else budget

    def _random_starts(self, count: int) -> Iterator[Vector]:
        """Yield seeded points of the box, on scales around that of the start, until the solve is over."""
        rng, size = np.random.default_rng(0), np.maximum(np.abs(self.start), 1 / self.scales[0])
        for _ in range(count):
            if self.is_over:
                return
            spread = size * 10 ** rng.uniform(-_RESTART_DECADES, _RESTART_DECADES)
            noise = spread * rng.standard_normal(self.system.n)
            yield clipped(self.start * rng.integers(2) + noise, *self.system.bounds)


def unscaled(method: Callable[[Ladder, int], None]) -> Callable[[Ladder, int], None]:
    """Return the same rung in the user's own units."""

    def in_own_units(ladder: Ladder, budget: int) -> None:
        balanced, n = ladder.scales, ladder.system.n
        ladder.rescale((np.ones(n), np.ones(n)))
        method(ladder, budget)
        ladder.rescale(balanced)

    return in_own_units

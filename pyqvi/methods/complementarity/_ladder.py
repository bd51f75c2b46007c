"""What ``"auto"`` does on a box: a ladder of rungs that fail on different problems.

Each rung has a budget of iterations, and gives up earlier when it stalls. The first rung is the fast one,
and most solves end there.
"""

from collections.abc import Iterator

import numpy as np

from pyqvi._core.base.arrays import clipped, max_norm
from pyqvi._core.base.stepper import GeneratorStepper, Stepper
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.lcp.lemke import LemkeStepper, pivot_budget
from pyqvi._core.lcp.strategy import PivotingStrategy
from pyqvi._core.mcp.active_set_newton import ActiveSetNewton
from pyqvi._core.mcp.anderson_jacobi import AndersonOpening
from pyqvi._core.mcp.interior_point import InteriorPointStepper
from pyqvi._core.mcp.semismooth import PerturbationStepper, SemismoothNewton
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.methods.complementarity._homotopy_path import HomotopyPath
from pyqvi.methods.complementarity._start_and_scales import (
    balancing_scales,
    defined_start,
    is_at_rounding_floor,
    row_sizes,
    unit_start,
)
from pyqvi.methods.complementarity.lemke import follow_path, seek_proof
from pyqvi.result import Status

_OPENING_FROM = 64  # unknowns; below this a Newton step costs no more than a few evaluations of F
_OPENING_ALLOWANCE = 80  # evaluations of F that cost about what the Newton steps would
_MAYBE_DENSE = 2500  # unknowns; a larger problem most likely has a sparse Jacobian, which is cheap
_LEMKE_UP_TO = 2000  # unknowns; its basis is dense
_DEAR = 30_000  # entries of the Jacobian
_LIGHT_WEIGHT = 0.03  # of F beside x, once each row of the Jacobian has size 1
_RESTARTS, _PIVOTING_RESTARTS = 12, 200
_LARGE = 200  # unknowns; from here the interior-point method needs the fewest factorisations


def climb(run: Run, system: BoxSystem, start: Vector) -> bool:
    """Try the rungs in turn, and return whether the solve is over."""
    if system.operator.affine:
        if run.iterate(PivotingStrategy(system, start, run.progress), "active-set"):
            return True
    elif _open_nonlinear(run, system, start):
        return True
    return climb_upper_rungs(run, system, start)


def climb_upper_rungs(run: Run, system: BoxSystem, start: Vector) -> bool:
    """Do the same after the first rung has failed."""
    with np.errstate(all="ignore"):
        return Ladder(run, system, start).climb()


def _open_nonlinear(run: Run, system: BoxSystem, start: Vector) -> bool:
    """Try first-order steps where a Jacobian may be dear, then Newton steps from where they got to."""
    n, operator = system.n, system.operator
    if n >= _OPENING_FROM and system.algebra is None:
        if n <= _MAYBE_DENSE or operator.jacobian_is_dear:
            allowance = _OPENING_ALLOWANCE + (min(n, 1000) if operator.jacobian_is_dear else 0)
            if run.iterate(AndersonOpening(system, start, False, allowance), "anderson", 2000):
                return True
            start = _best(run, start)
        start = clipped(start, *system.bounds)
        if system.survey(start) and operator.J.kind == "dense":
            if run.iterate(AndersonOpening(system, start, True, _OPENING_ALLOWANCE), "anderson", 2000):
                return True
            start = _best(run, start)
    return run.iterate(ActiveSetNewton(system, start, run.progress), "active-set", 100)


def _best(run: Run, start: Vector) -> Vector:
    """Return the run's best point, if that is one of this system's."""
    best = run.best
    return best if len(best) == len(start) else start


class Ladder:
    """The rungs above the first. Each method returns whether the solve is over."""

    def __init__(self, run: Run, system: BoxSystem, start: Vector) -> None:
        self.run, self.system, self.clock = run, system, run.progress
        self.start = clipped(start, *system.bounds)
        self.scales = np.ones(system.n), np.ones(system.n)
        self.is_large, self.strictness = system.n >= _LARGE, 1.0
        if system.operator.affine:  # tiny data meet any tolerance, so measure against the data
            self.strictness = min(max_norm(system.operator(np.zeros(system.n))), 1.0) or 1.0

    def prepare(self) -> bool:
        """Move the start to where F is defined and balance the problem there. Return False if it cannot."""
        start = defined_start(self.system, self.start)
        if start is None:
            return self.run.end(Status.EVALUATION_ERROR, "F is undefined at the start and near it", False)
        self.start = start
        self._rescale(balancing_scales(self.system, start))
        return True

    def climb(self) -> bool:
        if self._is_finished() or not self.prepare() or any(self._attempts()):
            return True
        reason = "no method found a solution, and the residual stays at what seems to be a local minimum"
        return self.run.end(Status.STALLED, reason, False)

    def _attempts(self) -> Iterator[bool]:
        """Go from cheap rungs to dear ones, each on the balanced problem and in the user's own units."""
        start, n, large = self.start, self.system.n, self.is_large
        balanced, unscaled = self.scales, (np.ones(n), np.ones(n))
        has_entries = self.system.operator.affine and self.system.operator.J.kind != "action"
        if has_entries and not large:
            yield self.lemke()
        yield from self._newton_rungs()
        if has_entries:
            yield seek_proof(self.run, *self.system.bounds)
            yield n <= _LEMKE_UP_TO and self.lemke() if large else self.repivot()
        else:
            yield self.from_inside()
        self._rescale(unscaled)
        yield from self._newton_rungs()
        for rung in self.perturbation, self.homotopy:
            for scales in unscaled, balanced:
                self._rescale(scales)
                yield rung(start)
        if not large:
            yield from map(self.semismooth, self._random_starts(_RESTARTS))

    def _newton_rungs(self) -> Iterator[bool]:
        if not np.isfinite(self.system.bounds).any():
            yield self.semismooth(self.start)
        elif self.is_large:
            yield self.interior_point(self.start) or self.semismooth(self.start)
        else:
            yield self.semismooth(self.start) or self.interior_point(self.start)

    def _rescale(self, scales: tuple[Vector, Vector]) -> None:
        self.scales = scales
        self.system.set_scales(*scales)

    def _is_finished(self) -> bool:
        """Return whether the best point is a solution or, if rungs are dear, as near as rounding allows."""
        if self.run.is_within(self.run.tol * self.strictness):
            return True
        return (
            self.is_large
            and is_at_rounding_floor(self.system, _best(self.run, self.start), self.clock.history()[0])
            and self.run.end(Status.STALLED, "only rounding errors are left")
        )

    def _budget(self, iterations: int) -> int:
        """Cut the budget of a long shot where each of its steps is dear."""
        J = self.system.operator.J
        return iterations // 4 if J.entries > _DEAR or (self.is_large and J.kind == "action") else iterations

    def _try(self, stepper: Stepper, name: str, budget: int) -> bool:
        return self.run.iterate(stepper, name, budget, self.strictness) or self._is_finished()

    def lemke(self) -> bool:
        stepper = LemkeStepper(self.system.operator, *self.system.bounds)
        return follow_path(self.run, stepper, pivot_budget(self.system.n)) or self._is_finished()

    def semismooth(self, start: Vector, name: str = "semismooth") -> bool:
        return self._try(SemismoothNewton(self.system, start, self.clock), name, 300)

    def interior_point(self, start: Vector) -> bool:
        if not self.system.operator.affine:
            return self._follow_central_path(start)
        # Reciprocal weights for x and F keep a monotone matrix monotone, and then the steps are long.
        mean = np.sqrt(self.scales[0] / self.scales[1])
        self.system.set_scales(mean, 1 / mean)
        over = self._follow_central_path(start)
        self.system.set_scales(*self.scales)
        return over

    def _follow_central_path(self, start: Vector) -> bool:
        """Try to finish on the active set whenever that is steady."""
        name, system = "interior-point", self.system
        stepper = InteriorPointStepper(system, start, self.clock, crossover=True)
        while not self._try(stepper, name, 150):
            if not self.run.is_paused:
                return self.semismooth(stepper.point, name)
            if system.operator.affine:
                finish: Stepper = PivotingStrategy(system, stepper.point, self.clock, pivots_only=True)
            else:
                finish = ActiveSetNewton(system, stepper.point, self.clock)
            if self._try(finish, name, 6):
                break
        return True

    def perturbation(self, start: Vector) -> bool:
        return self._try(
            PerturbationStepper(self.system, start, self.clock),
            "proximal-perturbation",
            self._budget(500),
        )

    def homotopy(self, start: Vector) -> bool:
        stepper = GeneratorStepper(HomotopyPath(self.system, start, self.scales, self.clock).follow(), start)
        return self._try(stepper, "homotopy", self._budget(300)) or self.semismooth(stepper.point, "homotopy")

    def from_inside(self) -> bool:
        """Start anew well inside the box, with F weighted lightly so that the bounds are slow to attract.

        The rungs so far may all have fallen into one false minimum, most often on the boundary.
        """
        start, scales = unit_start(*self.system.bounds), self.scales
        self._rescale((np.ones(self.system.n), _LIGHT_WEIGHT / row_sizes(self.system, start)))
        over = self.semismooth(start)
        self._rescale(scales)
        return over

    def repivot(self) -> bool:
        """Pivot from many guesses of the active set, as nothing better is known for a general matrix."""
        starts = self._random_starts(_PIVOTING_RESTARTS)
        steppers = (PivotingStrategy(self.system, start, self.clock, pivots_only=True) for start in starts)
        return any(self._try(stepper, "active-set", 20) for stepper in steppers)

    def _random_starts(self, count: int) -> Iterator[Vector]:
        """Yield seeded points of the box, on scales around that of the start."""
        rng, size = np.random.default_rng(0), np.maximum(np.abs(self.start), 1 / self.scales[0])
        for _ in range(count):
            spread = size * 10 ** rng.uniform(-2, 2) * rng.standard_normal(self.system.n)
            yield clipped(self.start * rng.integers(2) + spread, *self.system.bounds)

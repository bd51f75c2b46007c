"""What the named Newton-type methods share: each is a reformulation, a direction and a step rule."""

from collections.abc import Callable

from pyqvi._core.base.stepper import Stepper
from pyqvi._core.box.reformulation import Fischer, Minimum, MinimumTiedToX
from pyqvi._core.composed import newton_directions, step_rules
from pyqvi._core.composed.iteration import Iterate, Part, SchemeStepper
from pyqvi._engine.run import Run
from pyqvi._support.checks import check_choice, check_count, check_dense_size, check_number
from pyqvi.methods.base import Method
from pyqvi.methods.complementarity._box_system import box_system
from pyqvi.methods.complementarity.slack_form import slack_form
from pyqvi.methods.line_searches import Armijo, Nonmonotone
from pyqvi.problems.complementarity import BoxProblem
from pyqvi.problems.vertical import VerticalNCP

type Forcing = float | str | Callable[[int, float], float]
type Search = str | Armijo | Nonmonotone | None
_SEARCHES: dict[str, Armijo | Nonmonotone] = {"armijo": Armijo(), "nonmonotone": Nonmonotone()}
_REFORMULATIONS = {"min": Minimum, "fischer": Fischer}


class Scheme(Method):
    """A method made of compiled parts. A subclass makes any attribute below a field to offer a choice."""

    _problems = (BoxProblem, VerticalNCP)
    _is_dense = False

    reformulation: str = "fischer"
    line_search: Search = None
    tie: str = "F"

    def __post_init__(self) -> None:
        check_choice("reformulation", self.reformulation, _REFORMULATIONS)
        _check_search(self.line_search)
        check_choice("tie", self.tie, ["F", "x"])
        if self.tie == "x" and self.reformulation != "min":
            raise ValueError(f"tie='x' needs reformulation='min', but that is {self.reformulation!r}")

    def _takes_algebra(self) -> bool:
        return not self._is_dense

    def _stepper(self, run: Run) -> Stepper:
        system, start = slack_form(run) if isinstance(run.problem, VerticalNCP) else (box_system(run), run.x0)
        if self._is_dense:
            check_dense_size(f"method {self.name!r}", system.n, system.n, '"auto", "jsin" or "mrv"')
        reformulation = MinimumTiedToX if self.tie == "x" else _REFORMULATIONS[self.reformulation]
        iterate = Iterate(reformulation(system), run.progress)
        return SchemeStepper(self._smoothing(iterate), *self._parts(run, iterate), start)

    def _smoothing(self, iterate: Iterate) -> Part | None:
        return None

    def _parts(self, run: Run, iterate: Iterate) -> tuple[Part, Part]:
        """Return the direction and the step rule."""
        return self._direction(run, iterate), _step_rule(self.line_search, iterate)

    def _direction(self, run: Run, iterate: Iterate) -> Part:
        return newton_directions.ExactDirection(iterate)


def _check_search(search: Search) -> None:
    if type(search) is Armijo:  # its subclasses are other rules, for minimisation only
        check_number("sufficiency", search.sufficiency, 0, 0.5)
    elif search is not None and not isinstance(search, Nonmonotone):
        check_choice("line_search", search, _SEARCHES)


def _step_rule(search: Search, iterate: Iterate) -> Part:
    """Return the compiled form of a line search, or full steps for None."""
    rule = _SEARCHES[search] if isinstance(search, str) else search
    if rule is None:
        return step_rules.FullStepRule(iterate)
    if isinstance(rule, Armijo):
        return step_rules.ArmijoRule(iterate, rule.sufficiency, rule.shrink, rule.shrink)
    sufficiency = rule.sufficiency * (1 - rule.theta)
    return step_rules.NonmonotoneRule(iterate, sufficiency, rule.shrink_min, rule.shrink_max, rule.eta)


def check_forcing(forcing: Forcing, restart: int) -> None:
    """Check the two parameters of an inexact direction."""
    if isinstance(forcing, str):
        check_choice("forcing", forcing, newton_directions.SEQUENCES)
    elif not callable(forcing):
        check_number("forcing", forcing, 0, 1, "[)")
    check_count("restart", restart, 1)


def inexact_direction(
    iterate: Iterate, forcing: Forcing, restart: int, affine_invariant: bool = False
) -> Part:
    """Return the direction by GMRES, or by a factorisation if the forcing term is the constant 0."""
    if forcing == 0:
        return newton_directions.ExactDirection(iterate)
    direction = newton_directions.AffineInvariant if affine_invariant else newton_directions.Inexact
    return direction(iterate, forcing, min(restart, 2**31))

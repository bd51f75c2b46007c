"""The form of every ``"auto"``: a ladder of methods that fail on different problems, written as a table."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

from pyqvi._engine.run import UNLIMITED


class Attempt(Protocol):
    """One solve, with what its rungs hand on to each other."""

    @property
    def is_over(self) -> bool: ...


def always(state: Any) -> bool:
    return True


@dataclass(frozen=True, slots=True)
class Rung[State: Attempt]:
    """One row of a table: a method, when it applies, and its budget of iterations.

    A method gives up before its budget is spent if it stalls.
    """

    method: Callable[[State, int], None]
    applies: Callable[[State], bool] = always
    budget: int = UNLIMITED


def climb[State: Attempt](rungs: Iterable[Rung[State]], state: State) -> bool:
    """Try the rungs that apply, in order, until the solve is over. Return whether one has ended it."""
    for rung in rungs:
        if rung.applies is always or rung.applies(state):
            rung.method(state, rung.budget)
            if state.is_over:
                return True
    return False

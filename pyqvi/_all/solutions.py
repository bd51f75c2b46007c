"""The answer of `solve_all`, and how it is collected."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import Any, overload

import numpy as np

from pyqvi._core.base.stepper import Clock, OutOfTime
from pyqvi._core.verdict.decision import Standard
from pyqvi._engine.run import Run
from pyqvi._support.aliases import Vector
from pyqvi.driver import solve
from pyqvi.problems.base import Problem
from pyqvi.result import Result, Status

_LONG, _REFRESH = 2.0, 0.25  # seconds before progress shows unasked, and between its lines


@dataclass(frozen=True, eq=False, repr=False)
class Solutions(Sequence[Result]):
    """What `solve_all` has found: a sequence of distinct results, each a success.

    Attributes
    ----------
    results : tuple of Result
    complete : bool
        Whether it is proved that no solution is missing; for a game of two players, no extreme equilibrium.
    continuum : bool
        Whether some of the solutions were found not to be isolated.
    message : str
        Why the search has ended, and what is known.
    """

    results: tuple[Result, ...]
    complete: bool
    continuum: bool
    message: str

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | Sequence[Result]:
        return self.results[index]

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        return f"<Solutions: {self.message}>"


class Enough(BaseException):
    """Unwinds a search that has as many solutions as were asked for."""


class Collection:
    """The solutions so far, with the limits and the progress line of one call."""

    def __init__(
        self, problem: Problem, options: dict[str, Any], most: float, seconds: float, progress: bool | None
    ) -> None:
        self.problem, self.options, self.most, self.clock = problem, options, most, Clock(seconds)
        self.results: list[Result] = []
        self.complete = self.continuum = self.has_shown = False
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self.next_line = 0.0 if progress else monotonic() + _LONG if progress is None and is_watched else inf

    def add(self, result: Result) -> None:
        self.results.append(result)
        if len(self.results) >= self.most:
            raise Enough

    def tick(self, work: str) -> None:
        """Look at the clock, and show what has been done."""
        self.clock.check()
        if monotonic() >= self.next_line:
            self.next_line, self.has_shown = monotonic() + _REFRESH, True
            print(f"\rsolve_all: {len(self.results)} found, {work}  ", end="", file=sys.stderr, flush=True)

    def solve(self, start: Vector, problem: Problem | None = None, **options: Any) -> Result:
        seconds = max(self.clock.time_left, 0)
        result = solve(problem or self.problem, start, time_limit=seconds, **self.options, **options)
        if result.status is Status.TIME_LIMIT:
            raise OutOfTime
        return result

    def verified(self, x: Vector, method: str) -> Result:
        """Return the result at a point, as a solve would judge it."""
        standard = Standard(self.options["tol"], self.options["rtol"] or 0)
        run = Run(
            self.problem._for_one_solve(), x, self.problem._operator(len(x)), standard.tol, standard=standard
        )
        with np.errstate(all="ignore"):
            run.offer(x, method)
            return run.result()

    def close(self, reason: str) -> Solutions:
        count = len(self.results)
        message = f"Found {count or 'no'} solution{'s' * (count > 1)}. {reason}"
        if self.has_shown:
            print(f"\rsolve_all: {message}", file=sys.stderr)
        return Solutions(tuple(self.results), self.complete, self.continuum, message)

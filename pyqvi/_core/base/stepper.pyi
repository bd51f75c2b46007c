from collections.abc import Generator
from enum import IntEnum

from pyqvi._support.aliases import Vector

class Outcome(IntEnum):
    RAISED = -1
    RUNNING = 0
    CONVERGED = 1
    STALLED = 2
    UNDEFINED = 3
    INFEASIBLE = 4
    UNBOUNDED = 5
    PAUSED = 6

class OutOfTime(BaseException): ...

class Clock:
    def __init__(self, time_limit: float = ...) -> None: ...
    def follow(self, other: Clock) -> None: ...
    @property
    def time_left(self) -> float: ...

class Progress(Clock):
    nit: int
    best_score: float
    improvements: int
    def history(self) -> Vector: ...
    def best(self) -> Vector | None: ...
    def correct(self, residual: float) -> None: ...

class Stepper:
    size: int
    residual: float
    tol: float
    @property
    def point(self) -> Vector: ...
    @property
    def reason(self) -> str: ...
    def advance(self, progress: Progress, iterations: int) -> int: ...

class GeneratorStepper(Stepper):
    def __init__(
        self, iterates: Generator[tuple[Vector, float], None, tuple[Outcome, str] | None], start: Vector
    ) -> None: ...

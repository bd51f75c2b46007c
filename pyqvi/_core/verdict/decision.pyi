from enum import IntEnum

DEFAULT_TOL: float
NOISY: float

class Verdict(IntEnum):
    SOLVED = 0
    DOUBTFUL = 1
    ROUNDED = 2
    BEATEN = 3
    REFUTED = 4
    UNSOLVED = 5
    RUN_OFF = 6

class Standard:
    def __init__(self, tol: float, rtol: float = 0, is_strict: bool = True) -> None: ...
    @property
    def tol(self) -> float: ...
    @property
    def rtol(self) -> float: ...
    @property
    def goal(self) -> float: ...
    @property
    def doubt(self) -> float: ...
    @property
    def is_strict(self) -> bool: ...
    def decide(
        self,
        residual: float,
        error: float,
        lenient_error: float = ...,
        beyond_rounding: float = ...,
        has_run_off: bool = False,
        is_beaten: bool = False,
    ) -> int: ...
    def is_success(self, verdict: int, error: float, has_gone_on: bool) -> bool: ...

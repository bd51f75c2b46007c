"""What differences cannot see of the players' gradients, so that no huge or steep cost passes as flat."""

from typing import NamedTuple

from pyqvi._support.aliases import Vector
from pyqvi.result import Result

_NEAR = 30  # times the uncertainty; a residual below this may be its fault. Found by trial.


class Uncertainty(NamedTuple):
    """Of each derivative: its rounding error, and how far off it may be if it has not settled."""

    noise: Vector
    misfits: Vector

    @property
    def total(self) -> Vector:
        return self.noise + self.misfits

    def note_in(self, result: Result) -> None:
        if result.success or not _NEAR * self.total.max() >= result.residual:
            return
        if self.misfits.max() > self.noise.max():
            result.message += " The differences of a cost do not settle there: it may have a kink. Give grad."
        else:
            result.message += " The costs are too large to be differenced so finely: give grad, or raise tol."

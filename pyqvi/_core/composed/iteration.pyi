from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.merit import MeritLine, MeritStepper
from pyqvi._core.box.reformulation import Reformulation
from pyqvi._support.aliases import Vector

class Iterate(MeritLine):
    def __init__(self, reformulation: Reformulation, clock: Clock) -> None: ...

class Part:
    iterate: Iterate
    def __init__(self, iterate: Iterate) -> None: ...

class SchemeStepper(MeritStepper):
    def __init__(self, smoothing: Part | None, direction: Part, step_rule: Part, start: Vector) -> None: ...

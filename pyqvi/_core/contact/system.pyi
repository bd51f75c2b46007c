from collections.abc import Callable

from pyqvi._core.base.stepper import Clock, Stepper
from pyqvi._core.contact.delassus import Delassus
from pyqvi._support.aliases import Vector

class ContactSystem:
    can_sweep: bool
    def __init__(
        self, delassus: Delassus, clock: Clock, response: Callable[[Vector], Vector] | None = None
    ) -> None: ...

class ContactStepper(Stepper): ...

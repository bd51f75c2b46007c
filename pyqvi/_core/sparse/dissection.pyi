from pyqvi._core.base.stepper import Clock

class Dissection:
    def __init__(self, n: int, clock: Clock) -> None: ...

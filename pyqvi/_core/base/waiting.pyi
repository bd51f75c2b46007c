from collections.abc import Callable

from pyqvi._core.base.stepper import Clock

def wait_for[T](call: Callable[[], T], clock: Clock) -> T: ...

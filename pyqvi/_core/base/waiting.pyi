from collections.abc import Callable
from typing import TypeVar

from pyqvi._core.base.stepper import Clock

_T = TypeVar("_T")

def wait_for(call: Callable[[], _T], clock: Clock) -> _T: ...

"""Parameters that may change on the way, with the iteration or with the time."""

from collections.abc import Callable
from math import inf
from typing import Any

from pyqvi._support.checks import check_number

# A number, or a function of the iteration k (for a flow, of the time t).
type Schedule = float | Callable[[float], float]

# Where each parameter of the family lies, as `check_number` takes it.
_POSITIVE, _WEIGHT, _INNER_WEIGHT = (0, inf, "()"), (0, 1, "(]"), (0, 1, "[]")
_RANGES = {
    "alpha": _POSITIVE,
    "tau": _POSITIVE,
    "mass": _POSITIVE,
    "beta": (0, 1, "[)"),
    "a": _WEIGHT,
    "b": _INNER_WEIGHT,
    "c": _INNER_WEIGHT,
}


def checked(name: str, value: Any, like: str = "") -> Any:
    """Return a parameter as a float, or as a function that checks what it returns. Only alpha may be None.

    `like` names another parameter whose range applies.
    """
    limits = _RANGES[like or name]
    if value is None and name == "alpha":
        return None
    if not callable(value):
        check_number(name, value, *limits)
        return float(value)

    def schedule(when: float) -> float:
        number = value(when)
        check_number(f"{name}({when:g})", number, *limits)
        return float(number)

    return schedule


def value_at(parameter: Any, when: float) -> float:
    """Return the value of a checked parameter."""
    return float(parameter(when) if callable(parameter) else parameter)

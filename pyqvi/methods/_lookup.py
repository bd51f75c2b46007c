"""How a name finds its method."""

from functools import cache
from importlib import import_module
from types import ModuleType

from pyqvi.methods.base import _CLASSES, Method
from pyqvi.problems.base import Problem

_DEFAULTS: dict[type["Method"], "Method"] = {}


@cache
def catalogue() -> ModuleType:
    """Load all methods. Only ``"auto"`` for box problems is there without this."""
    return import_module("pyqvi.methods._catalogue")


def resolve(method: str | Method, problem: Problem) -> Method:
    """Return the method that `method` stands for on this problem."""
    if isinstance(method, str):
        for _ in range(2):  # among the methods that are loaded, then among all
            for cls in _CLASSES.get(method, ()):
                if cls._accepts(problem):
                    return _DEFAULTS.get(cls) or _DEFAULTS.setdefault(cls, cls())
            catalogue()
        complaint = (
            f"method {method!r} does not fit" if method in _CLASSES else f"unknown method {method!r} for"
        )
    elif isinstance(method, Method):
        if method._accepts(problem):
            return method
        complaint = f"method {type(method).__name__} does not fit"
    else:
        raise TypeError(f"method must be a name or an instance of a class from pyqvi.methods, not {method!r}")
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a pyqvi problem such as LCP or NCP, not {type(problem).__name__}")
    choices = ", ".join(map(repr, names_for(problem)))
    raise ValueError(f"{complaint} this {type(problem).__name__}; the methods that do are {choices}")


def names_for(problem: Problem) -> list[str]:
    """Return the names of the methods that fit a problem."""
    catalogue()
    return sorted(name for name, classes in _CLASSES.items() if any(c._accepts(problem) for c in classes))

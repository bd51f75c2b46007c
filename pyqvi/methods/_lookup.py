"""How a name finds its method: among those of the catalogue, then among those that others have added."""

from functools import cache
from importlib import import_module
from types import ModuleType

from pyqvi.methods.base import ADDED, Method
from pyqvi.methods.complementarity.auto import BoxAuto
from pyqvi.problems.base import Problem
from pyqvi.problems.complementarity import BoxProblem

_BOX_AUTO = BoxAuto()  # the most common case, which need not wait for the catalogue to load
_DEFAULTS: dict[type[Method], Method] = {}  # building a method checks its parameters, which takes time


@cache
def catalogue() -> ModuleType:
    """Load the library's methods."""
    return import_module("pyqvi.methods._catalogue")


def resolve(method: str | Method, problem: Problem) -> Method:
    """Return the method that `method` stands for on this problem."""
    if isinstance(method, str):
        if method == "auto" and isinstance(problem, BoxProblem):
            return _BOX_AUTO
        classes = _classes_named(method)
        for cls in classes:
            if cls._accepts(problem):
                return _DEFAULTS.get(cls) or _DEFAULTS.setdefault(cls, cls())
        complaint = f"method {method!r} does not fit" if classes else f"unknown method {method!r} for"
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
    names = {*catalogue().BY_NAME, *ADDED}
    return sorted(name for name in names if any(cls._accepts(problem) for cls in _classes_named(name)))


def _classes_named(name: str) -> list[type[Method]]:
    return [*catalogue().BY_NAME.get(name, ()), *ADDED.get(name, ())]

"""Complementarity problems, variational and quasi-variational inequalities, games, and what lies beneath."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pyqvi import methods, sets
from pyqvi._batch import BatchResult, solve_batch
from pyqvi._function import AffineMap
from pyqvi._gmres import gmres
from pyqvi._many import solve_many
from pyqvi._solver import Solver
from pyqvi._version import __version__
from pyqvi.capi import get_include
from pyqvi.driver import solve
from pyqvi.problems.complementarity import LCP, MCP, NCP, Equations
from pyqvi.problems.minimization import Minimization
from pyqvi.problems.variational import QVI, VI
from pyqvi.problems.vertical import VerticalNCP
from pyqvi.result import Result, State, Status

if TYPE_CHECKING:
    from pyqvi._all.front import solve_all
    from pyqvi._all.solutions import Solutions
    from pyqvi.analysis._jacobians import check_jacobian
    from pyqvi.analysis._sensitivities import DegenerateWarning, sensitivity

__all__ = [
    "LCP",
    "MCP",
    "NCP",
    "QVI",
    "VI",
    "AffineMap",
    "BatchResult",
    "DegenerateWarning",
    "Equations",
    "Minimization",
    "Result",
    "Solutions",
    "Solver",
    "State",
    "Status",
    "VerticalNCP",
    "__version__",
    "check_jacobian",
    "get_include",
    "gmres",
    "methods",
    "sensitivity",
    "sets",
    "solve",
    "solve_all",
    "solve_batch",
    "solve_many",
]


_SUBPACKAGES = "analysis", "interop", "models", "testproblems"


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES])


def __getattr__(name: str) -> Any:
    """Import the larger subpackages on first use."""
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name in ("DegenerateWarning", "check_jacobian", "sensitivity"):
        return getattr(import_module(f"{__name__}.analysis"), name)
    if name in ("Solutions", "solve_all"):
        return getattr(import_module(f"{__name__}._all.front"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

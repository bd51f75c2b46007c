"""Importing this registers ``SolverFactory("pyqvi")``, for square models, in both of Pyomo's factories."""

from importlib import import_module
from importlib.util import find_spec

try:
    import pyomo.environ  # noqa: F401
except ImportError as error:
    raise ImportError("pyqvi.interop.pyomo needs Pyomo: pip install 'pyqvi[pyomo]'") from error

from pyqvi.interop.pyomo._solver import PyomoSolver

if find_spec("pyomo.contrib.solver") and find_spec("pyomo.contrib.solver.common"):  # since Pyomo 6.9.2
    import_module(f"{__name__}._new_interface")

__all__ = ["PyomoSolver"]

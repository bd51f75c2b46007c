"""Every method of this package: the classes that it exports, and the names that `solve` takes."""

import pyqvi.methods.line_searches as line_searches
from pyqvi.methods.base import Method
from pyqvi.methods.complementarity.auto import BoxAuto
from pyqvi.methods.complementarity.generalized_newton import (
    FischerQi,
    GlobalInexactNewton,
    InexactNewton,
    Newton,
)
from pyqvi.methods.complementarity.jacobian_smoothing import JSIN, JSN, Brown, BrownNewton
from pyqvi.methods.complementarity.lemke import Lemke
from pyqvi.methods.complementarity.quasi_newton import MRV, BadBroyden, Broyden, FixedNewton
from pyqvi.methods.complementarity.rungs import (
    SOR,
    ActiveSet,
    Anderson,
    Homotopy,
    InteriorPoint,
    LevenbergMarquardt,
    ProximalPerturbation,
    Semismooth,
)
from pyqvi.methods.complementarity.slack_form import VerticalAuto
from pyqvi.methods.custom import CustomMethod
from pyqvi.methods.minimization.auto import MinimizationAuto
from pyqvi.methods.minimization.conjugate import CG, LSCD
from pyqvi.methods.minimization.gradient import GDQN, RGDQN, BarzilaiBorwein, SteepestDescent
from pyqvi.methods.minimization.newton import BFGS, DFP, LBFGS, NewtonDescent
from pyqvi.methods.variational.auto import VariationalAuto
from pyqvi.methods.variational.flows import InertialFlow, ProjectionFlow, ProximalFlow
from pyqvi.methods.variational.minty import Minty
from pyqvi.methods.variational.projection import (
    Extragradient,
    ImplicitProjection,
    InertialProjection,
    Projection,
    Proximal,
    RelaxedProjection,
    ThreeStep,
    TwoStep,
)
from pyqvi.methods.variational.subproblems import LinearizedNewton, Relaxation

__all__ = [
    "BFGS",
    "CG",
    "DFP",
    "GDQN",
    "JSIN",
    "JSN",
    "LBFGS",
    "LSCD",
    "MRV",
    "RGDQN",
    "SOR",
    "ActiveSet",
    "Anderson",
    "BadBroyden",
    "BarzilaiBorwein",
    "Brown",
    "BrownNewton",
    "Broyden",
    "CustomMethod",
    "Extragradient",
    "FischerQi",
    "FixedNewton",
    "GlobalInexactNewton",
    "Homotopy",
    "ImplicitProjection",
    "InertialFlow",
    "InertialProjection",
    "InexactNewton",
    "InteriorPoint",
    "Lemke",
    "LevenbergMarquardt",
    "LinearizedNewton",
    "Method",
    "Minty",
    "Newton",
    "NewtonDescent",
    "Projection",
    "ProjectionFlow",
    "Proximal",
    "ProximalFlow",
    "ProximalPerturbation",
    "Relaxation",
    "RelaxedProjection",
    "Semismooth",
    "SteepestDescent",
    "ThreeStep",
    "TwoStep",
    "line_searches",
]

_DEFAULTS = BoxAuto, VerticalAuto, VariationalAuto, MinimizationAuto
_EXPORTED = [globals()[name] for name in __all__]
# Several classes may share a name, each for its own problems.
BY_NAME: dict[str, list[type[Method]]] = {}
for _cls in *_DEFAULTS, *_EXPORTED:
    if hasattr(_cls, "name"):
        BY_NAME.setdefault(_cls.name, []).append(_cls)

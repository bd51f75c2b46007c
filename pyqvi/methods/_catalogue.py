"""Every method of the library. Importing this is what makes their names known to `resolve`."""

import pyqvi.methods.line_searches as line_searches
from pyqvi.methods.base import Method
from pyqvi.methods.complementarity import slack_form as _vertical_auto  # noqa: F401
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
    ProximalPerturbation,
    Semismooth,
)
from pyqvi.methods.minimization import auto as _minimization_auto  # noqa: F401
from pyqvi.methods.minimization.conjugate import CG, LSCD
from pyqvi.methods.minimization.gradient import GDQN, RGDQN, BarzilaiBorwein, SteepestDescent
from pyqvi.methods.minimization.newton import BFGS, DFP, LBFGS, NewtonDescent
from pyqvi.methods.variational import auto as _variational_auto  # noqa: F401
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

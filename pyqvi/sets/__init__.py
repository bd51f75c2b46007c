"""The feasible sets of variational and quasi-variational inequalities."""

from pyqvi.sets._base import FixedSet, MovingSet
from pyqvi.sets._constraints import Constraints, Intersection, MovingConstraints
from pyqvi.sets._moving import MovingBall, MovingBox, Translated
from pyqvi.sets._polyhedron import Affine, Polyhedron
from pyqvi.sets._product import Product
from pyqvi.sets._simple import Ball, Box, HalfSpace, Orthant, Projection, SecondOrderCone, Simplex

__all__ = [
    "Affine",
    "Ball",
    "Box",
    "Constraints",
    "FixedSet",
    "HalfSpace",
    "Intersection",
    "MovingBall",
    "MovingBox",
    "MovingConstraints",
    "MovingSet",
    "Orthant",
    "Polyhedron",
    "Product",
    "Projection",
    "SecondOrderCone",
    "Simplex",
    "Translated",
]

"""Equations on a box as equations on the whole space, by reflection at the bounds (Coleman and Li, 1994).

A point outside the box stands for its mirror image inside. So each root of F(folded(z)) gives one within the
bounds, and F is never evaluated outside. Unlike a projection, folding leaves no flat region to stall in; and
unlike a complementarity, it makes no solution of a bound that F presses on.
"""

from typing import Any
from weakref import proxy

import numpy as np

from pyqvi._core.functions.operator import Operator
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._support import matrices
from pyqvi._support.aliases import Bounds, MatrixLike, Vector


def folded(z: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Return the point of the box that z stands for, and the slope of each of its entries."""
    below, above = z < lower, z > upper
    if not (below | above).any():
        return z, (lower < upper).astype(float)
    with np.errstate(all="ignore"):
        width, inward = upper - lower, np.where(below, 1.0, -1.0)
        depth = np.where(below, lower - z, z - upper) % (2 * width)
        is_back = depth > width  # from the opposite bound
        image = np.where(below, lower, upper) + inward * np.where(is_back, 2 * width - depth, depth)
    x = np.where(width == 0, lower, np.where(below | above, image, z))
    return x.clip(lower, upper), np.where((below | above) & ~is_back, -1.0, 1.0) * (width > 0)


class FoldedOperator(CallbackOperator):
    """F(folded(z))."""

    def __init__(self, inside: Operator, bounds: Bounds) -> None:
        own: Any = proxy(self)  # so that no cycle keeps the Jacobian alive after the solve

        def jacobian(z: Vector) -> MatrixLike:
            (x, slopes), before = folded(z, *bounds), inside.nfev
            inside.typical, inside.clock = own.typical, own.clock
            inside.seeks_pattern |= own.seeks_pattern and inside.njev == 0
            J = inside.jacobian(x)
            own.nfev += inside.nfev - before
            if J is None:
                raise ArithmeticError(inside.error or "the Jacobian is not finite")
            return matrices.scaled(np.ones(len(z)), J, slopes)

        super().__init__(lambda z: inside(folded(z, *bounds)[0]), jacobian, (), inside.n, inside.n)
        self.is_differenced = inside.is_differenced

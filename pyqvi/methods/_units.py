"""The units in which a problem's unknowns and equations all have sizes near 1.

An unknown's unit is its own size, unless it is too small to matter to any equation. Then it is the change
that does matter: the least of terms_i / |J_ij|, where the terms are |J| |x| + |F|. An equation's unit is the
sum of its terms for unknowns of those sizes. Units are powers of two, so a change to them rounds nothing.
"""

from collections.abc import Callable
from math import inf

import numpy as np

from pyqvi._core.base.arrays import clipped, max_norm
from pyqvi._support import matrices
from pyqvi._support.aliases import Bounds, MatrixLike, Vector

# All of these were found by trial.
_SWEEPS = 4  # of finding the Jacobian by steps that suit the units, and the units from that
_UNSEEN = 1e-6  # an unknown below this share of the change that matters says nothing of its unit
_ALIKE = 100  # units within this factor of their median take that, which leaves the problem's shape alone
_SEARCHES = 12  # for the length of a move that changes F by its own size, ...
_STRIDE = 1e4  # ... each of which changes the length by at most this factor
_WEIGHTLESS = 1e-20  # below any tolerance
_EXTREME = 2.0**900  # no unit lies beyond this or its inverse, which leaves room for the values themselves


def natural_units(
    function: Callable[[Vector], Vector],
    jacobian: Callable[[Vector, Vector, Vector], MatrixLike],
    x: Vector,
    bounds: Bounds,
    given: Vector | None,
) -> tuple[Vector, Vector]:
    """Return the units of x and of F. ``jacobian(x, F, units)`` may take differences in those units.

    `given` holds the user's own units for the first unknowns, if there are any.
    """
    F, known = function(x), 0 if given is None else len(given)
    units = np.where(x != 0, abs(x), np.minimum(common_size(function, x, F, bounds), bounds[1] - bounds[0]))
    units = np.where(units > 0, units, 1)
    if given is not None:
        units[:known] = given
    F = np.nan_to_num(F, posinf=0, neginf=0)
    for _ in range(_SWEEPS):
        J = jacobian(x, F, units)
        if J is None or matrices.is_matrix_free(J):
            size = np.full(len(x), max_norm(units)) if given is None else units
            change = F if J is None else abs(J @ size) + abs(J @ (size * np.resize([1, -1], len(x))))
            return rounded(size), rounded(np.full(len(F), max_norm(change) + max_norm(F)))
        J = abs(J)
        reach = _least_reach(J, J @ abs(x) + abs(F))
        found = np.where(abs(x) >= _UNSEEN * reach, abs(x), np.where(reach < inf, reach, units))
        found[:known] = units[:known]
        units, change = found, np.maximum(found / units, units / found).max(initial=1)
        if change <= _ALIKE:
            break
    units = rounded(units if known == len(x) else _gathered(units))
    # No step can mend a row with no unknowns, and the verdict may excuse it. So it is made to weigh nothing.
    change = J @ np.where(bounds[0] < bounds[1], units, 0)
    return units, rounded(
        np.where(change > 0, change + abs(F), max_norm(change + abs(F)) + abs(F) / _WEIGHTLESS)
    )


def common_size(function: Callable[[Vector], Vector], x: Vector, F: Vector | None, bounds: Bounds) -> float:
    """Return the size of x, or if that is zero the length of a move that changes F by its own size."""
    if x.any():
        return max_norm(x)
    F = function(x) if F is None else F
    direction = np.linspace(1, 0.5, len(x)) * np.where(bounds[1] > 0, 1, -1)
    length, size = 1.0, max_norm(F)
    for _ in range(_SEARCHES if 0 < size < inf else 0):
        moved = clipped(length * direction, *bounds)
        ratio = max_norm(function(moved) - F) / size
        if 1 / _ALIKE < ratio < _ALIKE or (ratio < 1 and 0 < max_norm(moved) < length / _ALIKE):
            return max_norm(moved)
        length *= min(max(ratio**-0.5 if ratio else inf, 1 / _STRIDE), _STRIDE)
    return 1.0


def rounded(units: Vector) -> Vector:
    """Return the nearest powers of two, with 1 for what is zero or not finite."""
    usable = np.where((units > 0) & (units < inf), units, 1).clip(1 / _EXTREME, _EXTREME)
    return np.exp2(np.round(np.log2(usable)))


def _least_reach(J: MatrixLike, terms: Vector) -> Vector:
    shares = matrices.product(matrices.diagonal(1 / np.where(terms > 0, terms, inf), len(terms)), J)
    return 1 / matrices.dense(shares.max(axis=0)).ravel()


def _gathered(units: Vector) -> Vector:
    middle = np.sort(units)[len(units) // 2]
    return np.where((middle / _ALIKE < units) & (units < middle * _ALIKE), middle, units)

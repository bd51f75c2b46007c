"""Relative errors, with the terms of each equation found by probing: see `_core/base/units`."""

from collections.abc import Callable
from math import inf

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.units import probe_terms, relative_errors, sizes_of
from pyqvi._core.variational.projectors import Projector
from pyqvi._support.aliases import Bounds, Vector

_PROBES = 4  # the later ones are made only if terms may have cancelled in the earlier
_HOPELESS = 1e-2  # after two probes, so large an error is no accident


def unbounded(n: int) -> Bounds:
    return np.full(n, -inf), np.full(n, inf)


def probed_errors(
    function: Callable[[Vector], Vector],
    x: Vector,
    F: Vector,
    domain: Bounds,
    errors_by: Callable[[Vector, Vector], Vector],
    goal: float,
    least: Vector | None,
    most: Vector | None = None,
) -> Vector:
    """Return ``errors_by(terms, sizes)``, after as many probes within the domain as the goal takes."""
    sizes, terms = sizes_of(x, least), np.abs(F)
    if most is not None:
        sizes = np.minimum(sizes, most)
    errors = errors_by(terms, sizes)
    for number in range(_PROBES):
        worst = max_norm(errors)
        if worst <= goal or (number > 1 and worst > _HOPELESS):
            break
        probe_terms(function, x, F, sizes, *domain, terms, number)
        errors = errors_by(terms, sizes)
    return errors


def errors_on_box(
    function: Callable[[Vector], Vector],
    x: Vector,
    F: Vector,
    box: Bounds,
    goal: float,
    least: Vector | None,
    most: Vector | None = None,
) -> Vector:
    return probed_errors(
        function, x, F, box, lambda terms, sizes: relative_errors(x, F, terms, sizes, *box), goal, least, most
    )


def errors_by_projection(projector: Projector, x: Vector, F: Vector, terms: Vector, sizes: Vector) -> Vector:
    """Return x - P(x - alpha F) against the size of x, for the alpha that makes the terms of F as large.

    A set couples its unknowns, so they share one unit, and so do the values of F.
    """
    force, size = max_norm(terms), max_norm(sizes)
    errors = projector.errors(x, F * ((size or 1) / force) if force else F)
    return np.where(np.isnan(errors), inf, abs(errors) / (max(size, max_norm(errors)) or 1))

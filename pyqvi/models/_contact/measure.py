"""The measure of reactions, contact by contact.

In local form the terms of a velocity are those of its row of ``W r + q``. In global form that would count the
free fall of the bodies, which is huge if only weak springs hold them. So there the rows are the gaps,
``u = H' v + w``, and the balance of forces, ``M v = H r + f``. A gap has its own terms, and those of the
velocities that would change the balance by its terms.
"""

from collections.abc import Callable, Iterable
from math import inf, sqrt

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.contact.delassus import Delassus
from pyqvi._core.functions.operator import AffineOperator
from pyqvi._core.verdict.decision import Standard
from pyqvi._core.verdict.measure import BoxMeasure
from pyqvi._support.aliases import Bounds, Vector
from pyqvi.models._contact.bodies import Bodies

_LEAST_SHARE = 1e-3  # of the velocities that the loads cause; a smaller error is no sign of a runaway


class ContactMeasure:
    """`rows` is the measure of the linear equations, on which the terms and a runaway show."""

    has_flat_rows = is_far = False

    def __init__(
        self, rows: BoxMeasure, errors: Vector, terms: Vector, is_wedged: Callable[[], bool] = bool
    ) -> None:
        self.is_wedged = is_wedged
        self.rows, self.errors, self.error, self.terms = rows, errors, max_norm(errors), terms

    def lenient_errors(self) -> Vector:
        return self.errors

    def has_run_off(self) -> bool:
        return self.rows.has_run_off() or self.is_wedged()

    def tidied(self) -> Iterable[Vector]:
        return ()


def local_measure(
    contacts: Delassus, dimension: int, W: Matrix, q: Vector, r: Vector, standard: Standard
) -> ContactMeasure:
    rows, u, terms = _rows(W, q, r, len(r), dimension, standard)
    return ContactMeasure(rows, contacts.relative_errors(r, u, terms), terms[::dimension].copy())


def global_measure(
    contacts: Delassus,
    dimension: int,
    bodies: Bodies,
    saddle: Matrix,
    w: Vector,
    r: Vector,
    v: Vector,
    standard: Standard,
) -> ContactMeasure:
    """`saddle` takes r and v to their parts of the gaps and of the forces that are out of balance."""
    n = len(r)
    rows, values, terms = _rows(
        saddle, np.concatenate([w, -bodies.f]), np.concatenate([r, v]), n, dimension, standard
    )
    terms = terms[:n] + bodies.speeds(terms[n:])
    errors = contacts.relative_errors(r, values[:n], terms, bodies.mobilities(dimension))
    terms = terms[::dimension].copy()

    def is_wedged() -> bool:
        """Reactions that cancel in the balance can grow until their terms hide any overlap."""
        speeds = abs(w) + bodies.speeds(abs(bodies.f))
        gaps = errors * terms / max(sqrt(standard.goal), _LEAST_SHARE)
        if (gaps <= speeds[::dimension]).all():
            return False
        largest = bodies.largest_in_group(speeds, dimension)
        return bool(((gaps > largest) & (largest > 0)).any())

    return ContactMeasure(rows, np.maximum(errors, max_norm(rows.errors[n:])), terms, is_wedged)


def _rows(
    A: Matrix, b: Vector, z: Vector, n: int, dimension: int, standard: Standard
) -> tuple[BoxMeasure, Vector, Vector]:
    """Return the measure of ``A z + b``, its values and its terms. A slip is a term, and no error."""
    values, slips = AffineOperator(A, b)(z), np.zeros(len(z))
    slips[:n] = values[:n]
    slips[:n:dimension] = 0
    rows = BoxMeasure(
        AffineOperator(A, b - slips), z, values - slips, _bounds(len(z), n, dimension), standard, 0
    )
    return rows, values, rows.terms + abs(slips)


def _bounds(size: int, n: int, dimension: int) -> Bounds:
    """Of the first n unknowns, the normal reactions are not negative."""
    lower = np.full(size, -inf)
    lower[:n:dimension] = 0
    return lower, np.full(size, inf)

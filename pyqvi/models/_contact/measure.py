"""The measure of reactions, contact by contact.

In local form the terms of a velocity are those of its row of ``W r + q``. In global form that would count the
free fall of the bodies, which is huge if only weak springs hold them. So there the rows are those of the gaps,
``u = H' v + w``, and of the balance of forces, ``M v = H r + f``. A gap has its own terms, and those of the
velocities that would change the balance by its terms.
"""

from collections.abc import Iterable
from math import inf

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.contact.delassus import Delassus
from pyqvi._core.functions.operator import Operator
from pyqvi._core.verdict.decision import Standard
from pyqvi._core.verdict.measure import BoxMeasure
from pyqvi._support.aliases import Bounds, Vector
from pyqvi.models._contact.bodies import Bodies


class ContactMeasure:
    """`rows` is the measure of the linear equations, on which the terms and a runaway show."""

    has_flat_rows = is_far = False

    def __init__(self, rows: BoxMeasure, errors: Vector, terms: Vector) -> None:
        self.rows, self.errors, self.error, self.terms = rows, errors, max_norm(errors), terms

    def lenient_errors(self) -> Vector:
        return self.errors

    def has_run_off(self) -> bool:
        return self.rows.has_run_off()

    def tidied(self) -> Iterable[Vector]:
        return ()


def local_measure(
    contacts: Delassus, dimension: int, operator: Operator, r: Vector, u: Vector, standard: Standard
) -> ContactMeasure:
    rows = BoxMeasure(operator, r, u, _bounds(len(r), len(r), dimension), _for_rows(standard), 0)
    terms = rows.terms
    return ContactMeasure(rows, contacts.relative_errors(r, u, terms), terms[::dimension].copy())


def global_measure(
    contacts: Delassus, dimension: int, bodies: Bodies, whole: Operator, r: Vector, v: Vector, standard: Standard
) -> ContactMeasure:
    """`whole` takes r and v to the gaps and the forces that are out of balance."""
    n, z = len(r), np.concatenate([r, v])
    values = whole(z)
    rows = BoxMeasure(whole, z, values, _bounds(len(z), n, dimension), _for_rows(standard), 0)
    terms = rows.terms
    terms = terms[:n] + bodies.speeds(terms[n:])
    errors = contacts.relative_errors(r, values[:n], terms, bodies.mobilities(dimension))
    errors = np.maximum(errors, max_norm(rows.errors[n:]))
    return ContactMeasure(rows, errors, terms[::dimension].copy())


def _for_rows(standard: Standard) -> Standard:
    """A slow slip looks like an error of its row, and is none. Only `rtol` lets a true one beside q pass."""
    return Standard(standard.tol, standard.rtol, False)


def _bounds(size: int, n: int, dimension: int) -> Bounds:
    """Of the first n unknowns, the normal reactions are not negative."""
    lower = np.full(size, -inf)
    lower[:n:dimension] = 0
    return lower, np.full(size, inf)

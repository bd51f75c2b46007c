"""The measure of KKT conditions: a row for each unknown, and one for each side of a constraint."""

from collections.abc import Iterator

import numpy as np

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._core.verdict.decision import Standard
from pyqvi._core.verdict.measure import FEW, BoxMeasure
from pyqvi._support import matrices
from pyqvi._support.aliases import Mask, Vector
from pyqvi.problems._kkt import KKTSystem
from pyqvi.sets._rows import Undefined

_MOST_FITTED = 200_000  # entries of the dense problem that keeps the signs of the multipliers


class KKTMeasure:
    """The measure of x and its multipliers. `noise` and `misfits` are the uncertainties of a differenced F.

    A misfit counts as error. So does noise above `tol`, and a value within smaller noise counts as zero.
    """

    def __init__(
        self,
        system: KKTSystem,
        point: Vector,
        standard: Standard,
        goal: float,
        noise: Vector | float = 0.0,
        misfits: Vector | float = 0.0,
    ) -> None:
        self.system, self.point, self.standard, n = system, point, standard, system.n
        is_noisy = noise > standard.tol
        values = system.worst_values(point, misfits + is_noisy * noise)
        values[:n] *= (abs(values[:n]) > noise) | is_noisy
        self.normals = abs(system.by_side(system.parts(point[:n])[1]))
        # The motion of a set may cancel the terms of its constraints, and probes would then see none.
        known = np.concatenate([self.normals.T @ abs(point[n:]), self.normals @ abs(point[:n])])
        F, size, box = system.F, len(point), (system.lower, system.upper)
        is_dear = n > FEW and F.jacobian_is_costly and F.J.rows != n
        self.operator = CallbackOperator(
            system.values, None if is_dear else system.jacobian, (), size, size, box
        )
        self.has_links = system.rows.moves and not is_dear
        self.rows = BoxMeasure(self.operator, point, values, box, standard, goal, None, known)
        self.errors, self.error, self.terms = self.rows.errors, self.rows.error, self.rows.terms
        self.has_flat_rows = self.rows.has_flat_rows

    @property
    def is_far(self) -> bool:
        return self.rows.is_far

    def lenient_errors(self) -> Vector:
        return self.rows.lenient_errors()

    def has_run_off(self) -> bool:
        if self.rows.has_anchors:
            return False
        J = self.operator.jacobian(self.point) if self.has_links else None
        if J is None or matrices.is_matrix_free(J):
            return self.rows.has_run_off()
        links = matrices.assemble(J.shape, [(0, 0, abs(J)), (self.system.n, 0, self.normals)])
        return self.rows.has_run_off(Matrix(links))

    def tidied(self) -> Iterator[Vector]:
        yield from self.rows.tidied()
        try:
            x = self.point[: self.system.n]
            yield fitted_point(self.system, x, self.terms[: len(x)], self.standard.doubt)
        except Undefined:
            return


def fitted_point(system: KKTSystem, x: Vector, terms: Vector, near: float) -> Vector:
    """Return x with the multipliers that leave the least errors, each beside the terms of its own row.

    A constraint may have one if its slack is within the share `near` of its own terms.
    """
    n, point = system.n, system.point(x)
    F, gradients, slacks = system.parts(x)
    normals = system.by_side(gradients)
    reach = near * (abs(normals) @ abs(x) + abs(system.limit))
    active = np.flatnonzero((slacks <= reach) & (system.lower[n:] < system.upper[n:]))
    if not (len(active) and np.isfinite(F).all()):
        return point
    A, is_free = normals[active].T, system.is_equation[active]
    sides = np.array([x - system.lower[:n] <= near * abs(x), system.upper[:n] - x <= near * abs(x)])
    for _ in range(2):  # the multipliers are among the terms
        sizes = terms + abs(A) @ abs(point[n + active])
        weights = 1 / np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1))
        weighted = matrices.scaled(weights, A, np.ones(len(active)))
        lengths = matrices.dense(abs(weighted).max(axis=0)).ravel()
        lengths[lengths == 0] = 1
        found = _fit(matrices.scaled(np.ones(n), weighted, 1 / lengths), -weights * F, is_free, sides)
        point[n + active] = found / lengths
    return point.clip(np.append(x, system.lower[n:]), np.append(x, system.upper[n:]))


def _fit(A: Vector, b: Vector, is_free: Mask, sides: Mask) -> Vector:
    """Return the u with A u nearest to b, where a row may exceed b on a lower side or fall short on an upper.

    Only the free entries of u may be negative. A large problem heeds neither that nor those rows.
    """
    from scipy.optimize import nnls

    inside = np.flatnonzero(~sides.any(axis=0))
    u, (n, count) = matrices.least_squares(A[inside], b[inside]), A.shape
    excess = A @ u - b
    is_right = (u[~is_free] >= 0).all() and (excess[sides[0] & ~sides[1]] >= 0).all()
    if (is_right and (excess[sides[1] & ~sides[0]] <= 0).all()) or n * (n + 2 * count) > _MOST_FITTED:
        return u
    A, identity = matrices.dense(A), np.eye(n)
    try:
        found = nnls(np.hstack([A, -A[:, is_free], -identity[:, sides[0]], identity[:, sides[1]]]), b)[0]
    except RuntimeError, ValueError:
        return u
    found[np.flatnonzero(is_free)] -= found[count : count + is_free.sum()]
    return found[:count]

"""Sets given by linear equations and inequalities, with an exact projection."""

from math import inf

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_bounds, as_vector
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Outcome, Progress
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.functions.operator import AffineOperator
from pyqvi._core.interior.stepper import LinearInteriorPoint
from pyqvi._core.variational.polyhedron import PolyhedronProjector
from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import Bounds, MatrixLike, Vector
from pyqvi._support.checks import check_dense_size
from pyqvi._support.labels import agreed_labels
from pyqvi.sets._base import FixedSet, is_negligible
from pyqvi.sets._rows import Description, LinearRows

# The projection keeps the active normals in an array. Where that could outgrow this many entries, and the
# data themselves, solves use the sparse KKT system instead.
_MAX_BASIS = 1500**2
_FEASIBLE = 1e-8  # a smaller contradiction may be rounding
_MOST_ITERATIONS = 200  # of the search for one; a solve would find what it misses


class Polyhedron(FixedSet):
    """The set ``A @ x <= b``, ``A_eq @ x == b_eq``, ``lower <= x <= upper``.

    The projection is exact, by a dual active-set method. Within a solve each projection starts from the
    active constraints of the last. Constraints may repeat or depend on each other.

    Parameters
    ----------
    A, A_eq : (m, n) array_like or sparse matrix, optional
    b, b_eq : float or (m,) array_like, optional
    lower, upper : float or (n,) array_like, optional

    Raises
    ------
    ValueError
        If the set is empty.

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.Polyhedron([[1, 1]], [1], lower=0).project([2, 0.5]).round(12)
    array([1., 0.])
    """

    _built_with: ArrayLike = ()  # the bounds that `_normals` and `_limits` hold
    size: int

    def __init__(
        self,
        A: MatrixLike = None,
        b: ArrayLike | None = None,
        A_eq: MatrixLike = None,
        b_eq: ArrayLike | None = None,
        *,
        lower: ArrayLike = -inf,
        upper: ArrayLike = inf,
    ) -> None:
        if A is None and A_eq is None:
            raise ValueError("a Polyhedron needs A or A_eq; for bounds alone use Box")
        self._labels = agreed_labels(A=A, b=b, A_eq=A_eq, b_eq=b_eq, lower=lower, upper=upper)
        self._set_up(_unit_rows(A_eq, b_eq, "A_eq", "b_eq", True), _unit_rows(A, b, "A", "b"), lower, upper)

    def _set_up(
        self,
        equations: LinearRows | None,
        inequalities: LinearRows | None,
        lower: ArrayLike,
        upper: ArrayLike,
    ) -> None:
        self._groups = [rows for rows in (equations, inequalities) if rows is not None]
        self._equalities = 0 if equations is None else len(equations.high)
        self.size = n = self._groups[0].A.shape[1]
        if self._groups[-1].A.shape[1] != n:
            raise ValueError(f"A has {self._groups[-1].A.shape[1]} columns, but A_eq has {n}")
        self._take_bounds(lower, upper, n)

    def _refresh(self) -> None:
        if not np.array_equal(self._built_with, np.broadcast_arrays(self.lower, self.upper)):
            self._take_bounds(self.lower, self.upper, self._groups[0].A.shape[1])

    def _take_bounds(self, lower: ArrayLike, upper: ArrayLike, n: int) -> None:
        self.lower, self.upper = as_bounds(lower, upper, n)
        floors, ceilings = np.flatnonzero(self.lower > -inf), np.flatnonzero(self.upper < inf)
        blocks = [rows.A for rows in self._groups]
        data = sum(block.size for block in blocks)
        blocks += [_matrices.selection(floors, n, -1.0), _matrices.selection(ceilings, n)]
        self._normals = Matrix(_matrices.sparse(_matrices.stack(blocks, n)))
        self._limits = np.concatenate(
            [*(rows.high for rows in self._groups), -self.lower[floors], self.upper[ceilings]]
        )
        self._projects = n * min(n, len(self._limits)) <= max(_MAX_BASIS, 2 * data)
        if self._projects:
            self._project(np.clip(0.0, self.lower, self.upper))
        elif self._is_empty():
            raise ValueError("the set is empty: its constraints contradict each other")
        self._built_with = np.array([self.lower, self.upper])

    def _is_empty(self) -> bool:
        """Return whether the constraints are proved to contradict each other."""
        from scipy.sparse import bmat, csr_array, eye_array

        A, b = (
            _matrices.sparse(_matrices.stack([rows.A for rows in self._groups], len(self.lower))),
            self._limits,
        )
        k, kept = self._equalities, np.flatnonzero(b[: A.shape[0]] < inf)
        A, b, nearest = csr_array(A)[kept], b[kept], np.clip(0.0, self.lower, self.upper)
        excess = A @ nearest - b
        if not excess[:k].any() and (excess <= 0).all():
            return False
        # The optimality system of the point nearest to 0 has a solution unless the set is empty.
        M = Matrix(bmat([[eye_array(len(nearest)), A.T], [-A, None]]))
        lower = np.concatenate([self.lower, np.where(np.arange(len(b)) < k, -inf, 0)])
        upper, start = np.append(self.upper, np.full(len(b), inf)), np.zeros(len(lower))
        system, progress = BoxSystem(AffineOperator(M, np.append(0 * nearest, b)), lower, upper), Progress()
        for is_cautious in False, True:
            stepper = LinearInteriorPoint(system, start, progress, is_cautious)
            stepper.tol = _FEASIBLE
            outcome = stepper.advance(progress, _MOST_ITERATIONS)
            if outcome == Outcome.CONVERGED or stepper.is_at_floor or outcome == Outcome.INFEASIBLE:
                break
        return outcome == Outcome.INFEASIBLE

    def _bounds(self, n: int) -> Bounds:
        return self.lower, self.upper

    def _projector(self, n: int) -> PolyhedronProjector:
        check_dense_size(
            "the projection onto this set", min(n, len(self._limits)), n, "solve(VI(lambda x: x - z, C))"
        )
        return PolyhedronProjector(self._normals, self._limits, self._equalities, self._bounds(n))

    def _describe(self, x: Vector) -> Description:
        return Description(self._bounds(len(x)), self._groups[::-1])

    def _jacobian(self, z: Vector) -> MatrixLike:
        projector = self._projector(len(z))
        projector(z)
        return _matrices.low_rank_update(1.0, projector.normals(), -1.0)


class Affine(Polyhedron):
    """The set ``A @ x == b``. The rows may depend on each other, as long as they agree.

    Parameters
    ----------
    A : (m, n) array_like or sparse matrix
    b : float or (m,) array_like

    Examples
    --------
    >>> from pyqvi import sets
    >>> sets.Affine([[1, 1]], [2]).project([0, 0])
    array([1., 1.])
    """

    def __init__(self, A: MatrixLike, b: ArrayLike) -> None:
        if A is None:
            raise TypeError("A must be a matrix, not None")
        self._labels = agreed_labels(A=A, b=b)
        self._set_up(_unit_rows(A, b, "A", "b", True), None, -inf, inf)


def _unit_rows(
    A: MatrixLike, b: ArrayLike | None, name: str, b_name: str, equal: bool = False
) -> LinearRows | None:
    """Return checked constraints whose normals have unit length, or are zero."""
    if (A is None) != (b is None):
        raise ValueError(f"{name} and {b_name} must be given together")
    if b is None:
        return None
    matrix = Matrix(A, name)
    if matrix.kind == "matrix-free":
        raise TypeError(f"{name} must be an array or a sparse matrix, not a LinearOperator")
    A, m = matrix.export(), matrix.rows
    limits = as_vector(b, b_name, m, not equal)
    lengths = np.sqrt((A * A).sum(axis=1))
    is_missed = (lengths == 0) & (limits != 0 if equal else limits < 0)
    impossible = (limits == -inf) | is_missed & ~is_negligible(limits, limits[~is_missed])
    if impossible.any():
        raise ValueError(f"the set is empty: no point satisfies row {impossible.argmax()} of {name}")
    scales = 1 / np.where(lengths > 0, lengths, 1.0)
    limits *= np.where(is_missed, 0, scales)
    return LinearRows(_matrices.diagonal(scales, m) @ A, limits if equal else -inf, limits)

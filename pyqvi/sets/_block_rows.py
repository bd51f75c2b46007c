"""The factors of a product that have one smooth constraint each, as one group of rows."""

from math import inf

import numpy as np
from numpy.typing import NDArray

from pyqvi._core.variational.blocks import Kind
from pyqvi._support import matrices
from pyqvi._support.aliases import Indices, Mask, MatrixLike, Vector
from pyqvi.sets._derivatives import Displacement
from pyqvi.sets._rows import Rows


class BlockRows(Rows):
    """A row for each of some balls, simplices and half-spaces, scaled as that of the set alone would be.

    `factors` lists them, `owners` has the factor of each coordinate, and `numbers` those of the table. A ball
    whose radius is `moving` has ``|y - center|**2 / 2 <= 0``, which `RadiusRows` completes.
    """

    def __init__(
        self,
        factors: Indices,
        owners: Indices,
        kinds: NDArray[np.int8],
        vectors: Vector,
        numbers: Vector,
        moving: Mask,
    ) -> None:
        self.n, self.count = len(owners), len(factors)
        self.columns = np.flatnonzero(np.isin(owners, factors))
        self.row = np.searchsorted(factors, owners[self.columns])
        kinds, numbers, vectors = kinds[factors], numbers[factors], vectors[self.columns]
        is_ball, is_simplex, is_moving = kinds == Kind.BALL, kinds == Kind.SIMPLEX, moving[factors]
        lengths = np.sqrt(self._sums(vectors**2))
        units = np.where(is_ball, np.where(is_moving, 1, numbers), np.where(lengths > 0, lengths, 1))
        self.bends = (is_ball / units)[self.row]
        self.centers = np.where(is_ball[self.row], vectors, 0)
        self.slopes = np.where(is_ball[self.row], 0, vectors / units[self.row]) + is_simplex[self.row]
        self.high = np.where(is_moving, 0, np.where(is_ball, numbers / 2, numbers / units))
        self.low, self.linear = np.where(is_simplex, self.high, -inf), not is_ball.any()

    def _sums(self, terms: Vector) -> Vector:
        return np.bincount(self.row, terms, self.count).astype(float, copy=False)

    def values(self, x: Vector) -> Vector:
        offsets = x[self.columns] - self.centers
        return self._sums(offsets * (self.slopes + self.bends * offsets / 2))

    def gradients(self, x: Vector) -> MatrixLike:
        from scipy.sparse import csr_array

        entries = self.slopes + self.bends * (x[self.columns] - self.centers)
        starts = np.searchsorted(self.row, np.arange(self.count + 1))
        return matrices.compact(csr_array((entries, self.columns, starts), (self.count, self.n)))

    def curvature(self, x: Vector, weights: Vector, gradients: MatrixLike) -> MatrixLike:
        if self.linear:
            return None
        return matrices.diagonal(np.bincount(self.columns, self.bends * weights[self.row], self.n), self.n)


class RadiusRows(Rows):
    """Rows less half the square of a moving radius. `pick` takes each row's from the `radii`, or none."""

    moves = True

    def __init__(self, rows: Rows, radii: Displacement, pick: MatrixLike) -> None:
        self.rows, self.radii, self.pick, self.low, self.high = rows, radii, pick, rows.low, rows.high

    def values(self, x: Vector) -> Vector:
        radii = self.pick @ self.radii(x)
        return self.rows.values(x) - radii * abs(radii) / 2  # a negative radius allows no point

    def gradients(self, x: Vector) -> MatrixLike:
        return self.rows.gradients(x)

    def jacobian(self, x: Vector, gradients: MatrixLike) -> MatrixLike:
        slopes = matrices.diagonal(-abs(self.pick @ self.radii(x)), len(self.low))
        by_radius = matrices.product(matrices.product(slopes, self.pick), self.radii.jacobian(x))
        return matrices.add(self.rows.jacobian(x, gradients), by_radius)

    def curvature(self, x: Vector, weights: Vector, gradients: MatrixLike) -> MatrixLike:
        return self.rows.curvature(x, weights, gradients)

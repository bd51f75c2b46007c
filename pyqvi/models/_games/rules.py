"""The constraints of a game, as each player sees them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.sets._rows import Rows, StackedRows

_UNCHANGED = 1e-11


class Remembered(Rows):
    """Constraints that several players ask about at the same point, and that are evaluated once."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.low, self.high, self.linear = rows, rows.low, rows.high, rows.linear
        self._values = self._gradients = b"", np.zeros(0)
        self._earlier = np.zeros(0)  # the gradients at the point before

    def values(self, x: Vector) -> Vector:
        if self._values[0] != x.tobytes():
            self._values = x.tobytes(), self.rows.values(x)
        return self._values[1]

    def gradients(self, x: Vector) -> Vector:
        if self._gradients[0] != x.tobytes():
            gradients = _matrices.dense(self.rows.gradients(x))
            self._earlier, self._gradients = self._gradients[1], (x.tobytes(), gradients)
        return self._gradients[1]

    def curvature(self, x: Vector, weights: Vector, gradients: MatrixLike) -> MatrixLike:
        """Constraints whose gradients the last move left alone are spared a search for curvature."""
        if self._earlier.size and abs(gradients - self._earlier).max() <= _UNCHANGED * abs(gradients).max():
            return None
        return self.rows.curvature(x, weights, gradients)

    def misfits(self, x: Vector, weights: Vector) -> Vector | float:
        return self.rows.misfits(x, weights)


class Felt(Rows):
    """Constraints on the joint vector whose multipliers act on each variable with some share.

    A player's own constraints have the share 1 on that player's variables and 0 on the others.
    """

    moves = True

    def __init__(self, rows: Remembered, shares: Vector) -> None:
        self.rows, self.shares = rows, shares
        self.low, self.high, self.linear = rows.low, rows.high, rows.linear

    def values(self, x: Vector) -> Vector:
        return self.rows.values(x)

    def gradients(self, x: Vector) -> MatrixLike:
        return self.rows.gradients(x) * self.shares

    def jacobian(self, x: Vector, gradients: MatrixLike) -> MatrixLike:
        return self.rows.gradients(x)

    def curvature(self, x: Vector, weights: Vector, gradients: MatrixLike) -> MatrixLike:
        whole = self.rows.curvature(x, weights, self.rows.gradients(x))
        return None if whole is None else self.shares[:, None] * _matrices.dense(whole)

    def misfits(self, x: Vector, weights: Vector) -> Vector | float:
        return self.shares * self.rows.misfits(x, weights)


class Prices(NamedTuple):
    """One player's multipliers."""

    own: Vector
    shared: Vector


class Rules:
    """All constraints of a game, for use in one solve.

    `shares` tells how the one multiplier of a shared constraint acts on each player. If it is None, each
    player has multipliers of their own. `groups` is what the KKT conditions are built from.
    """

    def __init__(
        self,
        own: Sequence[Sequence[Rows]],
        shared: Sequence[Rows],
        owners: NDArray[np.int_],
        shares: Vector | None,
    ) -> None:
        self.own = [[Remembered(rows) for rows in groups] for groups in own]
        self.shared, self.shares = [Remembered(rows) for rows in shared], shares
        self.groups = [
            Felt(rows, 1.0 * (owners == k))
            for k, groups in enumerate(self.own)
            for rows in (groups if shares is not None else groups + self.shared)
        ]
        if shares is not None:
            self.groups += [Felt(rows, shares[owners]) for rows in self.shared]

    def facing(self, player: int) -> Rows:
        """Return the constraints that bind a player: first the own ones, then the shared."""
        groups = self.own[player] + self.shared
        return groups[0] if len(groups) == 1 else StackedRows(groups)

    def all_rows(self) -> list[Rows]:
        """Return every constraint once, as one on the joint vector."""
        return [*(rows for groups in self.own for rows in groups), *self.shared]

    def prices(self, multipliers: Vector) -> list[Prices]:
        """Return each player's part of the multipliers of `groups`."""
        common, start, prices = sum(len(rows.low) for rows in self.shared), 0, []
        for k, groups in enumerate(self.own):
            end = start + sum(len(rows.low) for rows in groups)
            if self.shares is None:
                shared, following = multipliers[end : end + common].copy(), end + common
            else:
                shared, following = self.shares[k] * multipliers[len(multipliers) - common :], end
            prices.append(Prices(multipliers[start:end].copy(), shared))
            start = following
        return prices

"""A product of a known dimension, as arrays with an entry for each factor or for each coordinate."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from math import inf

import numpy as np

from pyqvi._core.functions.operator import Operator
from pyqvi._core.variational.blocks import BlockProjector, Kind
from pyqvi._function import Function
from pyqvi._support import matrices
from pyqvi._support.aliases import Bounds, Indices, Mask, MatrixLike, Vector
from pyqvi.sets._base import LOWER, NUMBER, SHIFT, UPPER, Block, Set
from pyqvi.sets._block_rows import BlockRows, RadiusRows
from pyqvi.sets._derivatives import Displacement
from pyqvi.sets._movers import constant, stacked
from pyqvi.sets._rows import Description, LinearRows, Rows, ShiftedRows, Undefined

_WIDEST = 500  # coordinates of a factor whose Jacobian is stored; a wider one is known by its products


class Table(Set):
    """Whatever moves is in up to four functions of x: the shift, the two bounds and the factors' numbers.

    Attributes
    ----------
    placing : tuple
        The values of these four, where they do not move.
    is_moving : list
        For each of the four, which of its entries move.
    others : list
        The coordinates and the set of each factor that has no closed form.
    """

    size: int

    def __init__(self, blocks: Sequence[tuple[int, Block]]) -> None:
        sizes = [size for size, _ in blocks]
        self.starts = np.cumsum([0, *sizes], dtype=np.intp)
        self.owners = np.repeat(np.arange(len(sizes)), sizes)
        self.size = n = len(self.owners)
        self.kinds = np.array([block.kind for _, block in blocks], np.int8)
        self.vectors, lower, upper = np.zeros(n), np.full(n, -inf), np.full(n, inf)
        numbers = np.array([block.number for _, block in blocks], float)
        self.placing: tuple[Vector, ...] = np.zeros(n), lower, upper, numbers
        self.is_moving = [np.zeros(len(values), bool) for values in self.placing]
        self.others: list[tuple[slice, Set]] = []
        pieces: list[list[tuple[slice, Function]]] = [[], [], [], []]
        for k, ((size, block), start) in enumerate(zip(blocks, self.starts.tolist(), strict=False)):
            part = slice(start, start + size)
            if block.vector is not None:
                self.vectors[part] = block.vector
            if block.bounds is not None:
                lower[part], upper[part] = block.bounds
            if block.other is not None:
                self.others.append((part, block.other))
            for what, function in block.movers:
                pieces[what].append((slice(k, k + 1) if what == NUMBER else part, function))
                self.is_moving[what][pieces[what][-1][0]] = True
        self.movers = [
            stacked(v, own, n) if own else None for v, own in zip(self.placing, pieces, strict=True)
        ]
        self._moves = any(self.movers) or any(other._moves for _, other in self.others)
        self._projects = all(other._projects for _, other in self.others)
        self._smooth = Kind.CONE not in self.kinds and all(other._smooth for _, other in self.others)
        self._is_box = bool((self.kinds == Kind.BOX).all())
        lower, upper = lower.copy(), upper.copy()
        for part, other in self.others:
            lower[part], upper[part] = other._bounds(part.stop - part.start)
        self._own_bounds = lower, upper
        self._holding = (
            np.where(self.is_moving[SHIFT], -inf, lower),
            np.where(self.is_moving[SHIFT], inf, upper),
        )

    def _bounds(self, n: int) -> Bounds:
        return self._holding

    def _projector(self, n: int) -> BlockProjector:
        others = [other._projector(part.stop - part.start) for part, other in self.others]
        movers = self._operators(n)
        return BlockProjector(self.kinds, self.starts, self.vectors, self.placing, others, movers)

    def _factor_starts(self, n: int) -> Indices:
        return np.union1d(self.starts, np.flatnonzero(self.kinds[self.owners] == Kind.BOX))

    def _operators(self, n: int) -> list[Operator | None]:
        return [f.operator(n, len(v)) if f else None for f, v in zip(self.movers, self.placing, strict=True)]

    def _placed(self, x: Vector) -> tuple[BlockProjector, tuple[Vector, ...]]:
        """Return a projector that has moved to x, and its placing. It leaves out the other factors."""
        kinds = np.where(self.kinds == Kind.OTHER, np.int8(Kind.BOX), self.kinds)
        projector = BlockProjector(
            kinds, self.starts, self.vectors, self.placing, (), self._operators(len(x))
        )
        placing = projector.placing(x)
        if placing is None:
            raise Undefined(projector.complaint)
        return projector, placing

    def _frozen(self, x: Vector) -> Set:
        frozen = copy(self)
        frozen.placing, frozen.movers, frozen._moves = self._placed(x)[1], [None] * 4, False
        frozen.is_moving = [self.is_moving[SHIFT], *(np.zeros_like(flags) for flags in self.is_moving[1:])]
        frozen.others = [(part, other._frozen(x)) for part, other in self.others]
        is_box = self.kinds[self.owners] == Kind.BOX
        lower, upper = (np.where(is_box, frozen.placing[1 + k], self._own_bounds[k]) for k in range(2))
        frozen._own_bounds = lower, upper
        return frozen

    def _box(self, x: Vector) -> Bounds:
        shift, lower, upper, _ = self._placed(x)[1]
        is_box = self.kinds[self.owners] == Kind.BOX  # any other block is a product of fixed boxes
        own_lower, own_upper = self._own_bounds
        return np.where(is_box, lower, own_lower) + shift, np.where(is_box, upper, own_upper) + shift

    def _displacement(self, what: int, x: Vector) -> Displacement:
        function, count = self.movers[what] or constant(self.placing[what]), len(self.placing[what])
        is_finite = self.is_moving[what] & ~np.isinf(function.operator(len(x), count)(x))
        return Displacement(function, len(x), self._holding, is_finite, count)

    def _derivatives(self, z: Vector, x: Vector) -> tuple[MatrixLike, MatrixLike]:
        n, (projector, (shift, lower, upper, _)) = len(z), self._placed(x)
        entries, directions, weights = projector.derivative(z)
        blocks = []
        for part, other in self.others:
            own = z[part] - shift[part]
            entries[part] = 0
            blocks.append((part.start, part.start, other._derivatives(own, own)[0]))
        by_z = matrices.assemble((n, n), [(0, 0, self._low_rank(entries, directions, weights)), *blocks])
        below = z - shift <= lower
        slopes = (
            lambda: matrices.add(matrices.diagonal(1.0, n), -by_z),
            lambda: matrices.diagonal(below, n),
            lambda: matrices.diagonal(~below & (z - shift >= upper), n),
            lambda: matrices.selection(self.owners, len(self.kinds), directions[0]),
        )
        by_x = matrices.diagonal(0.0, n) if self._moves else None
        for what, function in enumerate(self.movers):
            if function is not None:
                by_x = matrices.add(
                    by_x, matrices.product(slopes[what](), self._displacement(what, x).jacobian(x))
                )
        return by_z, by_x

    def _low_rank(self, entries: Vector, directions: Vector, weights: Vector) -> MatrixLike:
        """Return diag(entries) + V' diag(weights) V, where V has a row for each factor and direction."""
        from scipy.sparse.linalg import aslinearoperator

        total, count = matrices.diagonal(entries, self.size), len(self.kinds)
        for direction, weight in zip(directions, weights.T, strict=True):
            if weight.any():
                V = matrices.selection(self.owners, count, direction)
                weighted = matrices.selection(self.owners, count, direction * weight[self.owners])
                is_wide = np.diff(self.starts)[weight != 0].max() > _WIDEST
                total = matrices.add(
                    total, aslinearoperator(weighted) @ aslinearoperator(V.T) if is_wide else weighted @ V.T
                )
        return total

    def _describe(self, x: Vector) -> Description:
        n, is_shifted = len(x), self.is_moving[SHIFT]
        shift = self._displacement(SHIFT, x) if is_shifted.any() else None
        offset = np.zeros(n) if shift is None else np.nan_to_num(shift.operator(x), posinf=0, neginf=0)
        lower, upper = (bound.copy() for bound in self._own_bounds)
        is_point = (self.kinds == Kind.BALL) & (self.placing[NUMBER] == 0) & ~self.is_moving[NUMBER]
        at_center = is_point[self.owners]
        lower[at_center] = upper[at_center] = self.vectors[at_center]

        def placed(rows: Rows, part: slice) -> Rows:
            return ShiftedRows(rows, shift) if shift is not None and is_shifted[part].any() else rows

        groups: list[Rows] = []
        done = 0
        for part, other in [*self.others, (slice(n, n), None)]:
            groups += self._rows_between(slice(done, part.start), is_point, placed, x)
            done = part.stop
            if other is not None:
                own = other._embedded(part, x - offset)
                lower[part], upper[part] = own.bounds
                groups += [placed(rows, part) for rows in own.groups]
        bounded = np.flatnonzero(is_shifted & ((lower > -inf) | (upper < inf)))
        if len(bounded):
            groups.append(
                placed(LinearRows(matrices.selection(bounded, n), lower[bounded], upper[bounded]), slice(n))
            )
            lower[bounded], upper[bounded] = -inf, inf
        for what, limits in (LOWER, (0.0, inf)), (UPPER, (-inf, 0.0)):
            if self.movers[what] is not None:
                side = self._displacement(what, x)
                groups.append(
                    ShiftedRows(LinearRows(matrices.selection(np.flatnonzero(side.finite), n), *limits), side)
                )
        return Description((lower, upper), groups)

    def _rows_between(
        self, part: slice, is_point: Mask, placed: Callable[[Rows, slice], Rows], x: Vector
    ) -> Iterator[Rows]:
        """Yield the constraints of the factors with a closed form among some coordinates, if any."""
        factors, moving = np.unique(self.owners[part]), self.is_moving[NUMBER]
        factors = factors[(self.kinds[factors] != Kind.BOX) & ~is_point[factors]]
        if len(factors):
            rows = placed(
                BlockRows(factors, self.owners, self.kinds, self.vectors, self.placing[NUMBER], moving), part
            )
            if moving[factors].any():
                pick = matrices.selection(factors, len(self.kinds), moving[factors])
                rows = RadiusRows(rows, self._displacement(NUMBER, x), pick)
            yield rows


class Tabled(Set):
    """A set that leaves its work to the `Table` of its blocks."""

    _last: Table | None = None  # for the dimension that was last asked for

    def _table(self, n: int) -> Table:
        table = self._last
        if table is None or table.size != n:
            table = self._last = Table(self._blocks(n))
        return table

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_last"}

    def _bounds(self, n: int) -> Bounds:
        return self._table(n)._bounds(n)

    def _projector(self, n: int) -> BlockProjector:
        return self._table(n)._projector(n)

    def _factor_starts(self, n: int) -> Indices:
        return self._table(n)._factor_starts(n)

    def _describe(self, x: Vector) -> Description:
        return self._table(len(x))._describe(x)

    def _frozen(self, x: Vector) -> Set:
        return self._table(len(x))._frozen(x) if self._moves else self

    def _box(self, x: Vector) -> Bounds:
        return self._table(len(x))._box(x)

    def _derivatives(self, z: Vector, x: Vector) -> tuple[MatrixLike, MatrixLike]:
        return self._table(len(z))._derivatives(z, x)

    def _jacobian(self, z: Vector) -> MatrixLike:
        return self._derivatives(z, z)[0]

"""All extreme equilibria of a game of two players (Avis, Rosenberg, Savani and von Stengel, 2010).

With positive payoffs, the equilibria are the pairs of points, other than the origins, of the polytopes

    P = {x >= 0 : B'x <= 1},    Q = {y >= 0 : A y <= 1},

at which each action is unplayed or a best response. The extreme ones are pairs of vertices, and all others
are mixtures of those. The vertices are found by pivoting on integers, so that ties are exact, and with a
lexicographic rule, so that a degenerate vertex has few bases.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import zip_longest
from math import comb, gcd, lcm
from sys import float_info
from typing import Any

import numpy as np

from pyqvi._all.solutions import Collection
from pyqvi._support.aliases import Vector

_MOST_VERTICES = 350_000  # that a polytope of the game's size can have; 15 actions each are within it
_SIMPLE = 10**6  # the largest denominator of a payoff that is taken for a fraction, relative to their range
_ROUNDING = 4.5 * float_info.epsilon  # by which it may miss that fraction, relative to the largest payoff
_TICK = 200  # vertices between two looks at the clock


def undominated(A: Vector, B: Vector) -> tuple[Any, Any]:
    """Return the rows and the columns that iterated strict dominance by pure strategies leaves."""

    def kept(payoffs: Vector) -> Any:
        return np.array([not (payoffs > own).all(axis=1).any() for own in payoffs])

    rows, columns, count = np.arange(A.shape[0]), np.arange(A.shape[1]), 0
    while count != (count := len(rows) + len(columns)):
        rows = rows[kept(A[np.ix_(rows, columns)])]
        columns = columns[kept(B[np.ix_(rows, columns)].T)]
    return rows, columns


def is_small(rows: int, columns: int) -> bool:
    """Judge by McMullen's bound on the vertices of a polytope."""
    facets = rows + columns
    bounds = (
        comb(facets - (d + 1) // 2, d // 2) + comb(facets - d // 2 - 1, (d - 1) // 2) for d in (rows, columns)
    )
    return max(bounds) <= _MOST_VERTICES


def enumerate_equilibria(found: Collection, A: Vector, B: Vector, rows: Any, columns: Any) -> str:
    """Collect the equilibria in the given actions, and return what is then known."""
    places, block = np.append(rows, len(A) + columns), np.ix_(rows, columns)
    seen: set[tuple[int, int]] = set()
    missed = 0
    for x, y in _matches(found, _integers(A[block]), _integers(B[block])):
        # Two equilibria that share a strategy are joined by a segment of them.
        found.continuum |= not seen.isdisjoint(keys := [(0, x[0]), (1, y[0])])
        seen.update(keys)
        point = np.zeros(sum(A.shape))
        point[places] = x[1] + y[1]
        if (result := found.verified(point, "vertex-enumeration")).success:
            found.add(result)
        else:
            missed += 1
    if missed:
        return f"Rounding keeps {missed} more above tol: pass rtol, or scale the payoffs."
    found.complete = True
    if found.continuum:
        return "These are all extreme equilibria. Some are joined by a continuum of others."
    return "These are all equilibria."


def _integers(payoffs: Vector) -> Any:
    """Return positive integers for the same preferences. Payoffs such as 0.1 and 1/3 are read as meant."""
    exact = [Fraction(value) for value in payoffs.ravel().tolist()]
    least, span = min(exact), max(exact) - min(exact) or 1
    shares = [(value - least) / span for value in exact]
    simple = [share.limit_denominator(_SIMPLE) for share in shares]
    allowed = _ROUNDING * float(max(map(abs, exact)) / span)
    if lcm(*(share.denominator for share in simple)) <= _SIMPLE and all(
        abs(a - b) <= allowed for a, b in zip(shares, simple, strict=True)
    ):
        shares = simple
    unit = lcm(*(share.denominator for share in shares))
    integers = [int(share * unit) for share in shares]
    common = gcd(*integers) or 1
    return np.array([value // common + 1 for value in integers], object).reshape(payoffs.shape)


Vertex = tuple[int, list[float]]  # a bit for each action whose inequality is not tight, and the strategy
Tableau = tuple[Any, int, list[int], list[int]]  # with its determinant, its basis and the other variables


def _matches(found: Collection, A: Any, B: Any) -> Iterator[tuple[Vertex, Vertex]]:
    """Yield the pairs that have no slack action in common, as soon as both vertices are known."""
    m, n = A.shape
    everything = (1 << m + n) - 1
    walks = _vertices(B.T, range(m), range(m, m + n)), _vertices(A, range(m, m + n), range(m))
    known: tuple[dict[int, Vertex], ...] = {}, {}
    degenerate: tuple[list[Vertex], ...] = [], []
    for count, pair in enumerate(zip_longest(*walks)):
        if count % _TICK == 0:
            found.tick(f"{len(known[0]) + len(known[1])} vertices")
        for side, vertex in enumerate(pair):
            if vertex is None or vertex[0] in known[side]:
                continue
            slack, others = vertex[0], known[1 - side]
            known[side][slack] = vertex
            if slack.bit_count() < (n, m)[side]:
                degenerate[side].append(vertex)
                partners = list(others.values())
            else:
                partners = degenerate[1 - side] + [
                    others[key] for key in [everything ^ slack] if key in others
                ]
            for other in partners:
                if not slack & other[0]:
                    yield (other, vertex) if side else (vertex, other)


def _vertices(C: Any, own: range, slacks: range) -> Iterator[Vertex]:
    """Yield the vertex of each lexicographically feasible basis of {z >= 0 : C z <= 1}, but for the origin.

    A tableau has a column for each variable outside the basis, and the right side, all times `determinant`.
    """
    first = np.column_stack([C, np.ones(len(C), object)]), 1, list(slacks), list(own)
    visited = {sum(1 << label for label in slacks)}
    stack: list[tuple[Tableau, int, int]] = [(first, -1, -1)]
    while stack:
        state, row, column = stack.pop()
        T, determinant, basis, outside = state = state if row < 0 else _pivoted(*state, row, column)
        *columns, values = T.T.tolist()
        by_label = dict(zip(basis, values, strict=True))
        weights = [by_label.get(label, 0) for label in own]
        if total := sum(weights):
            yield sum(1 << label for label, value in by_label.items() if value), [w / total for w in weights]
        key = sum(1 << label for label in basis)
        for j, entering in enumerate(columns):
            rows = _least_ratios(values, entering, [i for i, entry in enumerate(entering) if entry > 0])
            for label in slacks:
                if len(rows) == 1:
                    break
                if label in outside:
                    rows = _least_ratios(columns[outside.index(label)], entering, rows)
                else:
                    rows = [i for i in rows if basis[i] != label]
            if (neighbour := key ^ 1 << basis[rows[0]] ^ 1 << outside[j]) not in visited:
                visited.add(neighbour)
                stack.append((state, rows[0], j))


def _least_ratios(numerators: list[int], denominators: list[int], rows: list[int]) -> list[int]:
    least = rows[:1]
    for i in rows[1:]:
        excess = numerators[i] * denominators[least[0]] - numerators[least[0]] * denominators[i]
        if excess <= 0:
            least = [i] if excess else [*least, i]
    return least


def _pivoted(
    T: Any, determinant: int, basis: list[int], outside: list[int], row: int, column: int
) -> Tableau:
    """Each division is exact (Edmonds, 1967)."""
    pivot, basis, outside = T[row, column], basis.copy(), outside.copy()
    following = (T * pivot - np.outer(T[:, column], T[row])) // determinant
    following[row], following[:, column] = T[row], -T[:, column]
    following[row, column] = determinant
    basis[row], outside[column] = outside[column], basis[row]
    return following, pivot, basis, outside

"""All isolated solutions of a small LCP, from all faces of its box.

On a face each unknown is at its lower bound, at its upper bound, or has F = 0. These are n linear equations.
If they are regular, their solution is the face's only candidate. If they are singular but consistent, the
face's solutions form a polyhedron, and linear programs tell whether it is empty, a point or more.
"""

from collections.abc import Iterator
from math import inf, prod
from typing import Any

import numpy as np

from pyqvi._all.solutions import Collection
from pyqvi._support.aliases import Vector
from pyqvi.methods.complementarity._start_and_scales import balancing_exponents
from pyqvi.result import Result

_LOWER, _ZERO, _UPPER = range(3)
_MOST_ENTRIES = 2**20 * 20**2  # in the matrices of all faces: those of 20 unknowns with one bound each
_MOST_PROGRAMS = 3000  # faces that need a linear program, of a few milliseconds
_PROVED_EMPTY = 2  # the status of `linprog`
_BATCH = 2**20  # entries at a time
# All of these are for the balanced problem, and were found by trial.
_SINGULAR = 1e11  # an estimate of the condition, from which a face may hold more than one point
_HOPELESS = 1e14  # and from which the solution of its equations is mere rounding
_TIGHT = 1e-11  # relative to its terms, an inequality may be violated by so much
_LEAST_TERMS = 1e-3  # relative to x; a row whose terms vanish still has the rounding of the others
_CONSISTENT = 1e-9  # the same for singular equations
_APART = 1e-6  # two answers of the linear programs
_SAME = 1e-3  # an ordinary solve may end so far from the solution of a face
_POLISHING_STEPS = 5  # for a candidate that rounding keeps above the tolerance


def has_few_faces(lower: Vector, upper: Vector) -> bool:
    return prod(map(len, _states(lower, upper))) * len(lower) ** 2 <= _MOST_ENTRIES


def _states(lower: Vector, upper: Vector) -> list[list[int]]:
    return [
        [_LOWER] if low == high else [_LOWER] * (low > -inf) + [_ZERO] + [_UPPER] * (high < inf)
        for low, high in zip(lower.tolist(), upper.tolist(), strict=True)
    ]


class Faces:
    """An LCP in units in which M, and the data that set the size of x, are near 1."""

    def __init__(self, M: Vector, q: Vector, lower: Vector, upper: Vector) -> None:
        rows, self.unit = _balancing(M, q)
        size = (
            abs(rows * q).max()
            or max(abs(b[abs(b) < inf]).max(initial=0) for b in (lower / self.unit, upper / self.unit))
            or 1
        )
        self.M, self.q = rows[:, None] * M * self.unit, rows * q / size
        self.unit = self.unit * size
        self.lower, self.upper, self.is_fixed = lower / self.unit, upper / self.unit, lower == upper
        self.bounds, self.programs = (lower, upper), 0
        self.wide: list[Any] = []  # the faces that hold a continuum

    def enumerate(self, found: Collection, known: Result) -> str:
        """Collect the isolated solutions and a point of each continuum, and return what is then known.

        `known` is the result of an ordinary solve, which may show that the faces have lost a solution.
        """
        results: dict[bytes, Any] = {}
        missed = 0
        for x in self._candidates(found):
            if (key := (fits := self._fits(x)).tobytes()) in results:
                continue
            point = np.select([x <= self.lower, x >= self.upper], self.bounds, x * self.unit)
            if not (result := found.verified(point, "face-enumeration")).success:
                result = found.solve(point, maxiter=_POLISHING_STEPS)
            if not result.success or abs(result.x / self.unit - x).max() > _APART * abs(x).max():
                missed += 1
            elif (own := self._fits(result.x / self.unit).tobytes()) == key or own not in results:
                results[key] = fits, result
                found.add(result)
        if self.wide:
            found.results, found.continuum = self._representatives(list(results.values())), True
        elif known.success and all(
            _are_apart(known.x / self.unit, other.x / self.unit) for other in found.results
        ):
            found.add(known)
            return "Rounding hides some faces, so there may be more."
        if missed:
            return f"Rounding keeps {missed} more candidates above tol: pass rtol."
        if self.programs > _MOST_PROGRAMS:
            return "So many faces are singular that not all were examined, so there may be more."
        found.complete = not self.wide
        if self.wide:
            return (
                "There is a continuum of solutions. All isolated ones are listed, and a point of each other."
            )
        return "There are no others." if results else "None exists."

    def _candidates(self, found: Collection) -> Iterator[Vector]:
        states, n = _states(self.lower, self.upper), len(self.q)
        counts, table = np.array([len(own) for own in states]), np.array([(own * 3)[:3] for own in states])
        total, strides, width = int(counts.prod()), counts.cumprod() // counts, max(_BATCH // n**2, 1)
        probe = np.random.default_rng(0).uniform(0.5, 1, n)
        for first in range(0, total, width):
            found.tick(f"{first / total:.0%} of the faces")
            faces = table[
                np.arange(n), np.arange(first, min(first + width, total))[:, None] // strides % counts
            ]
            A, b = self._equations(faces)
            is_regular = np.linalg.slogdet(A)[0] != 0
            answers = np.linalg.solve(A[is_regular], np.stack([b, 0 * b + probe], axis=2)[is_regular])
            condition = abs(answers[:, :, 1]).max(axis=1)
            x = np.where(faces[is_regular] == _ZERO, answers[:, :, 0], b[is_regular])
            yield from x[self._is_on(faces[is_regular], self._fits(x)) & (condition < _HOPELESS)]
            is_regular[is_regular] = condition < _SINGULAR
            if self.programs <= _MOST_PROGRAMS:
                yield from self._singular_candidates(found, *(each[~is_regular] for each in (faces, A, b)))

    def _equations(self, faces: Any) -> tuple[Vector, Vector]:
        A = np.where((faces == _ZERO)[:, :, None], self.M, np.eye(len(self.q)))
        return A, np.choose(faces, [self.lower, -self.q, self.upper])

    def _fits(self, x: Vector) -> Any:
        """Return, for each unknown and each state, whether x meets the conditions of that state."""
        F, size = x @ self.M.T + self.q, abs(x).max(axis=-1, keepdims=True)
        near = _TIGHT * np.maximum(abs(x), np.minimum(size, 1))
        flat = _TIGHT * (abs(x) @ abs(self.M).T + abs(self.q) + _LEAST_TERMS * size)
        at_lower = (abs(x - self.lower) <= near) & ((-flat <= F) | self.is_fixed)
        between = (self.lower - near <= x) & (x <= self.upper + near) & (abs(F) <= flat) & ~self.is_fixed
        return np.stack(
            [at_lower, between, (abs(x - self.upper) <= near) & (flat >= F) & ~self.is_fixed], axis=-1
        )

    def _is_on(self, faces: Any, fits: Any) -> Any:
        fits = np.broadcast_to(fits, (*faces.shape, 3))
        return np.take_along_axis(fits, faces[..., None], axis=-1).all(axis=(-2, -1))

    def _singular_candidates(self, found: Collection, faces: Any, A: Vector, b: Vector) -> Iterator[Vector]:
        misfits = abs((A @ (np.linalg.pinv(A, 1 / _SINGULAR) @ b[:, :, None]))[:, :, 0] - b).max(axis=1)
        for face in faces[misfits <= _CONSISTENT * abs(b).max(axis=1)]:
            self.programs += 1
            if self.programs > _MOST_PROGRAMS:
                return
            found.tick(f"{self.programs} singular faces")
            yield from self._ends(face)

    def _ends(self, face: Any) -> Iterator[Vector]:
        """Yield a solution on a singular face, if it has one, and note whether it has more."""
        from scipy.optimize import linprog

        is_zero, signs = face == _ZERO, np.where(self.is_fixed, 0, face - _ZERO)
        low, high = (
            np.where(face == _UPPER, self.upper, self.lower),
            np.where(face == _LOWER, self.lower, self.upper),
        )
        # The linear programs have absolute tolerances, so x is measured by the data that move it off zero.
        pushes = np.concatenate([self.q[is_zero | (signs * self.q > 0)], np.clip(0, low, high)])
        size = abs(pushes).max() or abs(self.q[self.q != 0]).min(initial=1)
        q, low, high = (self.q / size).clip(-_HOPELESS, _HOPELESS), low / size, high / size
        rows = signs[:, None] * self.M, -signs * q, self.M[is_zero], -q[is_zero]
        if (first := linprog(np.zeros(len(face)), *rows, np.c_[low, high])).status != 0:
            if first.status != _PROVED_EMPTY:
                self.programs = _MOST_PROGRAMS + 1  # so that the list is not called complete
            return
        x, direction = first.x, np.random.default_rng(0).uniform(0.5, 1, len(face))
        reach = max(abs(x).max(), 1)
        near = np.c_[np.maximum(low, x - reach), np.minimum(high, x + reach)]
        ends = [end.x for way in (1, -1) if (end := linprog(way * direction, *rows, near)).status == 0]
        if any(abs(end - x).max() > _APART * reach for end in ends):
            self.wide.append(face)
        yield x * size

    def _representatives(self, solutions: list[tuple[Any, Result]]) -> list[Result]:
        """Return the first of each group of solutions that faces with a continuum join."""
        from scipy.sparse.csgraph import connected_components

        if not solutions:
            return []
        on = np.array([self._is_on(np.array(self.wide), fits) for fits, _ in solutions], float)
        firsts = np.unique(connected_components(on @ on.T, directed=False)[1], return_index=True)[1]
        return [solutions[k][1] for k in sorted(firsts)]


def _are_apart(x: Vector, y: Vector) -> bool:
    return bool(abs(x - y).max() > _SAME * max(abs(x).max(), abs(y).max(), 1))


def _balancing(M: Vector, q: Vector) -> tuple[Vector, Vector]:
    """Return powers of two for rows and columns that bring the entries near 1 (Curtis and Reid, 1972)."""
    unit = 2 ** balancing_exponents(M, q, np.zeros(len(q)))[1].round()
    largest = abs(M * unit).max(axis=1)
    largest = np.where(largest > 0, largest, np.where(q != 0, abs(q), 1))
    return 2 ** -np.log2(largest).round(), unit

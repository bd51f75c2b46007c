"""A search for many solutions: deflated Newton steps and plain solves, from the start and from other points.

Those lie along the soft modes of the solutions so far, or are drawn at random.

Whether two answers are one is told by the residual between them, which no choice of units changes. If it
stays as small as at both ends, they are one multiple root or, if they lie far apart, part of a continuum.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from math import inf

import numpy as np

from pyqvi._all.deflation import Newton
from pyqvi._all.forms import form_of
from pyqvi._all.solutions import Collection
from pyqvi._core.base.arrays import max_norm
from pyqvi._support.aliases import Vector
from pyqvi.models._games.normal_form import NormalForm
from pyqvi.problems._relative import unbounded
from pyqvi.problems.base import Problem
from pyqvi.result import Result
from pyqvi.sets._rows import Undefined

# All of these were found by trial. Distances are relative to the sizes of the unknowns.
_PATIENCE, _PATIENCE_PER_SOLUTION, _MOST_PATIENCE = 70, 25, 300  # starts in a row that bring nothing new
_MOST_JOINED = 12  # points of a continuum, after which the search for other solutions ends
_BUDGET = 100  # iterations of each solve but the first
_DECADES = 1.5  # by which the spread of a random start may differ from those sizes
_AMPLITUDES = 0.5, 2.5  # of the moves along soft modes, which ...
_BRANCH_SHARES = 0.4, 0.9  # ... give this share of the starts, with few unknowns and with many
_LONG, _SHORT = 2.0, 0.05  # Newton steps; short ones do not overshoot along a soft mode
_PURE, _MOST_SWITCHED = 0.8, 12  # the move along each soft mode alone, and from how many solutions
_FEW = 20  # unknowns, up to which each has a size of its own; more are likely to be values of one field
_HOP = 0.1  # along the softest modes, which are the tangents of a continuum
_LEAST_SIZE = 1e-6  # of an unknown, relative to the largest
_REMOTE, _ROUNDING = 1e4, 1e-13
_SAME, _FAR = 1e-12, 1e-2
_ENDS, _MIDDLES = (0, 1e-5, 1e-4, 1 - 1e-4, 1 - 1e-5, 1), (0.382, 0.47, 0.618)  # shares of the way
_NEAR_ENDS = (*_ENDS, 1e-3, 5e-3, 1e-2, 1 - 1e-2, 1 - 5e-3, 1 - 1e-3)  # more draws of the rounding errors
_FLATTENING = 1e-2  # of the residual between two points of a continuum, by those bisections
_FLAT = 10  # the residual at the middles, over that at the ends
_BISECTIONS, _BETWEEN = 12, 0.8  # of a curved continuum, and the most that each may leave of the distance


class Search:
    """`problem` is the one that is searched. It has the solutions of the collection's own."""

    has_ends = False

    def __init__(self, found: Collection, problem: Problem, x0: Vector, seed: int) -> None:
        self.found, self.problem, self.x0, self.n = found, problem, problem._admissible(x0), len(x0)
        self.random, self.operator, self.form = np.random.default_rng(seed), problem._operator(len(x0)), None
        with suppress(Undefined):
            self.form = form_of(problem, self.x0)
        self.newton = None if self.form is None else Newton(self.form, found.clock)
        self.points: list[Vector] = []  # of the form, for each solution
        self.joined: list[Vector] = []  # the same for those on a continuum, which are not listed
        self.known = np.zeros((0, self.n))  # those, and the points that only seemed to be solutions
        self.hops: list[tuple[Vector, Vector]] = []  # solutions, each with a move that has yet to be tried
        self.branches: list[tuple[Vector, Vector]] = []  # solutions, each with its soft modes
        self.sizes = self._sizes()

    def run(self) -> str:
        """Collect solutions, and return what is then known."""
        first = self.found.solve(self.x0, self.problem)
        self._consider(first)
        idle = 0
        for number, (start, radius) in enumerate(self._starts()):
            self.found.tick(f"{number} starts")
            before = len(self.points)
            if radius == _SHORT or number % 3 == 1:  # deflation also repels from what is near a known one
                self._deflate(start, self.known[:0], radius)
            while radius == _LONG and self._deflate(start, self.known, radius):
                pass
            if number % 3 == 2 or self.newton is None:
                self._consider(self._solve(start))
            idle = 0 if len(self.points) > before else idle + 1
            if idle >= min(_PATIENCE + _PATIENCE_PER_SOLUTION * len(self.points), _MOST_PATIENCE):
                break
            if self.found.continuum and (idle >= _PATIENCE or len(self.joined) >= _MOST_JOINED):
                break
        if self.found.continuum:
            return (
                "There is a continuum of solutions, of which only a few are listed. There may be others too."
            )
        return "There may be more." if self.points else f"From the start: {first.message}"

    def _solve(self, start: Vector) -> Result:
        is_finite_game = isinstance(self.problem, NormalForm)
        options = {"method": "barrier-path"} if is_finite_game else {"maxiter": _BUDGET}
        return self.found.solve(start, self.problem, **options)

    def _deflate(self, start: Vector, known: Vector, radius: float) -> bool:
        """Return whether Newton's method has found a new solution."""
        if self.newton is None or len(self.joined) >= _MOST_JOINED:
            return False
        point = self._lifted(start, None)
        if len(point) > self.n and self.random.random() < 0.5:  # guess which constraints bind
            guess = self.random.random(len(point) - self.n) * max_norm(self.operator(start)[: self.n])
            point[self.n :] += guess * 10 ** self.random.uniform(-_DECADES, 0)
        if (reached := self.newton.deflated(point, known, self.sizes, radius)) is None:
            return False
        x = self.newton.polished(reached, self.sizes)[: self.n]
        if any(self._distance(x, other) <= _SAME for other in self.known):
            return False
        is_new = self._consider(self.found.solve(x, self.problem, maxiter=_BUDGET))
        if not is_new and all(self._distance(x, other) > _FAR for other in self.known):
            self.known = np.vstack([self.known, x])
        return is_new

    def _consider(self, result: Result) -> bool:
        """Add a result if it is a new solution, and return whether it is."""
        if not result.success:
            return False
        point, others = self._polished(result), self.points + self.joined
        if others and self._fades(point):
            return False
        if others:
            nearest = min(others, key=lambda other: self._distance(point, other))
            is_near = (apart := self._distance(point, nearest)) < _FAR
            if apart <= _SAME or (is_near and self._is_flat(nearest, point, is_near)):
                return False
            if self._is_flat(nearest, point, is_near) or self._are_joined(nearest, point, is_near):
                self._note_continuum(nearest, point)
                return False
        self._add(result, point)
        return True

    def _fades(self, point: Vector) -> bool:
        """Return whether a point is far out, where the residual only tends to zero."""
        farther = point.copy()
        farther[: self.n] *= 1 + (is_far := abs(point[: self.n]) > _REMOTE * self.sizes)
        return bool(is_far.any()) and self._residual(farther) <= _FLAT * self._residual(point) > 0

    def _note_continuum(self, a: Vector, b: Vector) -> None:
        """List the ends of the first straight piece that shows."""
        self.found.continuum = True
        self.joined.append(b)
        if self.has_ends or not self._is_flat(a, b, False):
            return
        self.has_ends = True
        for start, through in (a, b), (b, a):
            end = self._end(start, through)
            if end is not None and all(self._distance(end, other) > _FAR**3 for other in self.points):
                result = self.found.solve(end[: self.n], self.problem, maxiter=_BUDGET)
                if result.success and self._distance(end, result.x) < _FAR:
                    self._add(result, end)

    def _end(self, a: Vector, b: Vector) -> Vector | None:
        """Return the last solution on the ray from a through b, or None if they seem to have no end."""
        allowed = _FLAT * max(*self._along(a, b, _ENDS + _MIDDLES), self._rounding(a, b))

        def holds(share: float) -> bool:
            point = a + share * (b - a)  # whose multipliers may give out before x does
            fitted = self._lifted(self.problem._admissible(point[: self.n]), None)
            fitted[: self.n] = point[: self.n]
            return min(self._residual(point), self._residual(fitted)) <= share * allowed

        inside, outside = 1.0, 1 / _FAR**2
        if holds(outside):
            return None
        while outside - inside > _SAME * outside:
            share = (inside * outside) ** 0.5
            inside, outside = (share, outside) if holds(share) else (inside, share)
        return self._lifted(self.problem._admissible((a + inside * (b - a))[: self.n]), None)

    def _add(self, result: Result, point: Vector) -> None:
        x = point[: self.n]
        if self.problem is not self.found.problem:
            result = self.found.verified(result.x, result.method)
        elif not np.array_equal(x, result.x):
            exact = self.found.solve(x, maxiter=0)
            if exact.success and exact.residual < result.residual:
                exact.method, result = result.method, exact
        self.points.append(point)
        self.known = np.vstack([self.known, x])
        self.sizes = self._sizes()
        if result.success:
            self.found.add(result)
        modes = [] if self.newton is None else self.newton.soft_modes(point, self.sizes)
        self.hops += ((x, hop * mode) for mode in modes[:2] for hop in (_HOP, -_HOP))
        self.branches += [(x, np.array(modes))] * bool(modes)

    def _polished(self, result: Result) -> Vector:
        point = self._lifted(result.x, result.multipliers)
        if self.newton is None:
            return point
        polished = self.newton.polished(point, self.sizes)
        return polished if self._distance(polished, point) < 10 * _FAR else point

    def _lifted(self, x: Vector, multipliers: Vector | None) -> Vector:
        if self.form is None:
            return x
        try:
            return self.form.lifted(x, multipliers)
        except Undefined:
            return np.append(x, np.zeros(self.form.operator.n - self.n)).clip(*self.form.bounds)

    def _residual(self, point: Vector) -> float:
        if self.newton is not None:
            return self.newton.residual(point)
        return max_norm(self.problem._assess(self.operator, self.problem._admissible(point))[1])

    def _distance(self, a: Vector, b: Vector) -> float:
        return max_norm((a[: self.n] - b[: self.n]) / np.maximum(self.sizes, abs(a[: self.n])))

    def _along(self, a: Vector, b: Vector, shares: tuple[float, ...]) -> list[float]:
        return [self._residual(a + share * (b - a)) for share in shares]

    def _is_flat(self, a: Vector, b: Vector, is_near: bool) -> bool:
        ends, middles = max(self._along(a, b, _NEAR_ENDS if is_near else _ENDS)), self._along(a, b, _MIDDLES)
        allowed = min(ends, max(self.found.options["tol"], self._residual(a), self._residual(b)))
        return (min(middles) if is_near else max(middles) - self._rounding(a, b)) <= _FLAT * allowed < inf

    def _rounding(self, a: Vector, b: Vector) -> float:
        """Return the residual that a change of the last few digits causes."""
        return self._residual(a + _ROUNDING * np.maximum(abs(a), abs(b)) * self.random.uniform(-1, 1, len(a)))

    def _are_joined(self, a: Vector, b: Vector, is_near: bool) -> bool:
        """Return whether there is a solution between the two, and between the first and that, and so on."""
        if is_near:  # the tolerance may pass all points between two close roots
            return self.found.continuum and any(a is other for other in self.joined)
        sizes, first = np.maximum(self.sizes, abs(b[: self.n])), max(self._along(a, b, _MIDDLES))
        for _ in range(_BISECTIONS):
            result = self._solve((a + _MIDDLES[1] * (b - a))[: self.n])
            apart = max_norm((a - b)[: self.n] / sizes)
            if not result.success or any(
                max_norm((end[: self.n] - result.x) / sizes) > _BETWEEN * apart for end in (a, b)
            ):
                return False
            b = self._polished(result)
        return max(self._along(a, b, _MIDDLES)) <= _FLATTENING * first

    def _sizes(self) -> Vector:
        if (given := self.found.options["x_scale"]) is not None:
            return np.zeros(self.n) + np.ravel(given)
        sizes = abs(np.vstack([self.x0, *(point[: self.n] for point in self.points)])).max(axis=0)
        is_own = (sizes > _LEAST_SIZE * sizes.max()) & (self.n <= _FEW)
        return np.where(is_own, sizes, sizes.max() or 1)

    def _starts(self) -> Iterator[tuple[Vector, float]]:
        """Yield x0, and then points near the solutions, on their soft modes or anywhere, with radii."""
        lower, upper = unbounded(self.n) if self.form is None else (b[: self.n] for b in self.form.bounds)
        random, tried = self.random, set[tuple[int, int, int, int]]()
        yield self.x0, _LONG
        while True:
            if (switched := self._untried_branch(tried)) is not None:
                yield self.problem._admissible(switched.clip(lower, upper)), _SHORT
            x = 10 ** random.uniform(-_DECADES, _DECADES) * self.sizes * random.standard_normal(self.n)
            if self.hops and random.random() < 0.5:
                x = np.add(*self.hops.pop()).clip(lower, upper)
            elif self.branches and random.random() < _BRANCH_SHARES[self.n > _FEW]:
                solution, modes = self.branches[random.integers(len(self.branches))]
                move = random.standard_normal(len(modes)) ** 3 @ modes  # one mode tends to lead
                x = (solution + random.uniform(*_AMPLITUDES) / max_norm(move / self.sizes) * move).clip(
                    lower, upper
                )
            elif random.random() < 0.5:
                x += [self.x0, *self.known][random.integers(len(self.known) + 1)]
            else:
                x = np.where(upper - lower < inf, lower + (upper - lower) * random.random(self.n), x)
            x = np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x))
            yield self.problem._admissible(x.clip(lower, upper)), _LONG

    def _untried_branch(self, tried: set[tuple[int, int, int, int]]) -> Vector | None:
        """Return a solution moved along one soft mode. Each is tried again if the sizes have grown."""
        size = round(2 * np.log2(self.sizes.max()))
        for k, (solution, modes) in enumerate(self.branches[:_MOST_SWITCHED]):
            for j, sign in product(range(len(modes)), (1, -1)):
                if (k, j, sign, size) not in tried:
                    tried.add((k, j, sign, size))
                    return solution + sign * _PURE / max_norm(modes[j] / self.sizes) * modes[j]
        return None

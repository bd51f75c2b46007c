"""A search for many solutions: deflated Newton steps and plain solves, from the start and from other points.

Those lie along the soft modes of the solutions so far, or are drawn at random.

Whether two answers are one is told by the residual between them, which no choice of units changes. If it
stays as small as at both ends, they are one multiple root or, if they lie far apart, part of a continuum.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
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
_PATIENCE, _PATIENCE_PER_SOLUTION = 60, 6  # starts in a row that bring nothing new
_BUDGET = 100  # iterations of each solve but the first
_DECADES = 1.5  # by which the spread of a random start may differ from those sizes
_AMPLITUDES = 1, -1, 3, -3  # of the moves along a soft mode
_FEW = 20  # unknowns, up to which each has a size of its own; more are likely to be values of one field
_HOP = 0.1  # along the softest modes, which are the tangents of a continuum
_LEAST_SIZE = 1e-6  # of an unknown, relative to the largest
_SAME, _FAR = 1e-12, 1e-2
_ENDS, _MIDDLES = (0, 1e-5, 1e-4, 1 - 1e-4, 1 - 1e-5, 1), (0.382, 0.47, 0.618)  # shares of the way
_NEAR_ENDS = (*_ENDS, 1e-3, 5e-3, 1e-2, 1 - 1e-2, 1 - 5e-3, 1 - 1e-3)  # more draws of the rounding errors
_FLATTENING = 1e-2  # of the residual between two points of a continuum, by those bisections
_FLAT = 10  # the residual at the middles, over that at the ends
_BISECTIONS, _BETWEEN = 12, 0.8  # of a curved continuum, and the most that each may leave of the distance


class Search:
    """`problem` is the one that is searched. It has the solutions of the collection's own."""

    def __init__(self, found: Collection, problem: Problem, x0: Vector, seed: int) -> None:
        self.found, self.problem, self.x0, self.n = found, problem, problem._admissible(x0), len(x0)
        self.random, self.operator, self.form = np.random.default_rng(seed), problem._operator(len(x0)), None
        with suppress(Undefined):
            self.form = form_of(problem, self.x0)
        self.newton = None if self.form is None else Newton(self.form, found.clock)
        self.points: list[Vector] = []  # of the form, for each solution
        self.known = np.zeros((0, self.n))  # those, and the points that only seemed to be solutions
        self.branches: deque[tuple[Vector, Vector]] = deque()  # solutions, each with a move to try
        self.sizes = self._sizes()

    def run(self) -> str:
        """Collect solutions, and return what is then known."""
        first = self.found.solve(self.x0, self.problem)
        self._consider(first)
        idle = 0
        for number, start in enumerate(self._starts()):
            self.found.tick(f"{number} starts")
            before = len(self.points)
            while not self.found.continuum and self._deflate(start):
                pass
            if number and not self.found.continuum:
                self._consider(self._solve(start))
            if self.found.continuum:
                return "There is a continuum of solutions, so the search has ended. There may be others too."
            idle = 0 if len(self.points) > before else idle + 1
            if idle >= _PATIENCE + _PATIENCE_PER_SOLUTION * len(self.points):
                break
        return "There may be more." if self.points else f"From the start: {first.message}"

    def _solve(self, start: Vector) -> Result:
        is_finite_game = isinstance(self.problem, NormalForm)
        options = {"method": "barrier-path"} if is_finite_game else {"maxiter": _BUDGET}
        return self.found.solve(start, self.problem, **options)

    def _deflate(self, start: Vector) -> bool:
        """Return whether Newton's method has found a new solution."""
        if self.newton is None:
            return False
        point = self.newton.deflated(self._lifted(start, None), self.known, self.sizes)
        if point is None:
            return False
        x = self.newton.polished(point, self.sizes)[: self.n]
        is_new = self._consider(self.found.solve(x, self.problem, maxiter=_BUDGET))
        if not is_new and (abs(self.known - x) > _FAR * self.sizes).any(axis=1).all():
            self.known = np.vstack([self.known, x])
        return is_new

    def _consider(self, result: Result) -> bool:
        """Add a result if it is a new solution, and return whether it is."""
        if not result.success:
            return False
        point, size = self._polished(result), np.inf
        if self.points:
            distances = [self._distance(point, other) for other in self.points]
            nearest, size = self.points[int(np.argmin(distances))], min(distances)
            if size <= _SAME:
                return False
            if self._is_flat(nearest, point, size < _FAR):
                if size < _FAR:
                    return False
                self.found.continuum = True
            elif size >= _FAR:
                self.found.continuum = self._are_joined(nearest, point)
        if self.problem is not self.found.problem:
            result = self.found.verified(result.x, result.method)
        elif not np.array_equal(point[: self.n], result.x):
            exact = self.found.solve(point[: self.n], maxiter=0)
            if exact.success and exact.residual < result.residual:
                result.x, exact.method = exact.x, result.method
                result = exact
        self.points.append(point)
        self.known = np.vstack([self.known, point[: self.n]])
        self.sizes = self._sizes()
        self.found.add(result)
        modes = [] if self.newton is None else self.newton.soft_modes(point, self.sizes)
        self.branches.extendleft((point[: self.n], hop * mode) for mode in modes[:2] for hop in (_HOP, -_HOP))
        self.branches += ((point[: self.n], share * mode) for share in _AMPLITUDES for mode in modes)
        return True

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
        return (min if is_near else max)(middles) <= _FLAT * allowed < inf

    def _are_joined(self, a: Vector, b: Vector) -> bool:
        """Return whether there is a solution between the two, and between the first and that, and so on."""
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

    def _starts(self) -> Iterator[Vector]:
        """Yield x0, and then in turn a point on a branch from a known solution and a random one."""
        lower, upper = unbounded(self.n) if self.form is None else (b[: self.n] for b in self.form.bounds)
        yield self.x0
        for number in count():
            spread = 10 ** self.random.uniform(-_DECADES, _DECADES)
            x = spread * self.sizes * self.random.standard_normal(self.n)
            if number % 2 == 0 and self.branches:
                solution, move = self.branches.popleft()
                yield self.problem._admissible((solution + move).clip(lower, upper))
                continue
            if self.random.random() < 0.5:
                x += [self.x0, *self.known][self.random.integers(len(self.known) + 1)]
            else:
                x = np.where(upper - lower < inf, lower + (upper - lower) * self.random.random(self.n), x)
            x = np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x))
            yield self.problem._admissible(x.clip(lower, upper))

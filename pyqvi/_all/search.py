"""A search for many solutions, by deflated Newton steps and by plain solves from many starts."""

import numpy as np

from pyqvi._all.deflation import BOLD, LOCAL, Gait, Newton
from pyqvi._all.landscape import FAR, FEW, MIDDLES, SAME, Landscape
from pyqvi._all.solutions import Collection
from pyqvi._all.starts import DECADES, Starts
from pyqvi._core.base.arrays import max_norm
from pyqvi._support.aliases import Vector
from pyqvi.models._games.normal_form import NormalForm
from pyqvi.problems.base import Problem
from pyqvi.result import Result

# All of these were found by trial. Distances are relative to the sizes of the unknowns.
_PATIENCE, _PATIENCE_PER_SOLUTION, _MOST_PATIENCE = 70, 25, 300  # starts in a row that bring nothing new
_BUDGET = 100  # iterations of each solve but the first
_HOPS = 48, 8  # from each solution, with few unknowns and with many; they show whether it is isolated
_HOP_LENGTHS = 0.03, 0.1  # long enough to land beyond FAR
_MOST_JOINED = 24  # points of a continuum, after which the search for other solutions ends
_BISECTIONS, _BETWEEN = 12, 0.8  # of a curved continuum, and the most that each may leave of the distance
_FLATTENING = 1e-2  # of the residual between its points, by those bisections
_DISTINCT_END = 1e-6  # an end of a continuum that is nearer to a listed solution is that one
_CONTINUUM = "There is a continuum of solutions, of which only a few are listed. There may be others too."


class Search:
    """`problem` is the one that is searched. It has the solutions of the collection's own."""

    has_ends = False

    def __init__(self, found: Collection, problem: Problem, x0: Vector, seed: int) -> None:
        self.found, self.problem, self.x0, self.n = found, problem, problem._admissible(x0), len(x0)
        self.land = land = Landscape(problem, self.x0, found.options["x_scale"], found.options["tol"])
        self.random = np.random.default_rng(seed)
        self.starts = Starts(land, self.x0, self.random)
        self.newton = None if land.form is None else Newton(land.form, found.clock)
        self.points: list[Vector] = []  # of the form, for each solution
        self.joined: list[Vector] = []  # the same for those on a continuum, which are not listed
        self.known = np.zeros(
            (0, self.n)
        )  # what is deflated: also the points that only seemed to be solutions

    def run(self, first: Result) -> str:
        """Collect solutions, given the result from the start, and return what is then known."""
        self._consider(first)
        idle = probed = 0
        for number, (start, gait) in enumerate(self.starts):
            self.found.tick(f"{number} starts")
            before = len(self.points)
            while self._newton(self._with_multipliers(start), self.known, gait):
                pass
            if number % 3 == 1:  # deflation also repels from a solution that is near a known one
                self._newton(self._with_multipliers(start), self.known[:0], BOLD)
            if number % 3 == 2 or self.newton is None:
                self._consider(self._solve(start))
            while probed < len(self.points):
                self._hop_from(self.points[probed])
                probed += 1
            idle = 0 if len(self.points) > before else idle + 1
            patience = _PATIENCE + _PATIENCE_PER_SOLUTION * len(self.points) * (not self.joined)
            if idle >= min(patience, _MOST_PATIENCE) or len(self.joined) >= _MOST_JOINED:
                break
        if self.found.continuum:
            return _CONTINUUM
        return "There may be more." if self.points else f"From the start: {first.message}"

    def _solve(self, start: Vector) -> Result:
        is_finite_game = isinstance(self.problem, NormalForm)
        options = {"method": "barrier-path"} if is_finite_game else {"maxiter": _BUDGET}
        return self.found.solve(start[: self.n], self.problem, **options)

    def _with_multipliers(self, x: Vector) -> Vector:
        """Half the time, guess that the constraints bind."""
        point = self.land.lifted(x)
        if len(point) > self.n and self.random.random() < 0.5:
            force = max_norm(self.land.operator(x)) * 10 ** self.random.uniform(-DECADES, 0)
            point[self.n :] += force * self.random.random(len(point) - self.n)
        return point

    def _hop_from(self, point: Vector) -> None:
        for _ in range(_HOPS[self.n > FEW]):
            if self.joined:
                return
            moved, noise = point.copy(), self.random.uniform(-1, 1, len(point))
            moved[: self.n] += self.random.uniform(*_HOP_LENGTHS) * self.land.sizes * noise[: self.n]
            moved[self.n :] += max_norm(point[self.n :]) * abs(noise[self.n :]) / 2
            self._newton(moved, self.known[:0], LOCAL)

    def _newton(self, start: Vector, known: Vector, gait: Gait) -> bool:
        """Return whether Newton's method has found a new solution."""
        if self.newton is None or len(self.joined) >= _MOST_JOINED:
            return False
        if (reached := self.newton.deflated(start, known, self.land.sizes, gait)) is None:
            return False
        x = self.newton.polished(reached, self.land.sizes)[: self.n]
        apart = min((self.land.distance(x, other) for other in self.known), default=1)
        if apart <= SAME:
            return False
        is_new = self._consider(self.found.solve(x, self.problem, maxiter=_BUDGET))
        if not is_new and apart > FAR:
            self.known = np.vstack([self.known, x])
        return is_new

    def _consider(self, result: Result) -> bool:
        """Add a result if it is a new solution, and return whether it is."""
        if not result.success:
            return False
        land, point = self.land, self._polished(result)
        if self.points:
            nearest = min(self.points + self.joined, key=lambda other: land.distance(point, other))
            if (apart := land.distance(point, nearest)) <= SAME or land.fades(point):
                return False
            # The tolerance may pass all points between two close roots, so those show no continuum.
            if apart < FAR and (self.joined or land.is_flat(nearest, point)):
                return False
            if apart >= FAR and (land.is_flat(nearest, point) or self._are_joined(nearest, point)):
                self._note_continuum(nearest, point)
                return False
        self._add(result, point)
        return True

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
        self.land.widen(x)
        if result.success:
            self.found.add(result)
        self.starts.note(x, [] if self.newton is None else self.newton.soft_modes(point, self.land.sizes))

    def _polished(self, result: Result) -> Vector:
        point = self.land.lifted(result.x, result.multipliers)
        return point if self.newton is None else self.newton.polished(point, self.land.sizes)

    def _are_joined(self, a: Vector, b: Vector) -> bool:
        """Return whether there is a solution between the two, and between the first and that, and so on."""
        sizes, first = np.maximum(self.land.sizes, abs(b[: self.n])), max(self.land.along(a, b))
        for _ in range(_BISECTIONS):
            result, ends = self._solve(a + MIDDLES[1] * (b - a)), np.array([a[: self.n], b[: self.n]]) / sizes
            if not (
                result.success and abs(ends - result.x / sizes).max() <= _BETWEEN * np.ptp(ends, 0).max()
            ):
                return False
            b = self._polished(result)
        return max(self.land.along(a, b)) <= _FLATTENING * first

    def _note_continuum(self, a: Vector, b: Vector) -> None:
        """List the ends of the first straight piece that shows."""
        land, self.found.continuum = self.land, True
        self.joined.append(b)
        if not (self.has_ends or land.is_flat(a, b)):  # at an end the multipliers may be any of many
            a, b = (land.lifted(a + share * (b - a)) for share in MIDDLES[::2])
        if self.has_ends or not land.is_flat(a, b):
            return
        self.has_ends = True
        for end in land.end(a, b), land.end(b, a):
            if end is not None and all(land.distance(end, other) > _DISTINCT_END for other in self.points):
                result = self.found.solve(end[: self.n], self.problem, maxiter=_BUDGET)
                if result.success and land.distance(end, result.x) < FAR:
                    self._add(result, end)

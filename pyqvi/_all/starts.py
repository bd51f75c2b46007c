"""Where a search starts: along the soft modes of the solutions so far, where branches leave, or at random."""

from collections.abc import Iterator
from itertools import product
from math import inf

import numpy as np

from pyqvi._all.deflation import BOLD, CAUTIOUS, Gait
from pyqvi._all.landscape import FEW, Landscape
from pyqvi._core.base.arrays import max_norm
from pyqvi._support.aliases import Vector
from pyqvi.problems._measure import unbounded

# All of these were found by trial. Moves are relative to the sizes of the unknowns.
DECADES = 1.5  # by which the spread of a random start may differ from those
_PURE, _MOST_SWITCHED = (0.8, 1.0, 0.65), 12  # moves along each soft mode alone, and from how many solutions
_MIXED = 0.5, 2.0  # the range of the moves along a mixture of modes, which ...
_MIXED_SHARES = 0.4, 0.9  # ... give this share of the random starts, with few unknowns and with many


class Starts:
    def __init__(self, land: Landscape, x0: Vector, random: np.random.Generator) -> None:
        self.land, self.centers, self.random, n = land, [x0], random, land.n
        self.lower, self.upper = unbounded(n) if land.form is None else (b[:n] for b in land.form.bounds)
        self.branches: list[tuple[Vector, Vector]] = []  # solutions, each with a row for each soft mode
        self.tried: set[tuple[float, ...]] = set()

    def note(self, solution: Vector, modes: list[Vector]) -> None:
        self.centers.append(solution)
        self.branches += [(solution, np.array(modes))] * bool(modes)

    def __iter__(self) -> Iterator[tuple[Vector, Gait]]:
        yield self.centers[0], BOLD
        while True:
            if (x := self._on_one_mode()) is not None:
                yield self._inside(x), CAUTIOUS
            if self.branches and self.random.random() < _MIXED_SHARES[self.land.n > FEW]:
                yield self._inside(self._on_many_modes()), (BOLD, CAUTIOUS)[self.random.integers(2)]
            else:
                yield self._inside(self._anywhere()), BOLD

    def _on_one_mode(self) -> Vector | None:
        """Each mode is tried again once the sizes have grown."""
        size = round(2 * np.log2(self.land.sizes.max()))
        for length, (k, (solution, modes)) in product(_PURE, enumerate(self.branches[:_MOST_SWITCHED])):
            for j, move in product(range(len(modes)), (length, -length)):
                if (k, j, move, size) not in self.tried:
                    self.tried.add((k, j, move, size))
                    return solution + move * self._unit(modes[j])
        return None

    def _on_many_modes(self) -> Vector:
        solution, modes = self.branches[self.random.integers(len(self.branches))]
        weights = self.random.standard_normal(len(modes)) ** 3  # so that one tends to lead
        return solution + self.random.uniform(*_MIXED) * self._unit(weights @ modes)

    def _anywhere(self) -> Vector:
        random, lower, upper, n = self.random, self.lower, self.upper, self.land.n
        x = 10 ** random.uniform(-DECADES, DECADES) * self.land.sizes * random.standard_normal(n)
        if random.random() < 0.5:
            x += self.centers[random.integers(len(self.centers))]
        else:
            x = np.where(upper - lower < inf, lower + (upper - lower) * random.random(n), x)
        return np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x))

    def _unit(self, move: Vector) -> Vector:
        return move / max_norm(move / self.land.sizes)

    def _inside(self, x: Vector) -> Vector:
        return self.land.problem._admissible(x.clip(self.lower, self.upper))

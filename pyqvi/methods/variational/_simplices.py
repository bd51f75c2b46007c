"""Inequalities over a product of simplices, where the barrier path always leads to a solution."""

from collections.abc import Iterator, Sequence
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from pyqvi._core.functions.operator import Operator
from pyqvi._core.variational.barrier_path import BarrierPath
from pyqvi._engine.run import Run
from pyqvi._support import matrices
from pyqvi._support.aliases import Vector
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems.variational import VI
from pyqvi.sets._product import Product
from pyqvi.sets._simple import Simplex

# All of these were found by trial.
_JITTER = 0.3  # of a prior around the start; it keeps the path off the bifurcations of a symmetric game
_SHORTEST, _STEPS_PER_UNKNOWN = 100, 10  # the budget of the first path
_LARGEST = 1000  # unknowns, since each step takes a dense factorisation
_PATHS = 4  # for an F that may be too rough to follow


class Simplices(NamedTuple):
    sizes: Sequence[int]
    totals: Vector


def simplices_of(system: KKTSystem) -> Simplices | None:
    """Return the simplices, if the constraints are x >= 0 and a sum over each run of coordinates."""
    n, rows = system.n, system.rows
    if (
        not (n <= _LARGEST and rows.linear and system.m and system.is_equation.all())
        or system.lower[:n].any()
    ):
        return None
    origin = np.zeros(n)
    A = matrices.dense(gradients := rows.gradients(origin))
    if not np.array_equal(A, matrices.dense(rows.jacobian(origin, gradients))):
        return None
    row = abs(A).argmax(axis=0)
    starts = np.flatnonzero(np.diff(row, prepend=-1))
    sizes, entries = np.diff(starts, append=n), A[row, np.arange(n)]
    are_sums = np.count_nonzero(A) == n and entries.all() and (entries == entries[starts].repeat(sizes)).all()
    if not (are_sums and sorted(row[starts]) == list(range(system.m))):
        return None
    totals = (rows.low - rows.values(origin))[row[starts]] / entries[starts]
    is_whole = (totals > 0).all() and (system.upper[:n] >= totals.repeat(sizes)).all()
    return Simplices(sizes.tolist(), totals) if is_whole else None


def barrier_paths(
    operator: Operator, simplices: Simplices, start: Vector
) -> Iterator[tuple[BarrierPath, int]]:
    """Yield paths with their budgets: the first from near the start, and each later one with more care."""
    n, random = len(start), np.random.default_rng(0)
    shares = start.clip(0, inf) / simplices.totals.repeat(simplices.sizes)
    prior = (shares + _JITTER / np.repeat(simplices.sizes, simplices.sizes)) * (
        1 + _JITTER * random.random(n)
    )
    for attempt in count(1):
        care = attempt & -attempt  # 1, 2, 1, 4, 1, 2, 1, 8, ...
        yield BarrierPath(operator, *simplices, prior, care**0.5), care * (_SHORTEST + _STEPS_PER_UNKNOWN * n)
        prior = random.uniform(_JITTER, 1, n)


def end_of_path(run: Run, simplices: Simplices) -> Vector:
    """Return the best point of a few paths. The run judges it by another measure, so it sees none of them."""
    problem = VI(run.operator, Product([Simplex(total) for total in simplices.totals], sizes=simplices.sizes))
    inner, paths = run.nested(problem, run.x0, 0.0), barrier_paths(run.operator, simplices, run.x0)
    for _, (path, budget) in zip(range(_PATHS), paths, strict=False):
        inner.iterate(path, "", budget)
        if path.is_finished:
            return path.point
    return inner.best

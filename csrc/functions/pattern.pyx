"""The sparsity pattern of a Jacobian, found from values of F alone by group testing.

The columns are cut into a few blocks, and moving all unknowns of a block shows the rows that it touches. Each
block is then cut again. Blocks that share no row are tested at once, so a level takes a few evaluations for
each entry of a row, and the whole search about log(n) times as many. A few rows that touch far more blocks
than the others are not followed any further, and count as full in those blocks.

A branch that F has not yet taken hides its entries. So each Jacobian is checked along a random direction, and
the search is repeated where that fails.
"""

import numpy as np

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.colouring import Colouring
from pyqvi._core.functions.long_rows import long_rows, without_rows

# All of these were found by trial.
cdef Py_ssize_t FIRST_BLOCKS = 16, CUTS = 8
cdef double FULL = 0.9  # a first level with this share of its places filled shows a dense matrix, as does ...
cdef double MOST_SHARE = 0.25  # ... a later one with this share, ...
cdef Py_ssize_t MOST_EVALUATIONS = 10_000  # ... or a search that needs more evaluations than this
cdef double OFFSET = 1e-3  # relative; the search is made off x, whose zeros would hide their cofactors
cdef double CHECK_LENGTH = 100  # times the steps of the differences, so that rounding hardly shows
cdef double MISFIT = 1e-2, NOISE = 1e-13  # of a row in the check, relative to its change and to its terms


class PatternSearch:
    """The entries found so far, for a function of n unknowns with m values."""

    def __init__(self, m, n, bounds):
        self.m, self.n, self.bounds = m, n, bounds or (-np.inf, np.inf)
        self.random, self.pattern = np.random.default_rng(0), None
        self.pause = self.waited = 0  # kinks fail the check too, so fruitless searches get rarer

    def confirms(self, function, J, x, F, steps):
        """Return whether J explains a move, or whether a new search is not yet due."""
        self.waited += 1
        if self.waited <= self.pause:
            return True
        move = self.moved(x, CHECK_LENGTH * steps) - x
        allowed = abs(J) @ (MISFIT * abs(move) + NOISE * abs(x)) + NOISE * abs(F)
        return not (abs(function(x + move) - F - J @ move) > allowed).any()

    def extend(self, function, x, sizes, clock):
        """Search near x. Return all entries found so far and the diagonal, or None if they are too many."""
        from scipy.sparse import eye_array

        base = self.moved(x, OFFSET * sizes)
        found = self.search(function, base, self.moved(base, OFFSET * sizes), clock)
        if found is None:
            return None
        before = eye_array(self.m, self.n, format="csr") if self.pattern is None else self.pattern
        is_first, self.pattern, self.waited = self.pattern is None, before + found, 0
        self.pause = 0 if is_first or self.pattern.nnz > before.nnz else 2 * self.pause + 1
        return self.pattern

    def moved(self, x, steps):
        """Return x moved by a random share of the steps, or against them where that leaves the bounds."""
        steps = steps * self.random.uniform(0.5, 1, self.n)
        lower, upper = np.minimum(self.bounds[0], x), np.maximum(self.bounds[1], x)
        fits = (lower <= x + steps) & (x + steps <= upper)
        return np.clip(np.where(fits, x + steps, x - steps), lower, upper)

    def search(self, function, base, other, clock):
        """Return the pattern, as moves from `base` to `other` show it, or None if it is too dense."""
        from scipy.sparse import csr_array

        value, evaluations = function(base), 0
        if not np.isfinite(value).all():
            return None
        starts, cuts, touched = np.array([0]), FIRST_BLOCKS, csr_array(np.ones((self.m, 1)))
        long = csr_array((self.m, self.n))
        while len(starts) < self.n:
            lengths = np.diff(starts, append=self.n)
            block = np.repeat(np.arange(len(starts)), lengths)
            if len(rows := long_rows(touched)):
                short = without_rows(touched, rows)
                long, touched = long + (touched - short)[:, block], short
            counts = np.minimum(lengths, cuts)
            part = (np.arange(self.n) - starts[block]) * counts[block] // lengths[block]
            first_part = np.cumsum(counts) - counts
            colours = Colouring(Matrix(touched)).labels()
            groups = colours[block] * cuts + part
            tests = np.unique(groups)
            evaluations += len(tests)
            if evaluations > MOST_EVALUATIONS:
                return None
            by_colour = self.entries_by_colour(touched.tocoo(), colours)
            rows, parts = [], []
            for test in tests:
                if clock is not None:
                    clock.check()
                row, owner = by_colour[test // cuts]
                changed = function(np.where(groups == test, other, base))[row] != value[row]
                changed &= test % cuts < counts[owner]
                rows.append(row[changed])
                parts.append(first_part[owner[changed]] + test % cuts)
            rows, parts = np.concatenate(rows), np.concatenate(parts)
            starts = np.flatnonzero(np.diff(first_part[block] + part, prepend=-1))
            if len(rows) > (FULL if cuts == FIRST_BLOCKS else MOST_SHARE) * self.m * len(starts):
                return None
            touched, cuts = csr_array((np.ones(len(rows)), (rows, parts)), (self.m, len(starts))), CUTS
        return touched + long

    def entries_by_colour(self, entries, colours):
        """Return the rows and the columns of the entries in each colour's columns."""
        order = np.argsort(colours[entries.col], kind="stable")
        ends = np.searchsorted(colours[entries.col][order], np.arange(1, colours.max() + 1))
        return [(entries.row[own], entries.col[own]) for own in np.split(order, ends)]

"""A few long rows of a sparse Jacobian, such as those of a budget or a cap, found without differencing them.

No two columns of a row can share a colour, so one full row would cost an evaluation for each unknown. The
other rows are differenced without it. Then it is sought among the combinations of some likely vectors:

- what it was the last time, which fits a linear row;
- the column of the same number, which fits a constraint beside its multiplier;
- ones and x, which fit a sum and a sum of squares.

Moves in a few random directions decide on the combination, and a few more check it.
"""

import numpy as np

# All of these were found by trial.
cdef Py_ssize_t LONG = 64, FEW = 20  # entries in a long row, and the most rows that are worth guessing
cdef Py_ssize_t OUTLIER = 4  # a long row has this many times the entries of any other
cdef Py_ssize_t CHECKS = 6  # directions beyond those that the fit uses up
cdef double MISFIT = 1e-3  # relative; Newton's method gains three digits a step with a row that is so far off


def long_rows(pattern):
    """Return the rows of a CSR matrix that are few, and far longer than all the others."""
    lengths = np.diff(pattern.indptr)
    if lengths.max(initial=0) < LONG:
        return np.zeros(0, np.intp)
    order = np.argsort(-lengths, kind="stable")[: FEW + 1]
    own, following = lengths[order[:FEW]], np.append(lengths[order[1:]], 0)[:FEW]
    gaps = np.flatnonzero((own >= LONG) & (own >= OUTLIER * following))
    return np.sort(order[: gaps.max(initial=-1) + 1])


def without_rows(pattern, rows):
    """Return a copy of a CSR matrix, in which these rows are empty."""
    kept = pattern.copy()
    kept.data[:] = 1
    for i in rows:
        kept.data[kept.indptr[i] : kept.indptr[i + 1]] = 0
    kept.eliminate_zeros()
    return kept


class LongRows:
    """These rows of the Jacobians of one function."""

    def __init__(self, rows):
        self.rows, self.last, self.random = rows, None, np.random.default_rng(0)

    def remember(self, J):
        self.last = [J.data[J.indptr[i] : J.indptr[i + 1]].copy() for i in self.rows]

    def complete(self, J, function, x, steps):
        """Fill in the rows of a CSR matrix whose others are right. Return False if one fits no guess."""
        places = [slice(J.indptr[i], J.indptr[i + 1]) for i in self.rows]
        for own in places:
            J.data[own] = 0
        guesses = [self.guesses(J, k, J.indices[own], x) for k, own in enumerate(places)]
        count = max(each.shape[1] for each in guesses) + CHECKS + 1
        points = x + steps * self.random.uniform(0, 1, (count, len(x)))
        values = np.array([function(point)[self.rows] for point in points])
        if not np.isfinite(values).all():
            return False
        # The moves all lead one way, as bounds may demand, and what they share would drown the rest.
        moves, changes = points - points.mean(axis=0), values - values.mean(axis=0)
        for own, basis, change in zip(places, guesses, changes.T):
            effects = moves[:, J.indices[own]] @ basis
            sizes = np.linalg.norm(effects, axis=0)
            sizes[sizes == 0] = 1
            weights = np.linalg.lstsq(effects / sizes, change, rcond=MISFIT**2)[0] / sizes
            if np.linalg.norm(effects @ weights - change) > MISFIT * np.linalg.norm(change):
                return False
            J.data[own] = basis @ weights
        self.remember(J)
        return True

    def guesses(self, J, k, columns, x):
        """Return the likely vectors for long row number k, as columns. It has entries in these `columns`."""
        likely = [np.ones(len(columns)), x[columns]]
        if self.last is not None:
            likely.append(self.last[k])
        if J.shape[0] == J.shape[1]:
            # That column lacks its entries in the long rows, so each of those is a vector of its own.
            likely.append(J[:, [self.rows[k]]].toarray()[columns, 0])
            likely += [columns == i for i in np.intersect1d(self.rows, columns)]
        return np.column_stack(likely)

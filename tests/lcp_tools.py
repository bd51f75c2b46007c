"""Checks of complementarity problems that do not use the library, and a reader of reference problems."""

import itertools

import numpy as np


def natural_residual(x, F, lower=0.0, upper=np.inf):
    """Return the residual of one point, or of each row of a stack."""
    return np.abs(np.clip(F, x - upper, x - lower)).max(axis=-1, initial=0)


def lcp_residual(problem, x):
    return natural_residual(x, problem.M @ x + problem.q, problem.lower, problem.upper)


def value(problem, x):
    """Return F(x) from the data or the function that the problem was given."""
    return problem.M @ x + problem.q if hasattr(problem, "M") else problem.F(x, *problem._function.args)


def enumerate_solutions(M, q, lower, upper):
    """Try every way to put the unknowns on bounds, and yield the solutions of moderate size."""
    options = [[*{b for b in pair if np.isfinite(b)}, np.nan] for pair in zip(lower, upper, strict=True)]
    for choice in itertools.product(*options):
        x = np.array(choice)
        free = np.isnan(x)
        x[free] = 0
        x[free] = np.linalg.lstsq(M[free][:, free], -(M @ x + q)[free], rcond=1e-10)[0]
        if natural_residual(x, M @ x + q, lower, upper) <= 1e-10 and np.abs(x).max() < 1e5:
            yield x


def proves_infeasible(M, q, lower, upper, y):
    """Return whether y . F(x) is negative on the whole box, though a solution makes it nonnegative."""
    if y is None or np.isfinite(upper[y > 0]).any() or np.isfinite(lower[y < 0]).any():
        return False
    slope = y @ M
    matters = np.abs(slope) > 1e-14 * (np.abs(y) @ abs(M))
    return y @ q + slope[matters] @ np.where(slope > 0, upper, lower)[matters] < 0


def assert_farkas(M, q, lower, upper, y):
    assert proves_infeasible(M, q, lower, upper, y)


def read_lcp(path):
    """Return M and q from a file in Siconos's dense or block format."""
    tokens = iter(path.read_text().split())

    def take(count, kind=float):
        return np.array([kind(next(tokens)) for _ in range(count)])

    n, in_blocks = take(4, int)[:2]
    if not in_blocks:
        take(2)
        return take(n * n).reshape(n, n).T, take(n)
    _, block_rows, block_columns = take(3, int)
    row_ends, column_ends = np.append(0, take(block_rows, int)), np.append(0, take(block_columns, int))
    starts, places = (take(length, int) for length in take(2, int))
    M = np.zeros((n, n))
    for i in range(len(starts) - 1):
        for j in places[starts[i] : starts[i + 1]]:
            block = M[row_ends[i] : row_ends[i + 1], column_ends[j] : column_ends[j + 1]]
            block[:] = take(1 + block.size)[1:].reshape(block.shape, order="F")
    return M, take(n)

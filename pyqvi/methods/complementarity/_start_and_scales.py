"""What the robust rungs need to know of a box problem: a start where F is defined, and its scales."""

from collections.abc import Iterator

import numpy as np

from pyqvi._core.box.box_system import BoxSystem
from pyqvi._support.aliases import MatrixLike, Vector

# All but the last two were found by trial.
_BALANCING_SWEEPS = 20  # scales need be right only to a factor of two or so
_NEGLIGIBLE = 1e-5  # an F below this share of its terms says nothing of its scale, nor an x below its square
_DEPTHS = 1e-2, 1.0, 1e2  # of the moves from a start where F is undefined, relative to its size
_STAGGER = 1.1  # the moves of the unknowns differ by up to this factor, lest F divide by their difference
_SHRINKAGES = 1e-1, 1e-3, 0.0  # of a start that may be too extreme
_LEAST_ROW = 1e-100  # a smaller row counts as zero, lest its weight overflow
_MOST_EXPONENT = 300  # of a scale; the product of three is still finite


def defined_start(system: BoxSystem, start: Vector) -> Vector | None:
    """Return the nearest of some ever deeper points of the box where F is finite, or None."""
    for point in _inward(start, *system.bounds):
        if np.isfinite(system.operator(point)).all():
            return point
    return None


def _inward(start: Vector, lower: Vector, upper: Vector) -> Iterator[Vector]:
    yield start
    size, room = np.maximum(np.abs(start), 1), (upper - lower) / 2
    for depth in _DEPTHS:
        margin = np.minimum(depth * size, min(depth, 1) * room)
        point = np.clip(start, lower + margin, upper - margin)
        if (point != start).any():
            yield point
    # The trouble is not at a bound: try both sides, then a start that is less extreme.
    for depth in _DEPTHS:
        for sign in 1, -1:
            yield np.clip(start + sign * depth * size * np.linspace(1, _STAGGER, len(start)), lower, upper)
    for shrink in _SHRINKAGES:
        margin = np.minimum(_DEPTHS[0], room)
        yield np.clip(shrink * start, lower + margin, upper - margin)


def generic_point(start: Vector, lower: Vector, upper: Vector) -> Vector:
    """Return a point of the box near the start, at which nothing vanishes by chance."""
    x = np.clip(start, lower, upper)
    steps = np.minimum(np.maximum(abs(x), 1), upper - lower) * np.random.default_rng(0).uniform(
        0.5, 1, len(x)
    )
    steps *= _DEPTHS[0]
    return np.where(x + steps <= upper, x + steps, x - steps)


def unit_start(lower: Vector, upper: Vector) -> Vector:
    """Return the point nearest to all ones that keeps a unit from each bound, or half the box's width."""
    margin = np.minimum(1, (upper - lower) / 2)
    return np.clip(1.0, lower + margin, upper - margin)


def row_sizes(system: BoxSystem, x: Vector) -> Vector:
    """Return the 1-norm of each row of the Jacobian, or 1 where that is zero or unknown."""
    ones = np.ones(system.n)
    J = system.operator.jacobian(x)
    sizes = ones if J is None or system.operator.J.kind == "matrix-free" else abs(J) @ ones
    return np.where(sizes > _LEAST_ROW, sizes, 1)


def balancing_scales(system: BoxSystem, x: Vector) -> tuple[Vector, Vector]:
    """Return weights for x and for F under which x, F and the Jacobian all have entries near 1."""
    operator, n = system.operator, system.n
    F = operator(x)
    J = operator.jacobian(x, F)
    if J is None or operator.J.kind == "matrix-free":
        return np.ones(n), np.ones(n)
    F = np.where(np.abs(F) > _NEGLIGIBLE * (abs(J) @ np.abs(x)), F, 0)
    x = np.where(np.abs(x) > _NEGLIGIBLE**2 * np.abs(x).max(), x, 0)
    rows, columns = balancing_exponents(J, F, x)
    return np.exp2(-columns), np.exp2(rows)


def balancing_exponents(J: MatrixLike, F: Vector, x: Vector) -> tuple[Vector, Vector]:
    """Return r and c for which the nonzero entries of 2^r J 2^c, 2^r F and 2^-c x are near 1 in size.

    They are a least-squares fit, after Curtis and Reid, so the outcome is the same in any units.
    """
    if isinstance(J, np.ndarray):
        logs, present = _logarithms(J)
    else:
        logs, present = J.copy(), J.copy()
        logs.data, present.data = _logarithms(J.data)
    (log_F, has_F), (log_x, has_x), ones = _logarithms(F), _logarithms(x), np.ones(len(x))
    row_sums, row_counts = logs @ ones + log_F, np.maximum(present @ ones + has_F, 1)
    column_sums, column_counts = logs.T @ ones - log_x, np.maximum(present.T @ ones + has_x, 1)
    columns = log_x
    for _ in range(_BALANCING_SWEEPS):
        rows = -(row_sums + present @ columns) / row_counts
        columns = -(column_sums + present.T @ rows) / column_counts
    return rows.clip(-_MOST_EXPONENT, _MOST_EXPONENT), columns.clip(-_MOST_EXPONENT, _MOST_EXPONENT)


def _logarithms(values: Vector) -> tuple[Vector, Vector]:
    """Return the logarithms of the magnitudes, with 0 for those that have none, and 1 where there is one."""
    present = (values != 0) & np.isfinite(values)
    return np.log2(np.abs(np.where(present, values, 1))), present.astype(float)

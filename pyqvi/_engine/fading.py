"""Rows that die away as x grows, like 1/x or exp(-x). They have no root, though they meet any tolerance.

Far enough out such a row rounds to exactly zero. It gets there by the last steps of floating point, each of
which holds over a long stretch. A row that truly comes to zero, and stays there, goes on falling to the end.
"""

from collections.abc import Callable

import numpy as np

from pyqvi._support.aliases import Indices, Mask, Vector

# All of these were found by trial.
GROWN = 1.5  # times its start; only an unknown that has grown so much may be running off
_STRIDES = 2.0 ** (2 ** np.arange(1, 9))  # of the walk outward, which ends at 1e77 times x
_FALL = 0.1  # a row that keeps more of its value on that walk does not die away
_INWARD = 2.0 ** -np.array([10, 20, 40, 80])  # of x; at one, a row that has rounded to zero is alive
_MOST_ROWS = 4  # that are searched, at up to some forty evaluations each
_BEYOND = 3.3, 1.1e3, 1.3e9  # a row that is zero only by the luck of its noise comes back at one of these
_ASIDE = 1e-2  # relative; a row that has faded stays near zero when each unknown moves by up to this
_HALVINGS = 40  # of the search for the point where it becomes zero
_STRETCH = 1e-4  # relative; the last step of floating point holds for longer
_LAST_STEP = 0.1  # of the value further in; a larger one is a jump of the function itself

Errors = Callable[[Vector], Vector]


def is_fading(errors_at: Errors, x: Vector, x0: Vector, rows: Indices, errors: Vector) -> bool:
    """Return whether one of the first rows keeps its sign and dies away, as the grown unknowns grow on."""
    grown = abs(x) > GROWN * abs(x0)
    for row in rows.tolist()[:_MOST_ROWS]:
        own = grown & (np.arange(len(x)) == row)
        choices = [grown] if own.sum() in (0, grown.sum()) else [own, grown]
        if any(moving.any() and _dies_away(errors_at, x, moving, row, errors[row]) for moving in choices):
            return True
    return False


def _dies_away(errors_at: Errors, x: Vector, moving: Mask, row: int, first: float) -> bool:
    near, share = x, 1.0
    for stride in _STRIDES:
        far = np.where(moving, stride * x, x)
        last, share = share, errors_at(far)[row] / first
        if share == 0:
            return _ends_by_rounding(errors_at, row, near, far, np.inf)
        if not 0 < share <= last:
            return False
        near = far
    return share <= _FALL


def is_rounded_to_zero(errors_at: Errors, x: Vector, is_flat: Mask, is_far: bool) -> bool:
    """Return whether one of the rows that vanish at and near x does so only by rounding."""
    shares = _INWARD if is_far else _INWARD[:1]
    values = np.nan_to_num([abs(errors_at(share * x)) * is_flat for share in shares], posinf=0)
    aside = errors_at(x * np.random.default_rng(0).uniform(1, 1 + _ASIDE, len(x)))
    rows = np.flatnonzero(_ASIDE * values.max(axis=0) > abs(aside))
    if len(x) == len(is_flat):  # a row that a bound holds at zero is the least likely
        rows = rows[np.argsort(x[rows] == 0, kind="stable")]
    return any(
        _ends_by_rounding(errors_at, row, shares[(own > 0).argmax()] * x, x, _LAST_STEP * own.max())
        for row, own in zip(rows.tolist()[:_MOST_ROWS], values.T[rows], strict=False)
    )


def _ends_by_rounding(errors_at: Errors, row: int, alive: Vector, dead: Vector, most: float) -> bool:
    """Return whether a row's last value between two points is at most `most`, and holds over a stretch."""
    inner, last = alive, 0.0
    if any(0 < abs(errors_at(np.where(inner == dead, dead, k * dead))[row]) < np.inf for k in _BEYOND):
        return False
    for _ in range(_HALVINGS):
        middle = np.sign(dead) * np.sqrt(abs(alive)) * np.sqrt(abs(dead))
        middle = np.where(inner == dead, dead, middle)
        if (value := errors_at(middle)[row]) == 0:
            dead = middle
        else:
            alive, last = middle, abs(value)
    before = abs(errors_at(np.where(inner == dead, dead, (1 - _STRETCH) * alive))[row])
    return bool(0 < last <= most and before <= 2 * last)

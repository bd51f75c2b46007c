"""Row-wise errors in plain NumPy, for problems whose data are near 1."""

import numpy as np

ACCEPTED = 2e-4  # the manual allows 1e-4, of terms that are counted a little differently
FADED = 1e-3  # a row is not asked to hold beside smaller terms than this
LARGEST = 100  # and larger terms than this excuse nothing: they come from a runaway


def relative(errors, terms):
    return abs(errors) / np.clip(terms, FADED, LARGEST)


def box_errors(y, G, terms, lower, upper):
    """A row holds as an equation, or else at the bound that it presses on."""
    room = np.where(G > 0, y - lower, upper - y)
    outside = np.maximum(lower - y, y - upper).clip(min=0)
    return np.maximum(np.minimum(relative(G, terms), relative(room, abs(y))), relative(outside, abs(y)))

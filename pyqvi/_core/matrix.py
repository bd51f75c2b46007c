"""Where stored pickles look for `Matrix`."""

from pyqvi._core.base.matrix import Matrix as Matrix

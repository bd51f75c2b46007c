"""Where stored pickles look for `Colouring`."""

from pyqvi._core.functions.differences import Colouring as Colouring

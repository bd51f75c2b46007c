"""Where stored pickles look for `Colouring`."""

from pyqvi._core.functions.colouring import Colouring as Colouring

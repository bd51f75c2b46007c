"""How to solve: the parameter classes behind the names that `pyqvi.solve` takes."""

# The classes are listed in _catalogue.py and load on first use, since defining them all would take more
# than half of the time of ``import pyqvi``.

from typing import TYPE_CHECKING

from pyqvi.methods import _lookup

if TYPE_CHECKING:
    from pyqvi.methods._catalogue import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__all__" or name[:1].isupper() or name == "line_searches":
            catalogue = _lookup.catalogue()
            if name == "__all__" or name in catalogue.__all__:
                return getattr(catalogue, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(_lookup.catalogue().__all__)

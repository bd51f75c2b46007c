"""Bridges to other libraries and to AMPL's files. Each is imported on first use, and the library with it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyqvi.interop._nl.reader import read_nl

__all__ = ["read_nl"]


def __getattr__(name: str) -> Any:
    if name in ("jax", "pyomo", "scipy"):
        return import_module(f"{__name__}.{name}")
    if name == "read_nl":
        return import_module(f"{__name__}._nl.reader").read_nl
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

"""Frictional contact."""

from pyqvi.models._contact import method  # noqa: F401  # defining its classes registers them

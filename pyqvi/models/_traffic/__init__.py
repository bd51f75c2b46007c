"""Traffic equilibrium. The classes are public under `pyqvi.models`."""

import pyqvi.models._traffic.method  # noqa: F401 (the model adds its methods as a user would)

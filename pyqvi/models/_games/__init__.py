"""Games. The classes are public under `pyqvi.models`."""

import pyqvi.models._games.aggregative_method
import pyqvi.models._games.method  # noqa: F401 (the model adds its methods as a user would)

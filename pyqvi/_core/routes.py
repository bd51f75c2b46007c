"""Where stored pickles look for `Network`."""

from pyqvi._core.models.traffic_routes import Network as Network

"""The link costs of the Bureau of Public Roads."""

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_vector
from pyqvi._support.aliases import Vector
from pyqvi._support.fixed import Fixed


class BPR:
    """The link costs ``free_flow_time * (1 + b * (flow / capacity)**power) + surcharge``.

    Each parameter is one number for all links, or one for each. An instance is a function of the vector of
    link flows, so it can be a part of other costs.

    Parameters
    ----------
    free_flow_time : float or array_like
        Infinite for a link that is closed.
    capacity : float or array_like
        It may be zero only where the cost does not depend on the flow.
    b, power : float or array_like, optional
    surcharge : float or array_like, optional
        Tolls and other costs that do not depend on the flow, in units of time. A negative one may not
        exceed the free-flow time.

    Examples
    --------
    >>> from pyqvi.models import BPR
    >>> BPR([10, 20], capacity=100)([100, 0])
    array([11.5, 20. ])
    """

    free_flow_time, capacity, b, power, surcharge = Fixed(), Fixed(), Fixed(), Fixed(), Fixed()

    def __init__(
        self,
        free_flow_time: ArrayLike,
        capacity: ArrayLike,
        b: ArrayLike = 0.15,
        power: ArrayLike = 4.0,
        surcharge: ArrayLike = 0.0,
    ) -> None:
        given = {
            "free_flow_time": free_flow_time,
            "capacity": capacity,
            "b": b,
            "power": power,
            "surcharge": surcharge,
        }
        vectors = {
            name: as_vector(value, name, -1, name == "free_flow_time") for name, value in given.items()
        }
        self._size = size = next((len(vector) for vector in vectors.values() if len(vector) != 1), 1)
        self.free_flow_time, self.capacity, self.b, self.power, self.surcharge = (
            as_vector(vector[0] if len(vector) == 1 else vector, name, size, True)
            for name, vector in vectors.items()
        )
        for name in "free_flow_time", "capacity", "b", "power":
            require(vectors[name] >= 0, name, "must not be negative")
        require(self.surcharge >= -self.free_flow_time, "surcharge", "makes the cost of the link negative")
        with np.errstate(over="ignore"):
            time = np.where(self._is_closed, 0, self.free_flow_time)
            factor = time * self.b
            flat = (factor == 0) | (self.power == 0)
            require(flat | (self.capacity > 0), "capacity", "must be positive, since the cost depends on it")
            constant = time + self.surcharge + np.where(flat, factor, 0)
            require(np.isfinite(constant + factor), "free_flow_time", "makes the cost of the link overflow")
        self._terms = (
            np.where(self._is_closed, 0, constant),
            np.where(flat, 0, factor),
            np.where(flat, 1, self.capacity),
            np.where(flat, 1, self.power),
        )

    @property
    def _is_closed(self) -> np.ndarray:
        return np.isinf(self.free_flow_time)

    def __call__(self, flows: ArrayLike) -> Vector:
        return np.where(self._is_closed, np.inf, self._when_open(flows))

    def _when_open(self, flows: ArrayLike) -> Vector:
        """Return the costs, with 0 for a closed link."""
        constant, factor, capacity, power = self._terms
        flows = as_vector(flows, "flows", -1 if self._size == 1 else self._size)
        return constant + factor * (flows / capacity) ** power

    def _curves(self, links: int) -> tuple[Vector, Vector, Vector, Vector]:
        """Return the four vectors of ``constant + factor * (flow / capacity)**power``."""
        if self._size not in (1, links):
            raise ValueError(f"cost has parameters for {self._size} links, but there are {links}")
        constant, factor, capacity, power = (np.resize(term, links) for term in self._terms)
        return constant, factor, capacity, power

    def _integral(self, flows: Vector) -> float:
        """Return Beckmann's objective: the sum over the links of the cost's integral up to the flow."""
        constant, factor, capacity, power = self._terms
        return float(flows @ (constant + factor * (flows / capacity) ** power / (power + 1)))


def require(holds: np.ndarray, name: str, complaint: str) -> None:
    """Raise an error that names the first entry of an argument for which a condition fails."""
    if not holds.all():
        raise ValueError(f"{name}[{holds.argmin()}] {complaint}")

from typing import Any

from numpy.typing import NDArray

from pyqvi._core.base.stepper import Clock
from pyqvi._support.aliases import Vector

class Network:
    nodes: int
    links: int
    pairs: int
    def __init__(
        self,
        tails: NDArray[Any],
        heads: NDArray[Any],
        passable: NDArray[Any],
        origins: NDArray[Any],
        destinations: NDArray[Any],
    ) -> None: ...
    def costs_from(self, origin: int, link_costs: Vector) -> Vector: ...
    def least_costs(self, link_costs: Vector) -> Vector: ...
    def search(
        self, link_costs: Vector, known: Routes, flows: Vector, clock: Clock
    ) -> tuple[Vector, Routes, Vector]: ...

class Routes:
    pairs: int
    link_count: int
    count: int
    def __init__(self, network: Network, room: int = 0) -> None: ...
    def link_flows(self, flows: Vector) -> Vector: ...
    def trips(self, flows: Vector) -> Vector: ...
    def all_or_nothing(self, trips: Vector) -> Vector: ...
    def export(self) -> tuple[NDArray[Any], ...]: ...

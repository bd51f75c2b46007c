from pyqvi._core.base.stepper import Clock
from pyqvi._core.linalg.krylov import LinearMap
from pyqvi._core.sparse.analysis import Analysis
from pyqvi._core.sparse.factor import SparseFactor

class FactorMap(LinearMap):
    def __init__(self, factor: SparseFactor) -> None: ...

class RefinedFactor(LinearMap):
    def __init__(self, analysis: Analysis, clock: Clock) -> None: ...

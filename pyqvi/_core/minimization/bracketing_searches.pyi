from pyqvi._core.minimization.backtracking_searches import StepRule

class GoldsteinRule(StepRule):
    def __init__(self, delta: float) -> None: ...

class WolfeRule(StepRule):
    def __init__(
        self, delta: float, sigma1: float, sigma2: float, eta: float = 0, relative_noise: float = 0
    ) -> None: ...

class ThoroughWolfeRule(WolfeRule): ...

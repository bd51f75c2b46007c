from pyqvi._core.minimization.gradient_directions import Direction

BETAS: tuple[str, ...]

class ConjugateDirection(Direction):
    def __init__(
        self,
        n: int,
        beta: str,
        powell: float = ...,
        period: int = 0,
        t: float = 0,
        sigma: float = 0,
        mu: float = 0,
        lambda_: float = 0,
        omega: float = 0,
    ) -> None: ...

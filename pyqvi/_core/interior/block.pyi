from pyqvi._core.base.matrix import Matrix
from pyqvi._core.interior.presolve import Reduction

class Block:
    n: int
    M: Matrix
    def __init__(self, n: int) -> None: ...
    @property
    def unknowns(self) -> list[int]: ...

def independent_blocks(whole: Reduction) -> list[Block]: ...

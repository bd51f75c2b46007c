from pyqvi._core.base.stepper import Clock
from pyqvi._core.interior.block import Block

class BlockSolve:
    def __init__(self, block: Block, clock: Clock, is_cautious: bool) -> None: ...

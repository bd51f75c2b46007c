from pyqvi._core.interior.central_path import CentralPath

class Crossover:
    def __init__(self, path: CentralPath) -> None: ...

from pyqvi._core.functions.operator import Operator

class Tableau:
    def __init__(self, operator: Operator) -> None: ...

from typing import Literal

from pyqvi._support.aliases import MatrixLike, Vector

class Matrix:
    rows: int
    columns: int
    entries: int
    def __init__(
        self, value: MatrixLike = None, name: str | None = None, rows: int = -1, columns: int = -1
    ) -> None: ...
    @property
    def kind(self) -> Literal["dense", "sparse", "matrix-free"]: ...
    def export(self) -> MatrixLike: ...
    def toarray(self) -> Vector: ...

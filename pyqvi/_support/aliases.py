"""Type aliases shared by the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
# An array, any SciPy sparse matrix or array, or a LinearOperator.
MatrixLike: TypeAlias = Any
Bounds: TypeAlias = tuple[Vector, Vector]

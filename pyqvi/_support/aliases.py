"""Type aliases shared by the package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Vector = NDArray[np.float64]
type Indices = NDArray[np.intp]
type Mask = NDArray[np.bool_]
# An array, any SciPy sparse matrix or array, or a LinearOperator.
type MatrixLike = Any
type Bounds = tuple[Vector, Vector]

"""The `linear_solver` or `preconditioner` of a solve, in the one form that the core calls."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyqvi._core.base.matrix import Matrix
from pyqvi._support.aliases import Indices, MatrixLike, Vector
from pyqvi._support.checks import check_callable


class UserAlgebra:
    """Makes a function b -> A^-1 b, exact or rough, for each Newton matrix A."""

    def __init__(self, linear_solver: Any, preconditioner: Any) -> None:
        if linear_solver is not None and preconditioner is not None:
            raise ValueError("give linear_solver or preconditioner, not both")
        self.is_exact = linear_solver is not None
        self.name = "linear_solver" if self.is_exact else "preconditioner"
        self.factory, self.fixed = linear_solver if self.is_exact else preconditioner, None
        if not self.is_exact and hasattr(preconditioner, "shape"):
            self.fixed = Matrix(preconditioner, self.name).export()
        elif hasattr(self.factory, "matvec"):
            raise TypeError(
                "linear_solver must be a function of the matrix; a fixed operator is a preconditioner"
            )
        else:
            check_callable(self.name, self.factory)

    def inverse(self, A: MatrixLike, free: Indices, n: int) -> Callable[[Vector], Any] | None:
        """Return the function for A, the block on `free` of a matrix of order n, or None if A is singular."""
        if self.fixed is not None:
            if self.fixed.shape != (n, n):
                raise ValueError(f"preconditioner has shape {self.fixed.shape}, but must be ({n}, {n})")
            return self.block(self.fixed, free, 0.0).matvec
        try:
            inverse = self.factory(A)
        except np.linalg.LinAlgError:
            return None
        except RuntimeError as error:
            if "singular" in str(error):  # as SuperLU says it
                return None
            raise
        if callable(inverse):
            return inverse
        if hasattr(inverse, "solve"):
            return inverse.solve
        if getattr(inverse, "shape", None) == A.shape:
            return lambda b: inverse @ b
        raise TypeError(
            f"{self.name}(A) must return a function of b, an object with a method solve, or a matrix shaped "
            f"like A, not {type(inverse).__name__}"
        )

    @staticmethod
    def block(J: MatrixLike, free: Indices, shift: Any) -> MatrixLike:
        """Return ``J[free][:, free] + diag(shift)`` as a LinearOperator that shows `free` and `shift`."""
        from scipy.sparse.linalg import LinearOperator, aslinearoperator

        whole = aslinearoperator(J)

        def product(v: Vector) -> Vector:
            spread = np.zeros(whole.shape[1])
            spread[free] = np.ravel(v)
            return whole.matvec(spread)[free] + shift * spread[free]

        A = LinearOperator((len(free), len(free)), product, dtype=float)
        A.free, A.shift = free, shift
        return A

"""Complementarity problems on a box, with equations as the case of no bounds."""

from collections.abc import Callable, Iterable
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_bounds, as_real, as_vector, box_errors, clipped
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.operator import AffineOperator, Operator
from pyqvi._function import Function
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.problems._relative import errors_on_box
from pyqvi.problems.base import Assessment, Problem


class BoxProblem(Problem):
    """A problem whose residual is ``clip(F(x), x - upper, x - lower)``.

    Attributes
    ----------
    lower, upper : ndarray
        The bounds: one for each unknown, or a single one for all while the size is unknown.
    """

    lower: Vector
    upper: Vector
    _spread: tuple[Vector, Vector] | None = None  # single bounds, repeated to the size last asked for

    def _take_bounds(self, lower: ArrayLike, upper: ArrayLike) -> None:
        for name, bound in ("lower", lower), ("upper", upper):
            if type(bound) is not float and bound is not None and (array := as_real(bound, name)).ndim:
                self._learn_size(array.size, name)
        self.lower, self.upper = as_bounds(lower, upper, 1 if self.size is None else self.size)
        self._spread = None

    def _bounds(self, n: int) -> tuple[Vector, Vector]:
        if self.size is not None:
            return self.lower, self.upper
        spread = self._spread
        if spread is None or len(spread[0]) != n:
            spread = self._spread = as_bounds(self.lower.item(), self.upper.item(), n)
        return spread

    def _start(self, x0: ArrayLike | None) -> Vector:
        if x0 is None and self.size is not None:
            return clipped(np.zeros(self.size), self.lower, self.upper)
        return Problem._start(self, x0)

    def _admissible(self, point: Vector) -> Vector:
        return clipped(point, *self._bounds(len(point)))

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        F = operator(point)
        return F, box_errors(point, F, *self._bounds(len(point))), None

    def _relative_errors(
        self, operator: Operator, point: Vector, fun: Any, goal: float, least: Vector | None = None
    ) -> Vector:
        return errors_on_box(operator, point, fun, self._bounds(len(point)), goal, least)


class LCP(BoxProblem):
    """The linear complementarity problem: the `MCP` of F(x) = M x + q.

    Parameters
    ----------
    M : (n, n) array_like, sparse matrix or LinearOperator
        A dense float64 array in C order is used in place, and never written to.
    q : (n,) array_like
    lower, upper : float or (n,) array_like, optional
    names : iterable of str, optional
        Labels of the unknowns.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.LCP([[2, 1], [1, 2]], [-4, 1])).x
    array([2., 0.])
    """

    size: int

    def __init__(
        self,
        M: MatrixLike,
        q: ArrayLike,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = inf,
        names: Iterable[object] | None = None,
    ) -> None:
        self._matrix = matrix = Matrix(M, "M")
        self.size = n = matrix.rows
        if matrix.columns != n:
            raise ValueError(f"M must be square, but has shape ({n}, {matrix.columns})")
        self.q = as_vector(q, "q", n)
        self.lower, self.upper = as_bounds(lower, upper, n)
        if names is not None:
            self._take_names(names)

    @property
    def M(self) -> MatrixLike:
        """The matrix, as an array, a CSR array or a LinearOperator."""
        return self._matrix.export()

    def _operator(self, n: int) -> Operator:
        return AffineOperator(self._matrix, self.q)


class MCP(BoxProblem):
    """The mixed complementarity problem.

    Find x within the bounds with F_i(x) >= 0 where x_i is at its lower bound, F_i(x) <= 0 where it is at
    its upper bound, and F_i(x) = 0 between. ``lower == upper`` fixes a variable.

    Parameters
    ----------
    F : callable
        ``F(x, *args)`` returns n numbers. It may keep its argument, return it, or reuse its output.
        `F` and `jac` may also be C functions ``int (int n, double *x, double *out, void *user_data)``, each
        in a ``scipy.LowLevelCallable``, that return 0, or a positive code where they are undefined.
    lower, upper : float or (n,) array_like
        Infinite where there is no bound.
    jac : callable or matrix, optional
        ``jac(x, *args)`` returns an array, a sparse matrix or a LinearOperator; a constant Jacobian may be
        given as it is. The default is finite differences that stay inside the bounds.
    jac_sparsity : (n, n) array_like or sparse matrix, optional
        Where the Jacobian may be nonzero. Finite differences then take one evaluation for each group of
        columns that share no row, and give a sparse matrix.
    args : tuple, optional
        Extra arguments of `F` and `jac`.
    names : iterable of str, optional
        Labels of the unknowns.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.MCP(lambda x: x**3 - 8, 0, [1, 5]), [1, 1]).x.round(6)
    array([1., 2.])
    """

    def __init__(
        self,
        F: Callable[..., Any],
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        jac: Any = None,
        jac_sparsity: MatrixLike = None,
        args: Any = (),
        names: Iterable[object] | None = None,
    ) -> None:
        self.F, self.jac = F, jac
        self._function = Function(F, jac, jac_sparsity, args)
        if self._function.shape is not None:
            source = "the Jacobian" if jac_sparsity is None else "jac_sparsity"
            for size in self._function.shape:
                self._learn_size(size, f"a side of {source}")
        self._take_names(names)
        self._take_bounds(lower, upper)

    def _operator(self, n: int) -> Operator:
        return self._function.operator(n, n, self._bounds(n))


class NCP(MCP):
    """The nonlinear complementarity problem: find x >= 0 with F(x) >= 0 and x . F(x) = 0.

    The parameters are those of `MCP`, without the bounds.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.NCP(lambda x: x**2 + [-4, 1]), [1, 1]).x.round(6)
    array([2., 0.])
    """

    def __init__(
        self,
        F: Callable[..., Any],
        *,
        jac: Any = None,
        jac_sparsity: MatrixLike = None,
        args: Any = (),
        names: Iterable[object] | None = None,
    ) -> None:
        MCP.__init__(self, F, 0.0, inf, jac=jac, jac_sparsity=jac_sparsity, args=args, names=names)


class Equations(MCP):
    """A square system of equations F(x) = 0.

    The parameters are those of `MCP`, without the bounds.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.Equations(lambda x: x**2 - 2), 1).x.round(6)
    array([1.414214])
    """

    def __init__(
        self,
        F: Callable[..., Any],
        *,
        jac: Any = None,
        jac_sparsity: MatrixLike = None,
        args: Any = (),
        names: Iterable[object] | None = None,
    ) -> None:
        MCP.__init__(self, F, -inf, inf, jac=jac, jac_sparsity=jac_sparsity, args=args, names=names)

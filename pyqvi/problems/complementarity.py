"""Complementarity problems on a box, with equations as the case of no bounds."""

from collections.abc import Callable, Iterable
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_bound, as_bounds, as_vector, box_errors, clipped
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.folding import FoldedOperator, folded
from pyqvi._core.functions.operator import AffineOperator, Operator
from pyqvi._core.verdict.decision import Standard
from pyqvi._core.verdict.measure import BoxMeasure
from pyqvi._function import AffineMap, Function
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.fixed import Fixed
from pyqvi.problems._measure import Measure, unbounded
from pyqvi.problems._tracing import NEEDS_JAX, traced
from pyqvi.problems.base import Assessment, Problem
from pyqvi.result import Result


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
    _traced: dict[str, Any] | None = None  # data that JAX is tracing, for which others stand in

    def _take_bounds(self, lower: Any, upper: Any) -> None:
        if type(lower) is not float or type(upper) is not float:
            self._labels = self._check_labels(lower=lower, upper=upper)
            lower, upper = self._flat_bound("lower", lower, -inf), self._flat_bound("upper", upper, inf)
        self.lower, self.upper = as_bounds(lower, upper, 1 if self.size is None else self.size)
        self._spread = None

    def _refresh(self) -> None:
        lower, upper = self.lower, self.upper
        if type(lower) is not np.ndarray or type(upper) is not np.ndarray:
            if self.size is None:  # then an array of one entry stands for a number
                lower, upper = np.squeeze(lower), np.squeeze(upper)
            self._take_bounds(lower, upper)
        self._spread = None

    def _flat_bound(self, name: str, bound: Any, absent: float) -> Any:
        """Return a bound as a number or a vector, and note the size and the shape that it tells."""
        if bound is None or type(bound) is float:
            return bound
        try:
            array = as_bound(bound, name, absent)
        except TypeError:
            if not (found := traced(**{name: bound})):
                raise
            self._traced, array = (self._traced or {}) | found, np.full(found[name].shape, absent)
        if array.ndim:
            self._learn_size(array.size, name)
        if array.ndim > 1 and array.size not in array.shape:
            if self._unknown_shape not in (None, array.shape):
                raise ValueError(
                    f"{name} has shape {array.shape}, but the unknown has shape {self._unknown_shape}"
                )
            self._unknown_shape = array.shape
        return array.ravel() if array.ndim else array

    def _bounds(self, n: int) -> tuple[Vector, Vector]:
        if self.size is not None:
            return self.lower, self.upper
        spread = self._spread
        if spread is None or len(spread[0]) != n:
            spread = self._spread = as_bounds(self.lower.item(), self.upper.item(), n)
        return spread

    def _start(self, x0: ArrayLike | None) -> Vector:
        if x0 is not None:
            return self._point(x0, "x0")
        return clipped(Problem._start(self, x0), self.lower, self.upper)

    def _admissible(self, point: Vector) -> Vector:
        return clipped(point, *self._bounds(len(point)))

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        F, (lower, upper) = operator(point), self._bounds(len(point))
        return F, box_errors(point, F, lower, upper), None

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        return BoxMeasure(operator, point, fun, self._bounds(len(point)), standard, goal)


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
        try:
            self._take_data(M, q, lower, upper)
        except TypeError:
            if not (found := traced(M=M, q=q, lower=lower, upper=upper)):
                raise
            blanks = {"M": 0, "q": 0, "lower": -inf, "upper": inf}
            given = {"M": M, "q": q, "lower": lower, "upper": upper}
            self._take_data(**given | {name: np.full(found[name].shape, blanks[name]) for name in found})
            self._traced = found
        if names is not None:
            self._take_names(names)
        if type(M) is type(q) is np.ndarray and type(lower) is type(upper) is float:
            return
        if hasattr(M, "iloc") or hasattr(q, "iloc") or hasattr(lower, "iloc") or hasattr(upper, "iloc"):
            self._labels = self._check_labels(M=M, q=q, lower=lower, upper=upper)

    def _take_data(self, M: MatrixLike, q: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self._matrix = matrix = Matrix(M, "M")
        self.size = n = matrix.rows
        if matrix.columns != n:
            raise ValueError(f"M must be square, but has shape ({n}, {matrix.columns})")
        self.q = as_vector(q, "q", n)
        self.lower, self.upper = as_bounds(lower, upper, n)

    def _changed(self, q: ArrayLike | None, M: MatrixLike) -> None:
        self._labels = self._check_labels(q=q, M=M)
        if q is not None:
            self.q = as_vector(q, "q", self.size)
        if M is not None:
            self._matrix = Matrix(M, "M", self.size, self.size)

    def _refresh(self) -> None:
        BoxProblem._refresh(self)
        if type(self.q) is not np.ndarray:
            self._changed(self.q, None)

    @property
    def M(self) -> MatrixLike:
        """The matrix, as an array, a CSR array or a LinearOperator."""
        return self._matrix.export()

    def _operator(self, n: int) -> Operator:
        if self._traced:
            raise TypeError(NEEDS_JAX)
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
        Infinite or None where there is no bound.
    jac : callable, matrix or True, optional
        ``jac(x, *args)`` returns an array, a sparse matrix or a LinearOperator; a constant Jacobian may be
        given as it is. True means that `F` returns the pair (values, Jacobian). The default is finite
        differences that stay inside the bounds.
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

    F, jac = Fixed(), Fixed()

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
        state = self.__dict__  # quicker than through the descriptors
        state["F"], state["jac"] = F, jac
        self._function = Function(F, jac, jac_sparsity, args)
        if self._function.shape is not None:
            source = "the Jacobian" if jac_sparsity is None else "jac_sparsity"
            for size in self._function.shape:
                self._learn_size(size, f"a side of {source}")
        if names is not None:
            self._take_names(names)
        if isinstance(F, AffineMap):
            self._labels = F._labels
        self._take_bounds(lower, upper)
        if self.names is not None or self._labels:
            self._function.labels = self._check_labels(jac=jac)

    def _operator(self, n: int) -> Operator:
        if self._traced:
            raise TypeError(NEEDS_JAX)
        return self._function.operator(n, n, BoxProblem._bounds(self, n))


class NCP(MCP):
    """The nonlinear complementarity problem: find x >= 0 with F(x) >= 0 and x·F(x) = 0.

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


class FoldedMCP(MCP):
    """An MCP in which some bounds only choose a root. A subclass leaves those out of `_bounds`."""

    _is_bounded = False  # by such bounds; methods then work on a space that is folded into the box

    def _start(self, x0: ArrayLike | None) -> Vector:
        start = super()._start(x0)
        return clipped(start, *super()._bounds(len(start))) if self._is_bounded else start

    def _operator(self, n: int) -> Operator:
        operator = super()._operator(n)
        return FoldedOperator(operator, *super()._bounds(n)) if self._is_bounded else operator

    def _shown(self, x: Vector) -> Vector:
        return folded(x, *super()._bounds(len(x))) if self._is_bounded else x

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        return super()._measure(operator, self._shown(point), fun, standard, goal)

    def _report(self, result: Result, errors: Vector, operator: Operator) -> Result:
        result.x = self._shown(result.x)
        return result


class Equations(FoldedMCP):
    """A square system of equations F(x) = 0.

    The parameters are those of `MCP`. But here `lower` and `upper` only choose a root: F must vanish also at
    a bound, and is never evaluated outside them.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.Equations(lambda x: x**2 - 2), 1).x.round(6)
    array([1.414214])
    >>> pyqvi.solve(pyqvi.Equations(lambda x: x**2 - 2, upper=0), 1).x.round(6)
    array([-1.414214])
    """

    def __init__(
        self,
        F: Callable[..., Any],
        *,
        lower: ArrayLike = -inf,
        upper: ArrayLike = inf,
        jac: Any = None,
        jac_sparsity: MatrixLike = None,
        args: Any = (),
        names: Iterable[object] | None = None,
    ) -> None:
        MCP.__init__(self, F, lower, upper, jac=jac, jac_sparsity=jac_sparsity, args=args, names=names)

    def _take_bounds(self, lower: Any, upper: Any) -> None:
        super()._take_bounds(lower, upper)
        self._refresh()

    def _refresh(self) -> None:
        super()._refresh()
        self._is_bounded = _has_sides(self.lower, self.upper)

    def _bounds(self, n: int) -> tuple[Vector, Vector]:
        return unbounded(n) if self._is_bounded else BoxProblem._bounds(self, n)


def _has_sides(lower: Vector, upper: Vector) -> bool:
    if lower.size == 1:  # ten times as fast
        return bool(lower.item() > -inf or upper.item() < inf)
    return bool(np.isfinite([lower, upper]).any())

"""Constraints that the user's functions define."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from pyqvi._core.base.arrays import as_bounds
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock, OutOfTime
from pyqvi._core.functions.operator import Operator
from pyqvi._function import AffineMap, Function, sparsity_pattern
from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import Bounds, MatrixLike, Vector
from pyqvi._support.checks import check_callable
from pyqvi.sets import _derivatives
from pyqvi.sets._derivatives import GuessedJacobian, defined, has_jacobian
from pyqvi.sets._rows import Rows

_GRADIENT_NOISE = 1e-10  # in differences of the fourth order, relative to the largest
_NOISE = 1e-4  # in differences of differences, relative to the largest


class Constraint:
    """The checked statement ``low <= g(y) <= high``, or the same of g(y, x) if it `moves`.

    `jac` differentiates by y and `jac_x` by x; `names` is what errors call `g` and these two.
    ``hess(x, weights)`` is the Jacobian of ``jac.T @ weights`` at y = x.
    """

    pattern: MatrixLike = None  # where g may depend on y or on x, if the user has said so

    def __init__(
        self,
        g: Any,
        jac: Any,
        hess: Any,
        limits: tuple[Any, Any],
        names: tuple[str, ...],
        moves: bool = False,
        jac_x: Any = None,
        sparsity: MatrixLike = None,
    ) -> None:
        check_callable(names[0], g)  # a C function cannot tell how many values it has
        if jac is True or jac_x is True:
            raise TypeError(f"the derivatives of {names[0]} must be callable, matrices or None, not True")
        self.function = Function(g, jac, name=names[0], jac_name=names[1])
        self.by_x = None if jac_x is None else Function(g, jac_x, name=names[0], jac_name=names[2])
        if moves and isinstance(g, AffineMap):
            raise TypeError(f"{names[0]} must be a function of y and x, not an AffineMap")
        if moves and any(isinstance(derivative, LowLevelCallable) for derivative in (jac, jac_x)):
            raise TypeError(f"the derivatives of {names[0]} must be functions of y and x, not C functions")
        if hess is not None:
            check_callable("hess", hess)
        self.hess, self.limits, self.moves = hess, limits, moves
        if sparsity is not None:
            self.pattern = abs(sparsity_pattern(sparsity).export())

    def frozen(self, x: Vector) -> Constraint:
        """Return the fixed constraint on y that holds at x."""
        if not self.moves:
            return self
        frozen = copy(self)
        frozen.function = _bound(self.function, lambda f: lambda y: f(y, x.copy()))
        frozen.by_x, frozen.hess, frozen.moves = None, None, False
        return frozen

    def embedded(self, part: slice) -> Constraint:
        """Return the same moving constraint on the coordinates `part` of a y that is as long as x."""
        whole, own = copy(self), self.function

        def widened(y: Vector, x: Vector) -> MatrixLike:
            G = Matrix(own.jac(y[part], x), own.jac_name) if callable(own.jac) else own.jac
            return _matrices.assemble((G.rows, len(y)), [(0, part.start, G.export())])

        def g(y: Vector, x: Vector) -> Any:
            return own.F(y[part], x)

        whole.function = Function(
            g, None if own.jac is None else widened, name=own.name, jac_name=own.jac_name
        )
        whole.by_x = self.by_x and _bound(self.by_x, lambda f: lambda y, x: f(y[part], x))
        whole.hess = whole.pattern = None
        return whole

    def rows(self, x: Vector, bounds: Bounds) -> Rows:
        return _FunctionRows(self, x, bounds)


def _bound(function: Function, bind: Callable[[Any], Any]) -> Function:
    """Return a function of y and x, with its Jacobian, as one of a single argument."""
    bound = copy(function)
    bound.F = bind(function.F)
    bound.jac = bind(function.jac) if callable(function.jac) else function.jac
    return bound


def _on_diagonal(function: Function) -> Function:
    return _bound(function, lambda f: lambda x: f(x, x.copy()))


class _FunctionRows(Rows):
    clock: Clock | None = None
    seen: MatrixLike = None  # where the curvature has had entries so far

    def __init__(self, constraint: Constraint, x: Vector, bounds: Bounds) -> None:
        self.constraint, self.bounds, self.moves = constraint, bounds, constraint.moves
        function = _on_diagonal(constraint.function) if self.moves else constraint.function
        self.name, n = function.name, len(x)
        m = (
            function.shape[0]
            if function.shape
            else _derivatives.count_values(function.F, self.name, x, bounds)
        )
        self.low, self.high = as_bounds(*constraint.limits, m)
        self.operator = function.operator(n, m, bounds)
        self.by_x = _on_diagonal(constraint.by_x).operator(n, m, bounds) if constraint.by_x else None
        self.linear, self.exact = self.operator.affine, has_jacobian(function, self.operator)
        self.flat = function.shape is not None  # the gradients are constant
        if constraint.pattern is not None and constraint.pattern.shape != (m, n):
            raise ValueError(f"jac_sparsity has shape {constraint.pattern.shape}, but must be ({m}, {n})")
        self.of_values = GuessedJacobian(self.name, bounds)
        self.of_pull = GuessedJacobian(self.name, bounds, 0.0 if self.exact else _GRADIENT_NOISE)
        if not self.exact:
            self.differences = _derivatives.AccurateDifferences(bounds, constraint.pattern, function.jac_name)

    def values(self, x: Vector) -> Vector:
        return _derivatives.evaluate(self.operator, x)

    def gradients(self, x: Vector) -> MatrixLike:
        if not self.exact:
            return defined(self.differences(self._in_y(x), x), self.name)
        G = defined(self.operator.jacobian(x), self.name)
        return _matrices.dense(G.T).T if _matrices.is_matrix_free(G) else G

    def misfits(self, x: Vector, weights: Vector) -> Vector | float:
        if self.exact or not weights.any():
            return 0.0
        if self.differences.last != x.tobytes():
            self.gradients(x)
        return 0.0 if self.differences.misfits is None else abs(weights) @ self.differences.misfits

    def _in_y(self, x: Vector) -> Operator:
        if not self.moves:
            return self.operator
        return self.constraint.frozen(x).function.operator(len(x), len(self.low))

    def jacobian(self, x: Vector, gradients: MatrixLike) -> MatrixLike:
        if not self.moves:
            return gradients
        if self.by_x is not None:
            return _matrices.add(gradients, defined(self.by_x.jacobian(x), self.name))
        patterns = [] if _matrices.is_dense(gradients) else [gradients]
        patterns += [] if self.constraint.pattern is None else [self.constraint.pattern]
        J = self.of_values(self.values, x, self.values(x), patterns[::-1])
        return 0 * gradients if J is None else J

    def curvature(self, x: Vector, weights: Vector, gradients: MatrixLike) -> MatrixLike:
        if self.flat or not weights.any():
            return None
        hess = self.constraint.hess

        def pull(point: Vector, *_: Vector) -> Vector:
            if self.clock is not None and self.clock.time_left <= 0:
                raise OutOfTime
            return np.ravel(self.gradients(point).T @ weights)

        if hess is not None:
            given = Function(pull, hess, args=(weights.copy(),), jac_name="hess")
            return defined(given.operator(len(x)).jacobian(x), f"the gradient of {self.name}")
        patterns = _derivatives.hessian_patterns(gradients, self.seen)
        H = self.of_pull(pull, x, gradients.T @ weights, patterns)
        if _matrices.is_dense(H):
            present = abs(H) > (0 if self.exact else _NOISE * abs(H).max())
            self.seen = present if self.seen is None else self.seen | present
        return H

    def watch(self, clock: Clock) -> None:
        self.clock = self.of_values.clock = self.of_pull.clock = clock
        if not self.exact:
            self.differences.clock = clock

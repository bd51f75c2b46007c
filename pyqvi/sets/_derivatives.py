"""The user's functions inside sets, and the derivatives that the user did not give."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from sys import float_info
from typing import Any

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.functions.colouring import Colouring
from pyqvi._core.functions.fourth_order import accurate_jacobian
from pyqvi._core.functions.operator import Operator
from pyqvi._core.functions.pattern import PatternSearch
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._function import Function
from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import Bounds, MatrixLike, Vector
from pyqvi._support.checks import check_dense_size
from pyqvi.sets._rows import Undefined
from pyqvi.sets._single_entries import inward, single_entries

_PROBE_STEP = 1e-5  # relative to x, which counts as of size 1 ...
_TINY = 1e-6  # ... between this and its inverse
_ROUNDING = 45_000 * float_info.epsilon  # a relative change below this, over the probe, is noise
_MISFIT = 1e-3  # how far a guessed Jacobian may miss the probe
_FINE_MISFIT = 1e-9  # the same for differences of the fourth order
_REACH = 2.0**-8  # of their stencil, relative to x
_SHORT = 30  # entries in a row or a column that counts as sparse
_FEW_COLUMNS = 8  # up to here, guessing a pattern costs more than it saves


def evaluate(operator: Operator, x: Vector) -> Vector:
    """Return the values of an operator, or raise `Undefined`."""
    values = operator(x)
    if max_norm(values) == np.inf:
        raise Undefined(f"{operator.name} is NaN or infinite")
    return values


def defined(J: MatrixLike, name: str) -> MatrixLike:
    """Return a Jacobian that later calls of the user's functions cannot change, or raise `Undefined`."""
    if J is None:
        raise Undefined(f"the derivative of {name} is NaN or infinite")
    return _matrices.kept(J)


def has_jacobian(function: Function, operator: Operator) -> bool:
    return function.jac is not None or function.colouring is not None or operator.affine


def count_values(function: Callable[[Vector], Any], name: str, x: Vector, bounds: Bounds) -> int:
    """Return how many numbers a function returns, from a call at x or else near to it."""
    counter = CallbackOperator(lambda point: np.size(function(point)), None, (), len(x), 1)
    for shift in 0, 1e-2, -1e-2, 1, -1:
        count = counter(np.clip(x + shift * (1 + abs(x)), *bounds) if shift else x)[0]
        if count >= 0:
            return int(count)
    raise Undefined(f"{name} is undefined at x ({counter.error})")


class GuessedJacobian:
    """Jacobians by differences, as sparse as a probe in a random direction allows. None is zero.

    A change below `noise` times the largest value counts as none.
    """

    def __init__(self, name: str, bounds: Bounds, noise: float = 0.0) -> None:
        self.name, self.bounds, self.noise = name, bounds, noise
        self.search: PatternSearch | None = None
        self.clock: Clock | None = None
        self.is_dense = False

    def __call__(
        self, function: Callable[[Vector], Vector], x: Vector, value: Vector, patterns: Iterable[MatrixLike]
    ) -> MatrixLike:
        """Take the first of the `patterns` to explain the probe, or else one that a search finds.

        Failing that the result is an array, or a LinearOperator if it is large.
        """
        n, m, bounds, size = len(x), len(value), self.bounds, max_norm(x)
        typical = np.full(n, 1.0 if size == 0 or _TINY < size < 1 / _TINY else size)
        sizes = np.maximum(abs(x), typical)
        probe = _PROBE_STEP * sizes * np.random.default_rng(0).uniform(0.5, 1, n)
        probe = np.where(bounds[1] - x >= np.minimum(probe, x - bounds[0]), probe, -probe)
        probe = np.clip(x + probe, *bounds) - x

        def differenced(colouring: Colouring | None) -> Operator:
            operator = CallbackOperator(function, None, (), n, m, bounds, colouring, self.name)
            operator.typical, operator.clock = typical, self.clock
            return operator

        def fitting(candidates: Iterable[MatrixLike]) -> MatrixLike:
            for pattern in candidates:
                J = differenced(Colouring(Matrix(_matrices.sparse(pattern)))).jacobian(x, value)
                if J is not None and max_norm(J @ probe - change) <= _MISFIT * max_norm(change):
                    return _matrices.compact(J)
            return None

        plain = differenced(None)
        change = plain(x + probe) - value
        if (abs(change) <= _ROUNDING * abs(value) + self.noise * max_norm(value)).all():
            return None
        known = [] if self.search is None or self.search.pattern is None else [self.search.pattern]
        J = fitting(chain(known, patterns)) if n > _FEW_COLUMNS else None
        if J is None and n > _matrices.SMALL:
            J = single_entries(plain, x, sizes, bounds)
        if J is None and n > _matrices.SMALL and not self.is_dense:
            self.search = self.search or PatternSearch(m, n, bounds)
            found = self.search.extend(plain, x, sizes, self.clock)
            self.is_dense = found is None
            if found is not None:  # a kink within the probe may hide that it fits
                J = differenced(Colouring(Matrix(found))).jacobian(x, value)
        return defined(plain.jacobian(x, value), self.name) if J is None else J


class AccurateDifferences:
    """Jacobians of the fourth order. A large one is coloured by its pattern, which is given or sought.

    `misfits` are those of the entries that have not settled at the point whose bytes are `last`, or None.
    """

    last = b""
    misfits: Vector | None = None

    def __init__(self, bounds: Bounds, pattern: MatrixLike, remedy: str) -> None:
        self.bounds, self.remedy = bounds, f"a sparse {remedy}"
        self.pattern: MatrixLike = None
        self.search: PatternSearch | None = None
        self.clock: Clock | None = None
        self.is_dense = False
        if pattern is not None:
            self._widen(pattern)

    def __call__(self, function: Operator, x: Vector) -> MatrixLike:
        self.last, self.misfits = x.tobytes(), None
        J = None if self.pattern is None else self._coloured(function, x)
        if J is None and len(x) > _matrices.SMALL and not self.is_dense:
            self.search = self.search or PatternSearch(function.m, len(x), self.bounds)
            found = self.search.extend(function, x, np.maximum(abs(x), 1), self.clock)
            self.is_dense = found is None
            if found is not None:
                self._widen(found)
                J = self._coloured(function, x)
        if J is not None:
            return J
        check_dense_size(f"differencing {function.name}", function.m, len(x), self.remedy)
        differenced = accurate_jacobian(function, x, self.bounds, self.clock)
        if differenced is None:
            return None
        J, _, misfits = differenced
        self.misfits = misfits if misfits.any() else None
        if len(x) <= _matrices.SMALL or (J != 0).sum(axis=1).max(initial=0) > _SHORT:
            return J
        self._widen(abs(J := _matrices.sparse(J)))
        return J

    def _widen(self, pattern: MatrixLike) -> None:
        self.pattern = Matrix(_matrices.add(self.pattern, pattern)).export()
        self.colours = Colouring(Matrix(self.pattern)).labels()

    def _coloured(self, function: Operator, x: Vector) -> MatrixLike:
        """Differentiate along each colour and a random direction. Return None if the pattern misses that."""
        unit = inward(x, np.maximum(abs(x), 1), *self.bounds, 2 * _REACH)
        room = np.minimum(x - self.bounds[0], self.bounds[1] - x).clip(0)
        probe, count = unit * np.random.default_rng(0).uniform(0.5, 1, len(x)), self.colours.max() + 2

        def along(t: Vector) -> Vector:
            return function(x + unit * t[self.colours] + probe * t[-1])

        compressed = CallbackOperator(along, None, (), int(count), function.m)
        back = -_REACH if (room >= _REACH * abs(unit)).all() else 0.0
        differenced = accurate_jacobian(
            compressed, np.zeros(count), (np.full(count, back), np.full(count, _REACH))
        )
        if differenced is None:
            return None
        J, (slopes, _, unsettled) = self.pattern.copy(), differenced
        rows = np.repeat(np.arange(function.m), np.diff(J.indptr))
        places, lengths = (rows, self.colours[J.indices]), np.where(unit == 0, np.inf, unit)[J.indices]
        J.data = slopes[places] / lengths
        if not (abs(J @ probe - slopes[:, -1]) <= _FINE_MISFIT * (1 + abs(J) @ abs(probe))).all():
            return None
        if unsettled[places].any():
            self.misfits = type(J)((unsettled[places] / abs(lengths), J.indices, J.indptr), J.shape)
        return J


def hessian_patterns(gradients: MatrixLike, seen: MatrixLike) -> Iterator[MatrixLike]:
    """Yield where second derivatives may lie: as `seen` before, on the diagonal, or within short rows."""
    n = gradients.shape[1]
    if seen is not None and 2 * seen.sum(axis=1).max() <= n:
        yield seen.astype(float)
    identity = _matrices.sparse(_matrices.diagonal(1.0, n))
    yield identity
    if not _matrices.is_dense(gradients):
        short = gradients[np.flatnonzero(np.diff(gradients.indptr) <= _SHORT)]
        short.data = np.ones(len(short.data))
        yield short.T @ short + identity


class Displacement:
    """A function from x to m numbers, by default n, that places a moving set, as one solve sees it.

    Entries outside `finite` are infinite bounds, and count as zero.
    """

    def __init__(
        self, function: Function, n: int, bounds: Bounds, finite: Any = True, m: int | None = None
    ) -> None:
        self.operator, self.finite = function.operator(n, m, bounds), finite
        self.exact, self.guess = has_jacobian(function, self.operator), GuessedJacobian(function.name, bounds)

    def __call__(self, x: Vector) -> Vector:
        values = np.where(self.finite, self.operator(x), 0.0)
        if max_norm(values) == np.inf:
            raise Undefined(f"the moving set is undefined at x: {self.operator.name}(x) is NaN or infinite")
        return values

    def jacobian(self, x: Vector) -> MatrixLike:
        shape = self.operator.m, len(x)
        if self.exact:
            return defined(self.operator.jacobian(x), self.operator.name)
        J = self.guess(self, x, self(x), [_matrices.diagonal(1.0, len(x))] * (shape[0] == shape[1]))
        return _matrices.assemble(shape, []) if J is None else J

"""The functions of x that place a moving set, and those of many factors as one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.c_function import CFunction
from pyqvi._function import AffineMap, Function
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.sets._base import Set


class Broadcast:
    """Lets a function of x return one number for all coordinates."""

    def __init__(self, function: Callable[[Vector], Any]) -> None:
        self.function = function

    def __call__(self, x: Vector) -> Any:
        value = self.function(x)
        if isinstance(value, (int, float)) or getattr(value, "ndim", 1) == 0:
            return np.full(len(x), value)
        return value


def is_function(value: Any) -> bool:
    return callable(value) or isinstance(value, LowLevelCallable)


def constant(value: Vector) -> Function:
    zero = matrices.diagonal(0.0, len(value))
    return Function(AffineMap(zero, value) if np.isfinite(value).all() else lambda x: value, zero)


def mover(owner: Set, function: Any, jac: Any, pattern: MatrixLike, name: str, jac_name: str) -> Function:
    """Return the checked function that gives a vector of a moving set, and note the sizes that it tells."""
    wrapped = Broadcast(function) if callable(function) and not isinstance(function, AffineMap) else function
    checked = Function(wrapped, jac, pattern, name=name, jac_name=jac_name)
    if checked.shape is not None:
        owner._learn_size(checked.shape[0], f"a side of the Jacobian of {name}")
        note_length_of_x(owner, checked)
    return checked


def note_length_of_x(owner: Set, function: Function) -> None:
    if function.shape is not None:
        if owner._reads not in (None, function.shape[1]):
            raise ValueError(
                f"the Jacobian of {function.name} has {function.shape[1]} columns, but another has "
                f"{owner._reads}"
            )
        owner._reads = function.shape[1]


def stacked(fixed: Vector, pieces: Sequence[tuple[slice, Function]], n: int) -> Function:
    """Return the function of n unknowns that has the values `fixed`, but for the parts that `pieces` give."""
    for part, function in pieces:
        if function.shape not in (None, shape := (part.stop - part.start, n)):
            raise ValueError(
                f"the Jacobian of {function.name} has shape {function.shape}, but must be {shape}"
            )
    name, shape, fixed = pieces[0][1].name, (len(fixed), n), fixed.copy()
    if all(isinstance(function.F, AffineMap) for _, function in pieces):
        for part, function in pieces:
            fixed[part] = function.F.q
        M = matrices.assemble(shape, [(part.start, 0, function.F.M) for part, function in pieces])
        if np.isfinite(fixed).all():
            return Function(AffineMap(M, fixed), name=name)
        return Function(_Stack(fixed, pieces), M, name=name)
    stack = _Stack(fixed, pieces)
    if all(function.jac is not None or isinstance(function.F, AffineMap) for _, function in pieces):
        return Function(stack, stack.jacobian, name=name)
    if any(function.pattern is None for _, function in pieces):
        return Function(stack, name=name)
    patterns = [(part.start, 0, f.pattern.export()) for part, f in pieces if f.pattern is not None]
    return Function(stack, None, matrices.assemble(shape, patterns), name=name)


class _Stack:
    """The pieces share one copy of x, since there may be thousands."""

    def __init__(self, fixed: Vector, pieces: Sequence[tuple[slice, Function]]) -> None:
        self.fixed, self.pieces = fixed, [(part, function, _plain(function)) for part, function in pieces]

    def __call__(self, x: Vector) -> Vector:
        values = self.fixed.copy()
        x.flags.writeable = False
        for part, function, call in self.pieces:
            value = _operator(part, function, x)(x.copy()) if call is None else call(x)
            if type(value) is np.float64 or type(value) is float:
                values[part] = value
                continue
            value = np.ravel(value)
            if len(value) not in (1, size := part.stop - part.start):
                raise ValueError(f"{function.name} returned {len(value)} numbers, but must return {size}")
            values[part] = np.where(value.imag == 0, value.real, np.nan)
        return values

    def jacobian(self, x: Vector) -> MatrixLike:
        blocks = []
        for part, function, _ in self.pieces:
            operator = _operator(part, function, x)
            block = function.jac.export() if isinstance(function.jac, Matrix) else operator.jacobian(x)
            if block is None:
                raise ArithmeticError(f"{function.jac_name} is NaN or infinite")
            is_thin = matrices.is_dense(block) and len(self.pieces) > 1
            blocks.append((part.start, 0, matrices.sparse(block) if is_thin else block))
        return matrices.assemble((len(self.fixed), len(x)), blocks)


def _plain(function: Function) -> Callable[[Vector], Any] | None:
    """Return the user's own callable, if it can simply be called."""
    F = function.F.function if isinstance(function.F, Broadcast) else function.F
    return None if function.jac is True or isinstance(F, CFunction) else F


def _operator(part: slice, function: Function, x: Vector) -> Any:
    return function.operator(len(x), part.stop - part.start)

"""Unknowns that are no vectors. Methods see them flat, and the user's functions in their own shape."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from pyqvi._core.base.arrays import as_real
from pyqvi._function import AffineMap, Function
from pyqvi._support.aliases import Vector
from pyqvi.problems.base import Problem
from pyqvi.problems.complementarity import MCP
from pyqvi.problems.minimization import Minimization
from pyqvi.problems.variational import QVI, VI
from pyqvi.problems.vertical import VerticalNCP
from pyqvi.result import Result

Shape = tuple[int, ...]


def flattened(problem: Problem, x0: Any) -> tuple[Problem, Any, Shape | None]:
    """Return the problem and the start for a flat unknown, and the shape that the user's functions take."""
    if not _functions(problem):
        return problem, x0, None
    shape = problem._unknown_shape
    if x0 is not None and (array := as_real(x0, "x0")).ndim > 1:
        if array.size in array.shape and array.ndim == 2 and shape is None:
            shape = array.shape if _needs_shape(problem, array) else None
        elif shape in (None, array.shape):
            shape = array.shape
        else:
            raise ValueError(f"x0 has shape {array.shape}, but the bounds have shape {shape}")
        x0 = x0 if shape is None else array.ravel()
    if shape is None:
        return problem, x0, None
    flat = copy(problem)
    flat._unknown_shape = None
    for name, value in vars(problem).items():
        if isinstance(value, Function):
            setattr(flat, name, _flat(value, shape, value is getattr(problem, "_value", None)))
    if isinstance(flat, VerticalNCP):
        flat._functions = [_flat(function, shape, False) for function in flat._functions]
    if isinstance(flat, Minimization):
        vars(flat)["f"] = flat._value.F
    return flat, x0, shape


def reshape(result: Result, shape: Shape) -> None:
    """Give x, and what has a value for each of its entries, the user's shape."""
    for name in "x", "fun", "jac":
        value = getattr(result, name, None)
        if isinstance(value, np.ndarray):
            setattr(result, name, value.reshape(value.shape[:-1] + shape))


def _functions(problem: Problem) -> list[Function]:
    """Return the Python functions of x that define a problem, if it is of a class that may have a shape."""
    if isinstance(problem, Minimization):
        functions = [problem._value, *filter(None, [problem._gradient])]
    elif isinstance(problem, VerticalNCP):
        functions = problem._functions
    else:
        # A model that is a QVI has shapes of its own.
        functions = (
            [vars(problem)["_function"]] if isinstance(problem, MCP) or type(problem) in (VI, QVI) else []
        )
    return [function for function in functions if _is_python(function.F)]


def _is_python(function: Any) -> bool:
    return callable(function) and not isinstance(function, AffineMap)


def _needs_shape(problem: Problem, x0: Vector) -> bool:
    """Return whether the functions are written for a row or a column: they take that, but no vector."""

    def all_take(x: Vector) -> bool:
        for function in _functions(problem):
            is_scalar = function is getattr(problem, "_value", None)
            try:
                value = function.F(x.copy(), *function.args)
                is_pair = function.jac is True or (is_scalar and getattr(problem, "grad", None) is True)
                if np.size(value[0] if is_pair else value) != (1 if is_scalar else x.size):
                    return False
            except ArithmeticError:
                continue
            except IndexError, TypeError, ValueError:  # the solve raises it again if neither form serves
                return False
        return True

    inside = (
        x0.ravel() if problem.size not in (None, x0.size) else problem._admissible(problem._start(x0.ravel()))
    )
    with np.errstate(all="ignore"):
        return not all_take(inside) and all_take(inside.reshape(x0.shape))


def _flat(function: Function, shape: Shape, is_scalar: bool) -> Function:
    n = int(np.prod(shape))

    def vector(value: Any) -> Any:
        return np.reshape(value, n) if np.shape(value) == shape else value

    def matrix(value: Any) -> Any:
        return np.reshape(value, (n, n)) if np.shape(value) == shape + shape else value

    def values(value: Any) -> Any:
        if isinstance(value, (tuple, list)) and len(value) == 2 and (is_scalar or function.jac is True):
            return (value[0], vector(value[1])) if is_scalar else (vector(value[0]), matrix(value[1]))
        return value if is_scalar else vector(value)

    def of_vectors(given: Any, read: Callable[[Any], Any]) -> Any:
        return (lambda x, *args: read(given(x.reshape(shape), *args))) if _is_python(given) else given

    flat = copy(function)
    flat.F, flat.jac = of_vectors(function.F, values), of_vectors(function.jac, matrix)
    return flat

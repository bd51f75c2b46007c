"""The minimisation methods as methods of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from pyqvi._support.aliases import Vector
from pyqvi.driver import solve
from pyqvi.methods._lookup import resolve
from pyqvi.methods.base import Method
from pyqvi.problems.minimization import WITH_CONSTRAINTS, Minimization
from pyqvi.result import State

__all__ = ["minimizer"]


def minimizer(method: str | Method = "auto") -> Callable[..., OptimizeResult]:
    """Return a minimisation method in the form that ``scipy.optimize.minimize(method=...)`` takes.

    It uses ``args``, ``jac``, ``hess``, ``hessp``, ``tol`` and ``callback`` as SciPy's own methods do. Its
    ``options`` are ``gtol`` (which overrides ``tol``), ``maxiter``, ``time_limit`` and ``disp``. Finite
    bounds and constraints raise a ValueError. ``status`` is the value of a `pyqvi.Status`: 0 if solved.

    Parameters
    ----------
    method : str or Method, optional
        Any that fits a `pyqvi.Minimization`.

    Examples
    --------
    >>> import pyqvi
    >>> from scipy.optimize import minimize, rosen, rosen_der
    >>> minimize(rosen, [-1.2, 1], jac=rosen_der, method=pyqvi.interop.scipy.minimizer("lscd")).x.round(6)
    array([1., 1.])
    """
    return partial(_minimize, resolve(method, Minimization(sum)))


def _minimize(
    method: Method,
    fun: Callable[..., Any],
    x0: Vector,
    args: tuple[Any, ...] = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    tol: float = 1e-8,
    gtol: float | None = None,
    maxiter: int | None = None,
    time_limit: float | None = None,
    disp: bool = False,
    **unknown: Any,
) -> OptimizeResult:
    _refuse_restrictions(method, bounds, constraints)
    if ignored := [name for name, value in unknown.items() if value is not None]:
        warnings.warn(f"Unknown solver options: {', '.join(ignored)}", OptimizeWarning, stacklevel=3)
    if isinstance(hess, str):  # one of SciPy's difference schemes
        hess = None
    elif hasattr(hess, "update"):
        raise TypeError("hess cannot be an update strategy; choose the method 'bfgs' or 'lbfgs' instead")
    if hess is None and hessp is not None:
        hess = partial(_by_products, hessp)
    result = solve(
        Minimization(fun, grad=jac, hess=hess, args=args),
        x0,
        method=method,
        tol=tol if gtol is None else gtol,
        maxiter=int(maxiter) if isinstance(maxiter, float) and maxiter.is_integer() else maxiter,
        time_limit=time_limit,
        callback=None if callback is None else _watcher(callback, lambda x: fun(x, *args)),
        verbose=bool(disp),
    )
    fields = {name: value for name, value in vars(result).items() if value is not None}
    return OptimizeResult(fields, status=result.status.value)


def _refuse_restrictions(method: Method, bounds: Any, constraints: Any) -> None:
    if constraints is not None and (not isinstance(constraints, (list, tuple)) or len(constraints)):
        raise ValueError(f"method {method.name!r} would ignore the constraints. {WITH_CONSTRAINTS}")
    if bounds is None:
        return
    if isinstance(bounds, Bounds):
        free = np.isneginf(bounds.lb).all() and np.isposinf(bounds.ub).all()
    else:
        free = all(low in (None, -np.inf) and high in (None, np.inf) for low, high in bounds)
    if not free:
        raise ValueError(f"method {method.name!r} would ignore the bounds. {WITH_CONSTRAINTS}")


def _by_products(hessp: Callable[..., Any], x: Vector, *args: Any) -> LinearOperator:
    return LinearOperator((len(x), len(x)), lambda p: hessp(x, p, *args), dtype=float)


def _watcher(callback: Callable[..., object], f: Callable[[Vector], Any]) -> Callable[[State], bool]:
    """Adapt either of SciPy's two forms of callback. Both stop a solve by raising StopIteration."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        wants_result = False

    def watcher(state: State) -> bool:
        try:
            if wants_result:
                callback(intermediate_result=OptimizeResult(x=state.x, fun=f(state.x.copy()), nit=state.nit))
            else:
                callback(state.x)
        except StopIteration:
            return True
        return False

    return watcher

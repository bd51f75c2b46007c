"""`solve`: the one entry to every problem and method."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_vector
from pyqvi._core.base.stepper import Clock, OutOfTime
from pyqvi._core.functions.python_function import WrongLength
from pyqvi._core.lcp.small import solve_small
from pyqvi._core.verdict.decision import DEFAULT_TOL, Standard
from pyqvi._engine.messages import WITHIN_TOL, Log
from pyqvi._engine.run import UNLIMITED, Run
from pyqvi._engine.user_algebra import UserAlgebra
from pyqvi._support.aliases import Vector
from pyqvi._support.checks import check_callable, check_count, check_number, check_positive
from pyqvi.methods._lookup import resolve
from pyqvi.methods.base import Method
from pyqvi.problems._shapes import Shape, flattened, reshape
from pyqvi.problems.base import Problem
from pyqvi.problems.complementarity import LCP, Equations
from pyqvi.result import Result, State, Status

_SOLVED = Status.SOLVED  # looking it up would show in the time of a tiny solve
_NOT_SQUARE = (
    "The system must be square, with one equation for each unknown; for any other, use "
    "scipy.optimize.least_squares"
)


class SwitchedLimit(float):
    """A `time_limit` that also runs out once another thread has let its `switch` expire."""

    switch: Clock


def solve(
    problem: Problem,
    x0: ArrayLike | None = None,
    *,
    method: str | Method = "auto",
    tol: float = DEFAULT_TOL,
    rtol: float | None = None,
    x_scale: ArrayLike | None = None,
    maxiter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[State], object] | None = None,
    verbose: bool = False,
    linear_solver: Callable[[Any], Any] | None = None,
    preconditioner: Any = None,
) -> Result:
    """Solve a problem.

    Parameters
    ----------
    problem
        Any of the library's problems or models. It is not changed.
    x0 : array_like, optional
        The start. It may be left out wherever the problem tells its size. If it has several axes, the
        problem's functions get x in that shape, and so does the result. A row or a column is passed as a
        vector, unless they fail on that.
    method : str or Method, optional
        A name, or an instance of a class from `pyqvi.methods`. Only ``"auto"`` combines methods.
    tol : float, optional
        The largest residual that counts as solved. Under ``"auto"`` the answer must also hold relative to the
        terms of each equation, so that tiny units pass nothing.
    rtol : float, optional
        Also accept an answer whose residual is at most this share of those terms, however large it is.
    x_scale : float or array_like, optional
        The typical sizes of the unknowns. They set the steps of finite differences, and the units in which
        ``"auto"`` works. By default they come from the start, the bounds and F itself.
    maxiter : int, optional
        The limit on iterations. The default depends on the method.
    time_limit : float, optional
        The limit in seconds. A dense factorisation or a call of the user's function is not cut short.
    callback : callable, optional
        ``callback(state)`` sees a `State` after each iteration, and stops the solve by returning true.
    verbose : bool, optional
        Print the iterations.
    linear_solver : callable, optional
        ``linear_solver(A)`` returns a function b -> x with A x = b, or an object with such a method
        ``solve``. A is the block of a Newton matrix for the unknowns that no bound holds: an array, a CSR
        array or a LinearOperator, as the Jacobian is. A method that would not use it refuses it.
    preconditioner : callable, matrix or LinearOperator, optional
        The same for a rough solve, which GMRES refines. Or a fixed approximation of the inverse Jacobian.

    Returns
    -------
    Result
        Also when the solve fails: then it holds the best point seen, and a message that says why.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, or the method does not fit the problem.

    Examples
    --------
    >>> import pyqvi
    >>> result = pyqvi.solve(pyqvi.NCP(lambda x: x**3 + [-8, 1]), [1, 1])
    >>> result.success, result.x.round(6)
    (True, array([2., 0.]))
    """
    if (
        type(problem) is LCP
        and x0 is rtol is x_scale is maxiter is time_limit is None
        and callback is linear_solver is preconditioner is problem._traced is None
        and (method == "auto" and not verbose and type(tol) is float and tol < inf)
        and (small := solve_small(problem._matrix, problem.q, problem.lower, problem.upper, tol))
    ):
        x, F, residual, history, nfev = small
        return Result(x, F, True, _SOLVED, WITHIN_TOL, residual, "active-set", 1, nfev, 0, history)
    chosen = resolve(method, problem)
    if type(tol) is not float or not 0 <= tol < inf:
        check_number("tol", tol, 0, inf, "[)")
        tol = float(tol)
    if maxiter is not None:
        check_count("maxiter", maxiter)
    if time_limit is not None:
        check_number("time_limit", time_limit, 0, inf, "[]")
    if callback is not None:
        check_callable("callback", callback)
    problem._refresh()
    shape = None
    if problem._unknown_shape is not None or not (
        x0 is None or getattr(x0, "ndim", 2) < 2 or _is_list_of_numbers(x0)
    ):
        problem, x0, shape = flattened(problem, x0)
        if shape is not None and callback is not None:
            callback = _reshaping(callback, shape)
    start = problem._start(x0)
    if rtol is not None:
        check_number("rtol", rtol, 0, 1, "[)")
    algebra = None
    if linear_solver is not None or preconditioner is not None:
        algebra = UserAlgebra(linear_solver, preconditioner)
        if not chosen._takes_algebra():
            raise ValueError(
                f"method {chosen.name!r} takes no {algebra.name} on this {type(problem).__name__}; "
                '"auto" takes one on complementarity problems and inequalities, as do most Newton methods'
            )
    operator = problem._operator(len(start))
    if x_scale is not None:
        operator.typical = _checked_scale(x_scale, len(start))
    run = Run(
        problem._for_one_solve(),
        start,
        operator,
        tol,
        chosen._default_maxiter(len(start)) if maxiter is None else min(int(maxiter), UNLIMITED),
        inf if time_limit is None else time_limit,
        _logged(callback, Log(problem, operator, chosen.name)) if verbose else callback,
        Standard(tol, rtol or 0, chosen._is_strict()),
        chosen.name,
        chosen._restates,
        operator.typical,
        algebra,
    )
    if type(time_limit) is SwitchedLimit:
        run.progress.obey(time_limit.switch)
    result = (_finish if chosen._is_compiled(run) else _finish_quietly)(chosen, run)
    if shape is not None:
        reshape(result, shape)
    if verbose:
        print(f"{result.message} ({result.nit} iterations, residual {result.residual:.2e})")
    return result


def _is_list_of_numbers(x0: Any) -> bool:
    return type(x0) is list and len(x0) > 0 and type(x0[0]) in (float, int)


def _reshaping(callback: Callable[[State], object], shape: Shape) -> Callable[[State], object]:
    return lambda state: callback(replace(state, x=state.x.reshape(shape)))


def _checked_scale(x_scale: ArrayLike, n: int) -> Vector:
    sizes = as_vector(np.ravel(x_scale) if np.ndim(x_scale) > 1 else x_scale, "x_scale", n)
    check_positive("x_scale", sizes)
    return sizes


def _finish(method: Method, run: Run) -> Result:
    try:
        method._run(run)
    except OutOfTime:
        run.end(Status.TIME_LIMIT)
    except WrongLength as error:
        if not isinstance(run.problem, Equations):
            raise
        raise ValueError(f"{error}. {_NOT_SQUARE}") from None
    return method._result(run)


def _logged(callback: Callable[[State], object] | None, log: Log) -> Callable[[State], object]:
    def watcher(state: State) -> object:
        log.write(state)
        return callback is not None and callback(state)

    return watcher


_finish_quietly = np.errstate(all="ignore")(_finish)  # a trial point may lie where F is undefined

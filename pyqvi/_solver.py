"""`Solver`: one problem, solved again and again as its data change."""

from copy import copy
from threading import Lock
from typing import Any

from numpy.typing import ArrayLike

from pyqvi._function import Function
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.driver import DEFAULT_TOL, solve
from pyqvi.methods._lookup import resolve
from pyqvi.methods.base import Method
from pyqvi.methods.complementarity.auto import RememberingAuto, ResumingAuto
from pyqvi.problems.base import Problem
from pyqvi.problems.complementarity import LCP, BoxProblem
from pyqvi.result import Result

_TOLERANCES = {"tol", "rtol", "x_scale"}  # an answer that is exact and within tol meets the other two


class Solver:
    """Solves a problem again and again, each time from the last solution.

    For an `LCP` under ``"auto"`` it also keeps the workspace and a factorisation or a tableau, and updates
    that as unknowns change sides. So do not write to M between solves: pass the new matrix to `solve`.

    One Solver serves one thread at a time, and refuses a second.

    Parameters
    ----------
    problem
        Any problem. It is not changed.
    method : str or Method, optional
    **options
        Further arguments of `pyqvi.solve`, such as `tol`, `rtol` and `x_scale`, for every solve.

    Attributes
    ----------
    problem
        The problem with all changes so far.

    Examples
    --------
    >>> import pyqvi
    >>> solver = pyqvi.Solver(pyqvi.LCP([[2, 1], [1, 2]], [-4, 1]))
    >>> solver.solve().x, solver.solve(q=[-6, 1]).x, solver.solve(upper=1).x
    (array([2., 0.]), array([3., 0.]), array([1., 0.]))
    """

    def __init__(self, problem: Problem, *, method: str | Method = "auto", **options: Any) -> None:
        self.problem, self._options = problem, options
        self._method = resolve(method, problem)
        if isinstance(problem, BoxProblem) and method == "auto":
            self._method = ResumingAuto() if isinstance(problem, LCP) else RememberingAuto()
        self._last: Vector | None = None
        self._lock = Lock()

    def solve(
        self,
        x0: ArrayLike | None = None,
        *,
        q: ArrayLike | None = None,
        M: MatrixLike = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        args: Any = None,
        problem: Problem | None = None,
    ) -> Result:
        """Change the given data, for this solve and the later ones, and solve.

        Parameters
        ----------
        x0 : array_like, optional
            The start. The default is the last solution; a failed solve does not count as one.
        q, M : optional
            New data of an `LCP`, of the same size, or q and W of a `FrictionalContact`.
        lower, upper : float or array_like, optional
            New bounds of an `LCP` or an `MCP`.
        args : tuple, optional
            New extra arguments, as many as the problem was built with.
        problem : optional
            A new problem of the same class. It starts from the last solution if it has the same size. A
            `FrictionalContact` may have other contacts: those that stay keep their reactions.
        """
        if not self._lock.acquire(blocking=False):
            raise RuntimeError("this Solver is already solving; give each thread a Solver of its own")
        try:
            if problem is not None and type(problem) is not type(self.problem):
                raise TypeError(
                    f"problem must be a {type(self.problem).__name__}, not {type(problem).__name__}"
                )
            last, source = self._last, self.problem if problem is None else problem
            if last is not None and problem is not None:
                last = problem._carried(self.problem, last)
            problem = object.__new__(type(source))
            vars(problem).update(vars(source))
            if q is not None or M is not None:
                problem._changed(q, M)
            if lower is not None or upper is not None:
                _set_bounds(problem, lower, upper)
            if args is not None:
                _set_args(problem, args if isinstance(args, tuple) else (args,))
            self.problem, self._last = problem, last
            try:
                result = self._pivoted(problem, last) if x0 is None else None
                if result is None:
                    result = solve(problem, last if x0 is None else x0, method=self._method, **self._options)
            except BaseException:
                self._method = copy(self._method)  # which drops a workspace that was left half done
                raise
            self._last = result.x.copy() if result.success else last
            return result
        finally:
            self._lock.release()

    def _pivoted(self, problem: Problem, last: Vector | None) -> Result | None:
        """Solve on a kept tableau, unless an option needs a run. An earlier solve has checked the options."""
        if type(problem) is not LCP or type(self._method) is not ResumingAuto or problem._traced is not None:
            return None
        if last is None or last.ndim != 1 or not self._options.keys() <= _TOLERANCES:
            return None
        return self._method.pivot_from(problem, last, self._options.get("tol", DEFAULT_TOL))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=Lock(), _method=copy(state["_method"]))


def _set_bounds(problem: Problem, lower: ArrayLike | None, upper: ArrayLike | None) -> None:
    if not isinstance(problem, BoxProblem):
        raise TypeError(f"this {type(problem).__name__} has no lower and upper to change")
    old = problem.lower, problem.upper
    if problem.size is None:
        old = old[0][0], old[1][0]
    problem._take_bounds(old[0] if lower is None else lower, old[1] if upper is None else upper)


def _set_args(problem: Problem, args: tuple[Any, ...]) -> None:
    """Put the arguments into each of the problem's functions that takes as many."""

    def renewed(value: Any) -> Any:
        if isinstance(value, (list, tuple)) and value and isinstance(value[0], Function):
            return [renewed(function) for function in value]
        if isinstance(value, Function) and len(value.args) == len(args):
            value = copy(value)
            value.args = args
            changed.append(value)
        return value

    changed: list[Function] = []
    vars(problem).update({name: renewed(value) for name, value in vars(problem).items()})
    if not changed:
        raise TypeError(f"args has length {len(args)}, but the problem was not built with that many")

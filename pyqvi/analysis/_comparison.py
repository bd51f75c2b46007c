"""Compare methods over a collection: robustness and efficiency indices, and performance profiles."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from math import inf, nan
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_real, as_vector
from pyqvi._support.aliases import Vector
from pyqvi._support.checks import check_callable, check_choice
from pyqvi.driver import solve
from pyqvi.methods._lookup import resolve
from pyqvi.methods.base import Method
from pyqvi.problems.base import Problem
from pyqvi.result import Result, Status
from pyqvi.testproblems._case import Case

_MEASURES = ("nit", "nfev", "njev", "evaluations", "time")


class Comparison:
    """What each method spent on each run, and the figures that follow. `compare` makes one.

    The indices are those of Rapajić, section 6.2; the profiles are those of Dolan and Moré.

    Parameters
    ----------
    costs : (runs, methods) array_like
        Positive numbers, with ``inf`` for a failure and NaN where the method was not tried.
    methods : iterable of str
        Labels of the columns.
    runs : iterable of str, optional
        Labels of the rows.

    Examples
    --------
    >>> from math import inf
    >>> from pyqvi.analysis import Comparison
    >>> comparison = Comparison([[2, 4], [inf, 5]], ["quick", "sure"])
    >>> comparison.robustness, comparison.efficiency
    ({'quick': 0.5, 'sure': 1.0}, {'quick': 1.0, 'sure': 0.75})
    """

    def __init__(self, costs: ArrayLike, methods: Iterable[str], runs: Iterable[str] | None = None) -> None:
        self.costs = as_real(costs, "costs").copy()
        self.methods = tuple(map(str, methods))
        if self.costs.ndim != 2 or self.costs.shape[1] != len(self.methods) or not self.costs.size:
            raise ValueError(
                f"costs must have at least one row, and a column for each of the {len(self.methods)} "
                f"methods, but has shape {self.costs.shape}"
            )
        if len(set(self.methods)) < len(self.methods):
            raise ValueError(f"methods must have distinct labels, but has {self.methods}")
        self.runs = tuple(map(str, range(len(self.costs)) if runs is None else runs))
        if len(self.runs) != len(self.costs):
            raise ValueError(f"runs has length {len(self.runs)}, but costs has {len(self.costs)} rows")
        for i, j in np.argwhere(self.costs <= 0):
            raise ValueError(f"costs[{i}, {j}] is {self.costs[i, j]}, but must be positive")

    @property
    def ratios(self) -> Vector:
        """Each cost over the least cost of its run: ``inf`` for a failure, NaN where not tried."""
        solved = np.isfinite(self.costs)
        best = self.costs.min(axis=1, keepdims=True, where=solved, initial=inf)
        return np.divide(self.costs, best, out=self.costs.copy(), where=solved)

    @property
    def robustness(self) -> dict[str, float]:
        """R: the share of its runs that each method solved."""
        return self._means(np.isfinite(self.costs), ~np.isnan(self.costs))

    @property
    def efficiency(self) -> dict[str, float]:
        """E: the mean of least cost over own cost, on the runs that the method solved (0 if none)."""
        return self._means(1 / self.ratios, np.isfinite(self.costs))

    @property
    def combined(self) -> dict[str, float]:
        """E×R: the same mean over all runs of the method, a failure counting as 0."""
        return self._means(1 / self.ratios, ~np.isnan(self.costs))

    def failures(self, method: str) -> list[str]:
        """Return the labels of the runs that a method failed."""
        check_choice("method", method, self.methods)
        return [self.runs[i] for i in np.flatnonzero(self.costs[:, self.methods.index(method)] == inf)]

    def profile(self, factors: ArrayLike) -> dict[str, Vector]:
        """Return, for each method, the share of all runs that it solved within each factor of the best."""
        factors = as_vector(factors, "factors", allow_infinite=True)
        return {
            method: np.searchsorted(np.sort(ratios[np.isfinite(ratios)]), factors, "right") / len(ratios)
            for method, ratios in zip(self.methods, self.ratios.T, strict=True)
        }

    def table(self, factors: ArrayLike = (1, 2, 4, 10)) -> str:
        """Return a Markdown table of R, E, E×R and the profile at the given factors."""
        factors = as_vector(factors, "factors", allow_infinite=True)
        indices, profile = (self.robustness, self.efficiency, self.combined), self.profile(factors)
        rows = [["method", "R", "E", "E×R", *(f"within {factor:g}×" for factor in factors)]]
        for method in self.methods:
            figures = [*(index[method] for index in indices), *profile[method]]
            rows.append([method, *(f"{figure:.3f}" for figure in figures)])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        return "\n".join(f"| {' | '.join(map(str.ljust, row, widths, strict=True))} |" for row in rows)

    def plot(self, ax: Any = None) -> Any:
        """Draw the performance profiles on Matplotlib axes, new ones by default, and return the axes."""
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError("plots need Matplotlib: pip install 'pyqvi[plot]'") from error
            ax = pyplot.subplots()[1]
        ratios = self.ratios
        corners = np.union1d(ratios[np.isfinite(ratios)], [1.0])
        factors = np.append(corners, 1.5 * corners[-1])
        for method, shares in self.profile(factors).items():
            ax.step(factors, shares, where="post", label=method)
        ax.set_xscale("log", base=2)
        ax.set(xlim=(1, factors[-1]), ylim=(0, 1.02))
        ax.set(xlabel="cost over the least cost", ylabel="share of runs solved")
        ax.legend(loc="lower right")
        return ax

    def _means(self, values: np.ndarray, counted: np.ndarray) -> dict[str, float]:
        means = values.sum(axis=0, where=counted) / np.maximum(counted.sum(axis=0), 1)
        return dict(zip(self.methods, means.tolist(), strict=True))

    def __repr__(self) -> str:
        return self.table()


def compare(
    methods: Iterable[str | Method] | Mapping[str, str | Method],
    cases: Iterable[Case | Problem | tuple[Problem, ArrayLike]],
    *,
    measure: str | Callable[[Result], float] = "nit",
    solved: Callable[[Any, Vector], bool] | None = None,
    tol: float = 1e-8,
    maxiter: int | None = None,
    time_limit: float | None = None,
) -> Comparison:
    """Run every method on every case.

    Parameters
    ----------
    methods : iterable or mapping
        Names or instances from `pyqvi.methods`; a mapping gives each a label. A method is not tried on a
        problem that it does not fit.
    cases : iterable
        Each is a `pyqvi.testproblems.Case`, which gives a run for each of its starts, a pair
        ``(problem, x0)``, or a problem that needs no start.
    measure : {"nit", "nfev", "njev", "evaluations", "time"} or callable, optional
        The cost of a run. ``"evaluations"`` is ``nfev + njev``, and a callable takes the `Result`. A count
        of 0 is taken as 1, so that ratios exist.
    solved : callable, optional
        ``solved(problem, x)`` replaces ``Result.success`` as the test, and a run ends at the first iterate
        that passes. Keep `tol` stricter than this test.
    tol, maxiter, time_limit : optional
        As for `pyqvi.solve`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import pyqvi
    >>> cases = [pyqvi.testproblems.luksan(number, 20) for number in (14, 16, 17)]
    >>> pyqvi.analysis.compare(["newton", "broyden"], cases).robustness
    {'newton': 1.0, 'broyden': 1.0}
    """
    if not callable(measure):
        check_choice("measure", measure, _MEASURES)
    if solved is not None:
        check_callable("solved", solved)
    labelled, runs = _labelled(methods), list(_runs(cases))
    if not labelled or not runs:
        raise ValueError(f"{'cases' if labelled else 'methods'} is empty")
    columns = [_fitted(method, [problem for _, problem, _ in runs]) for _, method in labelled]
    costs = np.full((len(runs), len(labelled)), nan)
    comparison = Comparison(costs, [label for label, _ in labelled], [label for label, _, _ in runs])
    options = {"tol": tol, "maxiter": maxiter, "time_limit": time_limit}
    for j, column in enumerate(columns):
        for i, ((_, problem, x0), method) in enumerate(zip(runs, column, strict=True)):
            if method is not None:
                comparison.costs[i, j] = _cost(problem, x0, method, measure, solved, options)
    return comparison


def _labelled(methods: Any) -> list[tuple[str, str | Method]]:
    if isinstance(methods, Mapping):
        return list(methods.items())
    methods = [methods] if isinstance(methods, (str, Method)) else list(methods)
    names = [getattr(method, "name", method) for method in methods]
    return [
        (str(name if names.count(name) == 1 else method), method)
        for name, method in zip(names, methods, strict=True)
    ]


def _runs(cases: Iterable[Any]) -> Iterator[tuple[str, Problem, Any]]:
    """Yield the label, the problem and the start of each run."""
    for index, case in enumerate(cases):
        if isinstance(case, Case):
            for number, x0 in enumerate(case.starts):
                yield f"{case.name}, start {number}" if len(case.starts) > 1 else case.name, case.problem, x0
        elif isinstance(case, Problem):
            yield str(index), case, None
        elif isinstance(case, (tuple, list)) and len(case) == 2 and isinstance(case[0], Problem):
            yield str(index), case[0], case[1]
        else:
            raise TypeError(f"cases[{index}] must be a Case, a problem or a pair (problem, x0)")


def _fitted(method: str | Method, problems: list[Problem]) -> list[Method | None]:
    """Return the method for each problem, or None where it does not fit. It must fit at least one."""
    fitted: list[Method | None] = []
    for problem in problems:
        try:
            fitted.append(resolve(method, problem))
        except ValueError:
            fitted.append(None)
    if not any(fitted):
        resolve(method, problems[0])
    return fitted


def _cost(
    problem: Problem,
    x0: Any,
    method: Method,
    measure: str | Callable[[Result], float],
    solved: Callable[[Any, Vector], bool] | None,
    options: dict[str, Any],
) -> float:
    callback = None if solved is None else lambda state: solved(problem, state.x)
    began = perf_counter()
    result = solve(problem, x0, method=method, callback=callback, **options)
    seconds = perf_counter() - began
    if not (
        result.success if solved is None else result.status is Status.STOPPED or solved(problem, result.x)
    ):
        return inf
    if callable(measure):
        cost = float(measure(result))
        if not cost >= 0:
            raise ValueError(f"measure returned {cost}, but a cost cannot be negative or NaN")
        return cost or 1
    if measure == "time":
        return seconds
    return (result.nfev + result.njev if measure == "evaluations" else getattr(result, measure)) or 1

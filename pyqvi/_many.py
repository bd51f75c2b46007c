"""`solve_many`: independent problems, here or on any executor."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from functools import partial
from math import inf
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

import numpy as np

from pyqvi._core.base.stepper import Clock
from pyqvi._support.checks import check_number
from pyqvi.driver import SwitchedLimit, solve
from pyqvi.methods._lookup import resolve
from pyqvi.methods.base import Method
from pyqvi.problems._shapes import flattened
from pyqvi.problems.base import Problem
from pyqvi.result import Result

if TYPE_CHECKING:
    from concurrent.futures import Executor

_SPELL = 0.1  # seconds


def solve_many(
    problems: Iterable[Problem],
    x0: Any = None,
    *,
    method: str | Method = "auto",
    executor: "Executor | None" = None,  # noqa: UP037, since inspect.signature would evaluate it
    progress: bool = False,
    **options: Any,
) -> list[Result]:
    """Solve independent problems, and return their results in the same order.

    Parameters
    ----------
    problems : iterable of problems
        They may differ in class and size.
    x0 : array_like, or a sequence of them, optional
        One start for all: a scalar or a vector. Or one for each problem: the rows of a matrix, or a list of
        vectors, in which None stands for the default start.
    method : str or Method, optional
    executor : concurrent.futures.Executor, optional
        Where the solves run; by default here, one after the other. It is left running. Processes need
        problems whose functions pickle. For a Dask cluster, pass ``client.get_executor()``.
    progress : bool, optional
        Show a bar. This needs tqdm.
    **options
        The other keyword arguments of `solve`. Limits apply to each problem.

    Returns
    -------
    list of Result
        A solve that fails has its `Result` like any other.

    Raises
    ------
    ValueError, TypeError
        If a problem, its start or the method is bad, before anything is solved. An exception from within a
        solve reaches the caller unchanged, and cancels the solves that have not begun. That, or Ctrl-C, also
        ends those that run on threads.

    Examples
    --------
    >>> import pyqvi
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> problems = [pyqvi.LCP([[2]], [q]) for q in (-4, -2, 2)]
    >>> with ThreadPoolExecutor(2) as pool:
    ...     results = pyqvi.solve_many(problems, executor=pool)
    >>> [result.x.item() for result in results]
    [2.0, 1.0, 0.0]
    """
    if isinstance(problems, Problem):
        raise TypeError("problems must be an iterable of problems; pyqvi.solve takes a single one")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}")
    problems = list(problems)
    tasks = []
    for index, (problem, start) in enumerate(zip(problems, _starts(x0, len(problems)), strict=True)):
        try:
            resolve(method, problem)
            flat, vector, _ = flattened(problem, start)
            flat._start(vector)
        except (TypeError, ValueError) as error:
            raise type(error)(f"problems[{index}]: {error}") from None
        tasks.append((problem, start))
    switch = Clock()
    if _has_threads(executor):
        options = _switched(options, switch)
    solver = partial(solve, method=method, **options)
    results: dict[int, Result] = {}
    try:
        with closing(_as_solved(solver, tasks, executor)) as solved:
            results.update(_with_bar(solved, len(tasks)) if progress else solved)
    finally:
        switch.expire()  # only the main thread hears Ctrl-C
    return [results[index] for index in range(len(tasks))]


def _has_threads(executor: Executor | None) -> bool:
    from concurrent.futures import ThreadPoolExecutor

    return isinstance(executor, ThreadPoolExecutor)


def _switched(options: dict[str, Any], switch: Clock) -> dict[str, Any]:
    """Return the options with a time limit that the switch can end."""
    seconds = inf if options.get("time_limit") is None else options["time_limit"]
    check_number("time_limit", seconds, 0, inf, "[]")
    limit = SwitchedLimit(seconds)
    limit.switch = switch
    return options | {"time_limit": limit}


def _starts(x0: Any, count: int) -> list[Any]:
    """Return a start for each problem."""
    if isinstance(x0, (list, tuple)):
        is_shared = all(entry is not None and np.ndim(entry) == 0 for entry in x0)
    else:
        is_shared = np.ndim(x0) < 2
        x0 = x0 if is_shared else np.asarray(x0)
    if is_shared:
        return [x0] * count
    if len(x0) != count:
        raise ValueError(f"x0 holds {len(x0)} starts, but there are {count} problems")
    return list(x0)


def _as_solved(
    solver: Callable[..., Result], tasks: list[tuple[Problem, Any]], executor: Executor | None
) -> Generator[tuple[int, Result]]:
    """Yield each result with its index, as soon as it is known."""
    if executor is None:
        yield from enumerate(solver(*task) for task in tasks)
        return
    from concurrent.futures import Future

    indices = {}
    done: SimpleQueue[Any] = SimpleQueue()
    try:
        for index, task in enumerate(tasks):
            future = executor.submit(solver, *task)
            indices[future] = index
            if not isinstance(future, Future):
                raise TypeError(
                    "executor must make concurrent.futures futures; for Dask, pass client.get_executor()"
                )
            future.add_done_callback(done.put)
        for _ in indices:
            future = _next_of(done)
            yield indices[future], future.result()
    except BaseException:
        for future in indices:
            future.cancel()
        raise


def _next_of(done: SimpleQueue[Any]) -> Any:
    """Wait in short spells, since Ctrl-C does not end a wait on every platform."""
    while True:
        with suppress(Empty):
            return done.get(timeout=_SPELL)


def _with_bar(solved: Iterator[tuple[int, Result]], total: int) -> Iterator[tuple[int, Result]]:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError("progress=True needs tqdm: pip install 'pyqvi[progress]'") from None
    return iter(tqdm(solved, total=total, unit="problem"))

"""Pictures of solves. They need Matplotlib, which is imported on use."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_real
from pyqvi._support.aliases import Vector
from pyqvi._support.checks import check_count
from pyqvi.methods.variational._as_inequality import feasible_set
from pyqvi.problems.base import Problem
from pyqvi.problems.complementarity import BoxProblem
from pyqvi.problems.variational import QVI
from pyqvi.result import Result
from pyqvi.sets._base import Set
from pyqvi.sets._rows import Undefined

_ARROWS, _GRID, _OUTLINE = 17, 100, 720  # points along a side for the field and for constraints; on a rim


def plot_convergence(results: Result | Iterable[Result] | Mapping[str, Result], ax: Any = None) -> Any:
    """Plot the residual of each result against the iteration, on a logarithmic scale.

    Parameters
    ----------
    results : Result, iterable of Result, or dict from label to Result
        Without labels, the curves are named after their methods.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.VI(lambda x: x**3 + x - 3, pyqvi.sets.Ball(0, 2))
    >>> results = [pyqvi.solve(problem, [0, 1], method=name) for name in ("projection", "extragradient")]
    >>> [line.get_label() for line in pyqvi.analysis.plot_convergence(results).lines]
    ['projection', 'extragradient']
    """
    listed = [results] if isinstance(results, Result) else results
    pairs = list(listed.items()) if isinstance(listed, Mapping) else [(None, result) for result in listed]
    if not pairs or not all(isinstance(result, Result) for _, result in pairs):
        raise TypeError("results must hold one or more results of pyqvi.solve")
    ax = _axes(ax)
    for label, result in pairs:
        ax.plot(np.clip(result.history, 1e-17, None), label=result.method if label is None else label)
    ax.set(yscale="log", xlabel="iteration", ylabel="residual")
    ax.legend()
    return ax


def plot_plane(
    problem: Problem,
    path: ArrayLike | Result,
    *,
    sets: int = 4,
    limits: ArrayLike | None = None,
    ax: Any = None,
) -> Any:
    """Draw a problem with two unknowns: the field -F, the set, and the iterates or the trajectory.

    Parameters
    ----------
    problem
        A `VI`, a `QVI` or a complementarity problem.
    path : (k, 2) array_like or Result
        The iterates, as a callback collects them. A result stands for its trajectory, or else for its `x`.
    sets : int, optional
        At how many points of the path to draw a moving set. The last is filled.
    limits : (2, 2) array_like, optional
        ``[[left, right], [bottom, top]]``. The default holds the path and the nearer part of the set.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.QVI(lambda x: x - 3, pyqvi.sets.Translated(lambda x: x / 3, pyqvi.sets.Ball(0, 1)))
    >>> result = pyqvi.solve(problem, [-2, 1], method="projection-flow")
    >>> len(pyqvi.analysis.plot_plane(problem, result).patches)
    4
    """
    if not isinstance(problem, (QVI, BoxProblem)):
        raise TypeError(
            f"problem must be a VI, a QVI or a complementarity problem, not {type(problem).__name__}"
        )
    check_count("sets", sets, 1)
    given = getattr(path, "trajectory", path.x) if isinstance(path, Result) else path
    points = np.atleast_2d(as_real(given, "path"))
    if problem.size not in (None, 2) or points.shape[1:] != (2,) or not points.size:
        raise ValueError(f"only two unknowns can be drawn, but path has shape {points.shape} for {problem}")
    if not np.isfinite(points).all():
        raise ValueError("path must be finite")
    C = feasible_set(problem, 2)
    with np.errstate(all="ignore"):
        window = _window(C, points) if limits is None else as_real(limits, "limits")
        if window.shape != (2, 2) or not (np.isfinite(window).all() and (np.diff(window) > 0).all()):
            raise ValueError("limits must be [[left, right], [bottom, top]], each pair rising")
        ax = _axes(ax)
        _draw_field(ax, problem, window)
        anchors = _spaced(points, sets if C._moves else 1)
        for k, x in enumerate(anchors):
            (_draw_outline if C._projects else _draw_constraints)(ax, C, x, window, k == len(anchors) - 1)
    ax.plot(*points.T, color="C3", marker="" if hasattr(path, "trajectory") else ".")
    ax.plot(*points[-1], color="C3", marker="*", markersize=12)
    labels = problem.names or ("x[0]", "x[1]")
    ax.set(xlim=window[0], ylim=window[1], xlabel=labels[0], ylabel=labels[1], aspect="equal")
    return ax


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need Matplotlib: pip install 'pyqvi[plot]'") from error
    return pyplot.subplots()[1]


def _spaced(points: Vector, count: int) -> Vector:
    """Return points of the path at about equal distances along it, ending with its last."""
    travelled = np.cumsum(np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1))
    earlier = np.searchsorted(travelled, np.linspace(0, travelled[-1], count)[:-1])
    return points[np.unique(np.append(earlier, len(points) - 1))]


def _rim(C: Set, x: Vector, center: Vector, radius: float) -> Vector:
    """Return the projections of a circle onto C(x), which outline the part of the set inside it."""
    projector, angles = C._projector(2), np.linspace(0, 2 * np.pi, _OUTLINE)
    nearest = (projector(center + radius * np.array([np.cos(a), np.sin(a)]), x) for a in angles)
    return np.array([y for y in nearest if y is not None]).reshape(-1, 2)


def _window(C: Set, points: Vector) -> Vector:
    reach = np.ptp(points, axis=0).max() or 1.0
    if C._projects:
        points = np.vstack([points, _rim(C, points[-1].copy(), points[-1], reach)])
    half = 0.7 * max(np.ptp(points, axis=0).max(), reach)
    return (points.min(axis=0) + points.max(axis=0))[:, None] / 2 + [-half, half]


def _grid(window: Vector, count: int) -> Vector:
    """Return points that cover the window, with shape (count, count, 2)."""
    return np.stack(np.meshgrid(*(np.linspace(side[0], side[1], count) for side in window)), axis=-1)


def _draw_field(ax: Any, problem: Problem, window: Vector) -> None:
    """Draw unit arrows, wherever F may be evaluated."""
    F = problem._operator(2)
    inside = [x for x in _grid(window, _ARROWS).reshape(-1, 2) if (problem._admissible(x) == x).all()]
    if inside:
        field = -np.array([F(x) for x in inside])
        arrows = np.ma.masked_invalid(field / np.linalg.norm(field, axis=1, keepdims=True))
        ax.quiver(*np.transpose(inside), *arrows.T, color="0.7", angles="xy", pivot="middle", scale=30)


def _draw_outline(ax: Any, C: Set, x: Vector, window: Vector, filled: bool) -> None:
    rim = _rim(C, x, window.mean(axis=1), 3 * np.diff(window).max())
    if len(rim):
        ax.fill(
            *rim.T,
            edgecolor="C0",
            facecolor="#1f77b433" if filled else "none",
            linestyle="-" if filled else ":",
        )


def _draw_constraints(ax: Any, C: Set, x: Vector, window: Vector, filled: bool) -> None:
    try:
        description = C._frozen(x)._describe(x)
    except Undefined:
        return
    rows, grid = description.without_bounds().rows, _grid(window, _GRID)
    values = np.full((_GRID, _GRID, len(rows.low)), np.nan)
    for place in np.ndindex(_GRID, _GRID):
        with suppress(Undefined):
            values[place] = rows.values(grid[place].clip(*description.bounds))
    own = len(description.rows.low)
    values[..., own:] = grid[..., np.isfinite(description.bounds).any(axis=0)]
    equal, (X, Y) = rows.low == rows.high, np.moveaxis(grid, -1, 0)
    excess = np.maximum(values - rows.high, rows.low - values)[..., ~equal].max(axis=-1, initial=-1e300)
    excess = np.where(np.isnan(excess), 1e300, excess)
    if filled and excess.min() < 0 and not equal.any():
        ax.contourf(X, Y, excess, [2 * excess.min(), 0], colors="C0", alpha=0.2)
    for level in excess, *np.moveaxis((values - rows.high)[..., equal], -1, 0):
        if (level < 0).any() and (level > 0).any():
            ax.contour(X, Y, level, [0], colors="C0", linestyles="-" if filled else ":")

"""`solve_all`: its arguments, and the choice between enumeration and a search."""

from math import inf

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._all.extreme_equilibria import enumerate_equilibria, is_small, undominated
from pyqvi._all.faces import Faces, has_few_faces
from pyqvi._all.search import Search
from pyqvi._all.solutions import Collection, Enough, Solutions
from pyqvi._core.base.stepper import OutOfTime
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.checks import check_count, check_number
from pyqvi.driver import solve
from pyqvi.models._games.bimatrix import Bimatrix
from pyqvi.models._games.normal_form import NormalForm
from pyqvi.problems._shapes import flattened, reshape
from pyqvi.problems.base import Problem
from pyqvi.problems.complementarity import LCP
from pyqvi.result import Status

_MOST_SEARCHED = 200  # solutions, unless the user sets a limit: a periodic F has no end of them
_MOST_DENSE = 2000  # unknowns, up to which a matrix is made dense, to test it or to solve its faces
_DEFINITE = 1e-10  # the least eigenvalue, once the diagonal is 1, that rounding cannot have made positive


def solve_all(
    problem: Problem,
    x0: ArrayLike | None = None,
    *,
    max_solutions: int | None = None,
    time_limit: float | None = None,
    tol: float = 1e-8,
    rtol: float | None = None,
    x_scale: ArrayLike | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Solutions:
    """Find all solutions of a problem, or as many as a search can.

    The list is complete for a game of two players with up to 15 actions each, and for an `LCP` of up to 20
    unknowns with one bound each, or 13 with two. Any other problem is searched by deflation and from seeded
    starts, which proves nothing about the solutions that it has not found.

    Parameters
    ----------
    problem
        Any of the library's problems or models. It is not changed.
    x0 : array_like, optional
        The start of a search, as for `solve`. It also tells how far out to look, unless `x_scale` does.
    max_solutions : int, optional
        Stop at so many. By default a search stops at 200, and an enumeration does not.
    time_limit : float, optional
        In seconds, for the whole call. What has been found by then is returned.
    tol, rtol, x_scale : optional
        As for `solve`.
    seed : int, optional
        Of the random starts.
    progress : bool, optional
        Whether to keep a line of progress on standard error. By default it appears after two seconds, in a
        terminal or a notebook.

    Returns
    -------
    Solutions
        A sequence of results, which also says whether it is complete, and whether there is a continuum.

    Examples
    --------
    >>> import pyqvi
    >>> solutions = pyqvi.solve_all(pyqvi.LCP([[1, 2], [2, 1]], [-3, -3]))
    >>> [result.x.tolist() for result in solutions], solutions.complete
    ([[3.0, 0.0], [0.0, 3.0], [1.0, 1.0]], True)
    """
    if max_solutions is not None:
        check_count("max_solutions", max_solutions, 1)
    if time_limit is not None:
        check_number("time_limit", time_limit, 0, inf, "[]")
    check_count("seed", seed)
    options = {"tol": tol, "rtol": rtol, "x_scale": x_scale}
    solve(problem, x0, tol=tol, rtol=rtol, x_scale=x_scale, maxiter=0, time_limit=0)  # checks the others
    problem, x0, shape = flattened(problem, x0)
    found = Collection(
        problem, options, max_solutions or inf, inf if time_limit is None else time_limit, progress
    )
    try:
        with np.errstate(all="ignore"):
            reason = _collect(found, problem._start(x0), seed)
    except Enough:
        reason = "There may be more: raise max_solutions."
    except OutOfTime:
        reason = "Reached the time limit, so there may be more."
    if shape is not None:
        for result in found.results:
            reshape(result, shape)
    return found.close(reason)


def _collect(found: Collection, x0: Vector, seed: int) -> str:
    problem, note = found.problem, ""
    if isinstance(problem, Bimatrix):
        problem = NormalForm([problem.A, problem.B])
    if isinstance(problem, NormalForm) and len(problem.payoffs) == 2:
        A, B = problem.payoffs
        rows, columns = undominated(A, B)
        if is_small(len(rows), len(columns)):
            return enumerate_equilibria(found, A, B, rows, columns)
        note = " The game is too large to enumerate."
    if isinstance(problem, LCP):
        first = found.solve(x0)
        if first.success and len(x0) <= _MOST_DENSE and _is_definite(matrices.dense(problem.M)):
            found.results, found.complete = [first], True
            return "It is the only one, since M is positive definite."
        if 0 < len(x0) <= _MOST_DENSE and has_few_faces(problem.lower, problem.upper):
            return Faces(matrices.dense(problem.M), problem.q, problem.lower, problem.upper).enumerate(
                found, first
            )
        if first.status is Status.INFEASIBLE:
            found.complete = True
            return "None exists: the problem is infeasible."
        note = " The problem is too large to enumerate."
    else:
        first = found.solve(problem._admissible(x0), problem)
    found.most = _MOST_SEARCHED if found.most == inf else found.most
    return Search(found, problem, x0, seed).run(first) + note


def _is_definite(M: MatrixLike) -> bool:
    if not (M.diagonal() > 0).all():
        return False
    scales = M.diagonal() ** -0.5
    return bool(np.linalg.eigvalsh(matrices.scaled(scales, (M + M.T) / 2, scales)).min(initial=1) > _DEFINITE)

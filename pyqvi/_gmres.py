"""`gmres`: SciPy's call, on the compiled solver."""

from collections.abc import Callable
from math import inf
from typing import Any

from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import as_vector
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.operator import AffineOperator
from pyqvi._core.linalg.watched_gmres import WatchedGMRES
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.checks import check_callable, check_choice, check_count, check_number


def gmres(
    A: MatrixLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    restart: int | None = None,
    maxiter: int | None = None,
    M: MatrixLike = None,
    callback: Callable[[Any], object] | None = None,
    callback_type: str | None = None,
) -> tuple[Vector, int]:
    """Solve the real system A x = b by restarted GMRES, called as ``scipy.sparse.linalg.gmres`` is.

    It orthogonalises by modified Gram-Schmidt, a second time where the first cancels, and solves the least
    squares problems by Givens rotations (Rapajić, section 1.1). With dense or sparse A and M it runs wholly
    compiled and without the GIL.

    Parameters
    ----------
    A : (n, n) array_like, sparse matrix or LinearOperator
    b : (n,) or (n, 1) array_like
    x0 : (n,) array_like or "Mb", optional
        The start: zero by default, and ``M @ b`` for ``"Mb"``.
    rtol, atol : float, optional
        x is accepted when ``norm(b - A @ x) <= max(rtol * norm(b), atol)``.
    restart : int, optional
        The iterations in a cycle; 20 by default.
    maxiter : int, optional
        The limit on cycles; 10 n by default. The solve also ends after a cycle that gains nothing.
    M : (n, n) array_like, sparse matrix or LinearOperator, optional
        An approximate inverse of A. It is applied from the right, so that the true residual is minimised,
        where SciPy applies it from the left.
    callback : callable, optional
    callback_type : {"legacy", "pr_norm", "x"}, optional
        ``"pr_norm"`` passes the residual's norm over that of b, after each iteration. ``"x"`` passes the
        iterate, after each cycle. ``"legacy"``, the default, is ``"pr_norm"`` with `maxiter` counting
        iterations. Without a callback it has no effect.

    Returns
    -------
    x : ndarray
        The iterate with the least residual, in float64.
    info : int
        0 if x meets the tolerance, and otherwise `maxiter`.

    Examples
    --------
    >>> import pyqvi
    >>> x, info = pyqvi.gmres([[3, 2, 0], [1, -1, 0], [0, 5, 1]], [2, 4, -1])
    >>> x.round(6), info
    (array([ 2., -2.,  9.]), 0)
    """
    matrix = Matrix(A, "A")
    n = matrix.rows
    if matrix.columns != n:
        raise ValueError(f"A must be square, but has shape ({n}, {matrix.columns})")
    rhs = as_vector(b, "b", n)
    preconditioner = None if M is None else Matrix(M, "M", n, n)
    if isinstance(x0, str):
        check_choice("x0", x0, ["Mb"])
        x0 = rhs if preconditioner is None else AffineOperator(preconditioner, 0 * rhs)(rhs)
    x = as_vector(0.0 if x0 is None else x0, "x0", n)
    check_number("rtol", rtol, 0, inf, "[]")
    check_number("atol", atol, 0, inf, "[]")
    restart, maxiter = 20 if restart is None else restart, max(10 * n, 1) if maxiter is None else maxiter
    check_count("restart", restart, 1)
    check_count("maxiter", maxiter, 1)
    if callback is not None:
        check_callable("callback", callback)
    if callback_type is not None:
        check_choice("callback_type", callback_type, ["legacy", "pr_norm", "x"])

    restart, maxiter = int(min(restart, n)), int(maxiter)
    counts_iterations = callback is not None and callback_type in (None, "legacy")
    solver = WatchedGMRES(n, restart, *((None, callback) if callback_type == "x" else (callback, None)))
    iterations = maxiter if counts_iterations else maxiter * restart
    return x, 0 if solver(matrix, preconditioner, rhs, x, rtol, atol, maxiter, iterations) else maxiter

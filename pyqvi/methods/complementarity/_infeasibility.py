"""Proofs that a linear complementarity problem has no solution, found by linear programming."""

from math import inf
from typing import Any

import numpy as np

from pyqvi._core.base.matrix import Matrix
from pyqvi._core.lcp.farkas import proves_infeasible
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.methods.complementarity._start_and_scales import balancing_exponents

# All of these were found by trial.
_CHECKS = 3  # of a proposed certificate, with a polish after each
_POLISHING_STEPS = 2000  # of LSQR, which stops sooner at ...
_POLISHING_ATOL, _POLISHING_BTOL = 1e-10, 1e-4  # ... these tolerances
_FEASIBILITY = 1e-10  # the least tolerance that HiGHS takes
# What the linear program gives below this share of its terms is taken to be meant as zero.
_NEGLIGIBLE = 1e-9


def infeasibility_certificate(
    M: MatrixLike, q: Vector, lower: Vector, upper: Vector, tol: float = 1e-8, time_limit: float = inf
) -> Vector | None:
    """Return a proof that no x within the bounds has a residual of at most `tol`, or None.

    The proof is a vector y, positive only where there is no upper bound and negative only where there is no
    lower bound, with ``y @ (M @ x + q) < 0`` on the whole box. A linear program proposes it, and it is then
    checked on the original data, so that none of the program's tolerances can make it false.

    None proves nothing, though a monotone problem that has no such y has a solution. It is also the answer
    for a LinearOperator, whose entries cannot be checked.
    """
    from scipy.sparse import csr_array

    matrix = Matrix(M, "M")
    if matrix.kind == "matrix-free" or (np.isfinite(lower) & np.isfinite(upper)).all() or not time_limit > 0:
        return None
    sparse = csr_array(matrix.export())
    with np.errstate(all="ignore"):
        zeros = np.zeros(len(q))
        rows, columns = np.exp2(np.round(balancing_exponents(sparse, zeros, zeros)))  # these round nothing
        scaled = csr_array(sparse * rows[:, None] * columns)
        weights = _worst_combination(scaled, rows * q, lower / columns, upper / columns, time_limit)
        if weights is None:
            return None
        for _ in range(_CHECKS):
            y = rows * weights / np.abs(rows * weights).max()
            if proves_infeasible(matrix, q, lower, upper, y, tol):
                return y
            weights = _polished(scaled, weights, np.isinf(lower) | np.isinf(upper))
    return None


def _worst_combination(M: Any, q: Vector, lower: Vector, upper: Vector, time_limit: float) -> Vector | None:
    """Minimise the largest violation of the signs of F, and return the multipliers if some remains."""
    from scipy.optimize import linprog
    from scipy.sparse import csr_array, hstack

    rising, falling = np.flatnonzero(upper == inf), np.flatnonzero(lower == -inf)
    rows, signs = np.hstack([rising, falling]), np.repeat([1.0, -1.0], [len(rising), len(falling)])
    at_start = np.abs(M @ np.clip(0, lower, upper) + q)[rows]
    unit = np.exp2(np.log2(at_start[at_start > 0]).mean()) if (at_start > 0).any() else 0
    if not (0 < unit < inf and np.isfinite(M.data).all() and np.isfinite(q / unit).all()):
        return None
    program = linprog(
        np.append(np.zeros(len(q)), 1),
        A_ub=-hstack([M[rows] * signs[:, None], csr_array(np.ones((len(rows), 1)))]),
        b_ub=signs * q[rows] / unit,
        bounds=np.vstack([np.column_stack([lower, upper]) / unit, [0, inf]]),
        method="highs-ds",
        options={"time_limit": time_limit, "primal_feasibility_tolerance": _FEASIBILITY},
    )
    if program.status != 0 or not program.fun > 0:
        return None
    return np.bincount(rows, -signs * program.ineqlin.marginals.clip(max=0), len(q)).astype(float)


def _polished(M: Any, y: Vector, unbounded: Any) -> Vector:
    """Move y so that the entries of ``y @ M`` that nearly vanish at unbounded unknowns do so fully."""
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import lsqr

    y = np.where(np.abs(y) > _NEGLIGIBLE * np.abs(y).max(), y, 0)
    slope, size = y @ M, np.abs(y) @ abs(M)
    flat = np.flatnonzero(unbounded & (np.abs(slope) < _NEGLIGIBLE * size))
    if not len(flat):
        return y
    relative = csr_array(M.T)[flat] * y / size[flat, None]
    defect = slope[flat] / size[flat] / _NEGLIGIBLE
    change = lsqr(relative, defect, atol=_POLISHING_ATOL, btol=_POLISHING_BTOL, iter_lim=_POLISHING_STEPS)[0]
    return y - y * _NEGLIGIBLE * change

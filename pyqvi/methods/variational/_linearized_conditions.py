"""Sequential linear complementarity on KKT conditions (Josephy, 1979), without second derivatives.

Each step solves the LCP of

    F + (J + sigma I) (y - x) + G' u = 0,    slacks - A (y - x) + softness (u - anchor) >= 0,

for the next x and multipliers. J is kept for as long as it foretells the change of F. With linear constraints
sigma and the softness are zero, and this is Newton's method.

Otherwise sigma is the constraints' curvature along the last step, if that is positive. To leave out the
negative kind, such as that of an obstacle, keeps the LCP monotone and leads away from saddles. The softness
makes it solvable where the linearised constraints contradict each other. At first the anchor is zero, and
this is a penalty method, in which x finds its way round the obstacles while they harden. Then it is the last
u, as in the method of multipliers.
"""

from math import inf

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.stepper import Outcome
from pyqvi._core.lcp.strategy import PivotingStrategy
from pyqvi._engine.run import Run
from pyqvi._support import matrices
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.methods.base import Iterates
from pyqvi.methods.complementarity._box_system import box_system
from pyqvi.methods.complementarity.auto import BoxAuto
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems.complementarity import LCP
from pyqvi.sets._derivatives import defined
from pyqvi.sets._rows import Undefined

# All of these were found by trial.
_FIRST_SOFTNESS, _LEAST_SOFTNESS, _FADING = 1.0, 1e-3, 0.7  # relative to the compliance that J gives a row
_MISFIT = 0.05  # of the change in F, up to which J is kept
_PATIENCE, _SOFT_PATIENCE = 3, 60  # steps within which the residual must halve
_LCP_BUDGET, _LCP_SHARE = 150, 0.1  # of the tolerance
_WARM_PIVOTS = 6  # from the last active set, before the LCP is solved afresh
_SPARSE_FROM, _MOST_DENSITY = 500, 0.3  # of a matrix that is given to the sparse interior-point method


def linearized_solves(run: Run, system: KKTSystem, point: Vector) -> Iterates:
    """Yield x with its multipliers, for as long as the residual falls."""
    n, is_linear = system.n, system.rows.linear
    softness, sigma, J = 0.0 if is_linear else _FIRST_SOFTNESS, 0.0, None
    least, idle = inf, 0
    try:
        while idle < (_PATIENCE if is_linear else _SOFT_PATIENCE):
            yield point, (residual := max_norm(system.errors(point)))
            least, idle = (residual, 0) if residual < least / 2 else (least, idle + 1)
            x, (F, gradients, _) = point[:n], system.parts(point[:n])
            J = defined(system.F.jacobian(x, F), "F") if J is None else J
            following = _solve(run, system, point, J, sigma, softness)
            if following is None:
                break
            point, move = following, following[:n] - x
            new_F, new_gradients, _ = system.parts(point[:n])
            if not max_norm(new_F - F - J @ move) <= _MISFIT * max_norm(new_F - F):
                J = None
            if not is_linear and move.any():
                bend = system.multipliers(point) @ ((new_gradients - gradients) @ move)
                sigma = max(float(bend / (move @ move)), 0.0)
                softness = max(_FADING * softness, _LEAST_SOFTNESS)
    except Undefined as error:
        return Outcome.STALLED, str(error)
    return Outcome.STALLED, "progress was too slow"


def _solve(
    run: Run, system: KKTSystem, point: Vector, J: MatrixLike, sigma: float, softness: float
) -> Vector | None:
    """Return the solution of the linearised conditions, or None."""
    n, size, values = system.n, len(point), system.values(point)
    gradients = system.parts(point[:n])[1]
    normals, slopes = system.by_side(gradients), system.by_side(system.rows.jacobian(point[:n], gradients))
    lengths = abs(normals * slopes).sum(axis=1)
    diagonal = np.append(np.full(n, sigma), softness * lengths / (abs(J.diagonal()).mean() + sigma or 1))
    blocks = [(0, 0, J), (0, n, normals.T), (n, 0, -slopes), (0, 0, matrices.diagonal(diagonal, size))]
    M = matrices.assemble((size, size), blocks)
    if size >= _SPARSE_FROM and matrices.is_dense(M) and np.count_nonzero(M) <= _MOST_DENSITY * size**2:
        M = matrices.sparse(M)
    q = values - M @ point
    if softness > _LEAST_SOFTNESS:
        q[n:] += diagonal[n:] * point[n:]
    if max_norm(q) == inf:
        return None
    model = LCP(M, q, lower=system.lower, upper=system.upper)
    inner = run.nested(model, point, _LCP_SHARE * run.tol, _LCP_BUDGET)
    if point[n:].any():
        pivoting = PivotingStrategy(box_system(inner), point, inner.progress, pivots_only=True)
        inner.iterate(pivoting, "", _WARM_PIVOTS)
    if not inner.is_over:
        BoxAuto()._climb(inner)
    is_better = inner.progress.best_score < max_norm(system.errors(point)) / 2 or inner.is_over
    return inner.best.clip(system.lower, system.upper) if is_better else None

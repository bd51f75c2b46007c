"""Starts for a large LCP on a grid, which spare the pivots their search for the free boundary.

On a line, one projected elimination from the right end is often exact. On a rectangle, whose shape the
offsets of the matrix show, nested iteration solves first on every third point in each direction:

    P'M P y + P'q,    within the bounds at those points,

where P interpolates linearly. P y then has the free boundary within a layer or two, however fine the grid.
In three dimensions sweeps do as well. These are only starts, so a wrong guess at the grid costs time and
nothing else.
"""

from collections.abc import Callable

import numpy as np

from pyqvi._core.base.arrays import box_errors, clipped, max_norm
from pyqvi._core.base.stepper import GeneratorStepper
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.lcp.elimination import projected_elimination
from pyqvi._engine.run import Run
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi.problems.complementarity import LCP

# All of these were found by trial.
LARGE = 1000  # unknowns, below which the pivots are quick enough
_EXACT = 1e-9  # of the first residual: what an elimination may leave
_LEAST_SIDE = 120  # points along the longest side; on a coarser grid the sweeps cross it in less time
_SPACING = 3
_SAMPLES = 40  # rows from which the grid is read
_SHORT_RANGE = 1e-3  # a row sum above this share of the diagonal keeps the unknowns' influence local
_DRIFT = 0.1  # so does a row that is so lopsided: sweeps carry the answer downstream
_COARSE_RTOL, _COARSE_BUDGET = 1e-4, 40


def start_on_grid(run: Run, system: BoxSystem, solve: Callable[[Run], None]) -> Vector:
    """Return a better start than the run's, or that. `solve` takes the run of a coarser problem."""
    M, n = system.operator.J, system.n
    if M.kind != "sparse" or system.algebra is not None or not system.is_bounded:
        return run.x0
    bounds = system.bounds

    def residual(x: Vector) -> float:
        return max_norm(box_errors(x, system.operator(x), *bounds))

    origin = clipped(run.x0, *bounds)
    start, first = None, residual(origin)
    if M.entries <= 3 * n and first > run.tol:
        tries = (projected_elimination(system, from_the_end) for from_the_end in (True, False))
        start = next((x for x in tries if x is not None and residual(x) < _EXACT * first), None)
    elif first > run.tol and _is_large_and_cold(system, origin):
        start = _from_coarser_grid(run, system, np.zeros(n), solve)
    if start is None:
        return run.x0
    steps = ((x, size) for x, size in [(origin, first), (start, residual(start))])
    stepper = GeneratorStepper(steps, origin)
    run.iterate(stepper, "active-set", 1, strictness=0)  # the pivots that follow say whether it is done
    return start


def linearized_start(run: Run, system: BoxSystem, x: Vector, solve: Callable[[Run], None]) -> Vector:
    """Return the same for a nonlinear F whose Jacobian is at x, or x if that is no cold start."""
    if not (system.operator.J.kind == "sparse" and _is_large_and_cold(system, x) and system.is_bounded):
        return x
    start = _from_coarser_grid(run, system, x, solve)
    return x if start is None or max_norm(system.operator(start)) == np.inf else start


def _is_large_and_cold(system: BoxSystem, x: Vector) -> bool:
    """A start is cold if it is one number, clipped to the bounds."""
    if system.n < _LEAST_SIDE**2:
        return False
    lower, upper = system.bounds
    inside = x[(lower < x) & (x < upper)]
    return np.array_equal(x, np.clip(inside[0] if len(inside) else 0.0, lower, upper))


def _from_coarser_grid(run: Run, system: BoxSystem, x: Vector, solve: Callable[[Run], None]) -> Vector | None:
    """The problem is linearised at x."""
    from scipy.sparse import kron

    M, (lower, upper) = system.operator.J.export(), system.bounds
    if (shape := grid_shape(M)) is None or max(shape) < _LEAST_SIDE:
        return None
    nodes = [np.unique(np.linspace(0, side - 1, side // _SPACING + 1).round().astype(int)) for side in shape]
    P = kron(*map(_interpolation, nodes), format="csr")
    kept = np.ravel_multi_index(np.ix_(*nodes), shape).ravel()
    q = (system.operator(x) - M @ x) @ P
    coarse = P.T.tocsr() @ (M @ P)
    if max(max_norm(q), max_norm(coarse.data)) == np.inf:
        return None
    problem = LCP(coarse, q, lower=lower[kept], upper=upper[kept])
    start = problem._start(None)
    first = max_norm(problem._assess(problem._operator(len(q)), start)[1])
    solve(inner := run.nested(problem, start, _COARSE_RTOL * first, _COARSE_BUDGET))
    return clipped(P @ inner.best, lower, upper) if inner.is_within(inner.tol) else None


def grid_shape(M: MatrixLike) -> tuple[int, int] | None:
    """Return the sides of the grid, if M looks like diffusion on a rectangle that is numbered row by row."""
    n = M.shape[0]
    rows = np.random.default_rng(0).integers(0, n, _SAMPLES)
    sample = M[rows].tocoo()
    offsets = sample.col - rows[sample.row]
    diagonal, sums, drifts = (
        np.bincount(sample.row, sample.data * weights, _SAMPLES)
        for weights in (offsets == 0, 1, np.sign(offsets))
    )
    far = np.unique(abs(offsets[abs(offsets) > 1]))  # the width, and for nine points its neighbours
    if not ((diagonal > 0).all() and len(far) and np.ptp(far) <= 2):
        return None
    is_diffusive = (
        np.median(abs(sums) / diagonal) <= _SHORT_RANGE and np.median(abs(drifts) / diagonal) <= _DRIFT
    )
    height, rest = divmod(n, width := int(np.median(far)))
    return (height, width) if is_diffusive and not rest and min(height, width) > _SPACING else None


def _interpolation(nodes: Vector) -> MatrixLike:
    """Return the matrix that interpolates from these points of a line, which include both ends, to all."""
    from scipy.sparse import csr_array

    places = np.interp(np.arange(nodes[-1] + 1), nodes, np.arange(len(nodes)))
    left = places.astype(int).clip(max=len(nodes) - 2)
    weights, columns = np.c_[left + 1 - places, places - left].ravel(), np.c_[left, left + 1].ravel()
    line = csr_array((weights, columns, 2 * np.arange(len(places) + 1)))
    line.eliminate_zeros()
    return line

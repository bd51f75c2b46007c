"""Sparse optimality systems and their factorisation, beside specialised solvers.

    python bench/sparse.py programs [FOLDER]    the programs of Maros and Mészáros, beside PIQP and Clarabel
    python bench/sparse.py factors [FOLDER]     refactoring, beside QDLDL, CHOLMOD and SuperLU
    python bench/sparse.py growth               time and memory from n to 10 n

FOLDER holds the programs as .mat files with P, q, A, l and u, where the last rows of A are the bounds. It is
../shared/data/maros-meszaros by default.
"""

import argparse
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from math import inf
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

from timing import best_time, hardware, print_table

# isort: split
import numpy as np
import scipy.io
import scipy.sparse as sp
from growth import with_peak_memory
from scipy.sparse.linalg import splu

import pyqvi
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.sparse.analysis import Analysis
from pyqvi._core.sparse.factor import SparseFactor

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from planted import laplacian
from programs import as_lcp, control, saddle

LIMIT = 5.0  # seconds for one solve
ACCEPTED = 1e-6  # the largest error that counts as solved
PEER_TOL, PEER_RTOL = 1e-9, 1e-12  # with looser ones the peers miss that error on many more
SHIFT = 1e-3  # seconds added to each time in a mean, so that the tiniest problems do not decide it
ABSENT = 9e19  # the files write a missing bound as 1e20


class Program(NamedTuple):
    """Minimise x'Px / 2 + c'x, with A x = b in the first rows, A x >= b in the others, and bounds."""

    P: Any
    c: Any
    A: Any
    b: Any
    equations: int
    low: Any
    high: Any


class System(NamedTuple):
    """An LCP in x and the multipliers."""

    M: Any
    q: Any
    lower: Any
    upper: Any


def read(path: Path) -> Program:
    file = scipy.io.loadmat(path)
    c, rows = file["q"].ravel().astype(float), sp.csr_array(file["A"], dtype=float)
    low, high = (file[side].ravel().astype(float) for side in "lu")
    low, high = np.where(low > -ABSENT, low, -inf), np.where(high < ABSENT, high, inf)
    m = rows.shape[0] - len(c)
    is_equation = np.isclose(low[:m], high[:m], rtol=0, atol=1e-10)
    groups = [(is_equation, high, 1), (~is_equation, low, 1), (~is_equation, high, -1)]
    chosen = [(np.flatnonzero(kind & np.isfinite(side[:m])), side, sign) for kind, side, sign in groups]
    A = sp.vstack([sign * rows[index] for index, _, sign in chosen], format="csr")
    b = np.concatenate([sign * side[index] for index, side, sign in chosen])
    return Program(sp.csr_array(file["P"], dtype=float), c, A, b, int(is_equation.sum()), low[m:], high[m:])


def conditions(p: Program, skew: bool = False) -> System:
    """With `skew` the map gets a skew-symmetric part. It is then monotone still, but no gradient."""
    roots = np.sqrt(p.P.diagonal())
    half = (sp.triu(p.P, 1) + sp.diags(roots[:-1] * roots[1:], 1)) / 2
    least = np.where(np.arange(len(p.b)) < p.equations, -inf, 0)
    M = saddle(sp.csr_array(p.P + half - half.T) if skew else p.P, p.A)
    return System(M, np.r_[p.c, -p.b], np.r_[p.low, least], np.r_[p.high, np.full(len(p.b), inf)])


def error(s: System, z: Any) -> float:
    """Return the natural residual, with each F against 1 + its terms, and each x against 1 + its size."""
    z = np.clip(z, s.lower, s.upper)
    F = (s.M @ z + s.q) / (1 + abs(s.M) @ abs(z) + abs(s.q))
    room = np.where(F > 0, z - s.lower, s.upper - z) / (1 + abs(z))
    return float(np.minimum(abs(F), room).max())


def by_pyqvi(s: System) -> Any:
    return pyqvi.solve(as_lcp(s), time_limit=LIMIT).x


def piqp_call(p: Program) -> Callable[[], Any]:
    import piqp

    k = p.equations
    P, A, G = (sp.csc_matrix(matrix) for matrix in (p.P, p.A[:k], p.A[k:]))

    def call() -> Any:
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = PEER_TOL
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = PEER_RTOL
        solver.setup(P, p.c, A, p.b[:k], G, p.b[k:], np.full(G.shape[0], inf), p.low, p.high)
        solver.solve()
        return np.concatenate([solver.result.x, -solver.result.y, solver.result.z_l])

    return call


def clarabel_call(p: Program) -> Callable[[], Any]:
    import clarabel

    bounds, limits = sp.vstack([sp.eye(len(p.c)), -sp.eye(len(p.c))], format="csr"), np.r_[p.low, -p.high]
    A, b = sp.csc_matrix(-sp.vstack([p.A, bounds[limits > -inf]])), -np.r_[p.b, limits[limits > -inf]]
    P, settings = sp.csc_matrix(sp.triu(p.P)), clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_feas, settings.tol_gap_abs, settings.tol_gap_rel = PEER_TOL, PEER_TOL, PEER_RTOL
    cones = [clarabel.ZeroConeT(p.equations), clarabel.NonnegativeConeT(len(b) - p.equations)]

    def call() -> Any:
        answer = clarabel.DefaultSolver(P, p.c, A, b, cones, settings).solve()
        return np.concatenate([answer.x, answer.z[: len(p.b)]])

    return call


def seconds_to_solve(call: Callable[[], Any], system: System) -> float:
    """Return the best time, or infinity if the answer is wrong or late. A child process holds the limit."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def work() -> None:
        start = time.perf_counter()
        answer, seconds = call(), time.perf_counter() - start
        if seconds < LIMIT / 10:
            seconds = best_time(call, 0.05, least=2)
        sender.send(seconds if error(system, answer) <= ACCEPTED and seconds <= LIMIT else inf)

    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    seconds = receiver.recv() if receiver.poll(LIMIT + 0.5) else inf
    child.kill()
    child.join()
    return seconds


def programs(folder: Path) -> None:
    times: dict[str, dict[str, float]] = {}
    for path in sorted(folder.glob("*.mat")):
        p = read(path)
        plain, skew = conditions(p), conditions(p, skew=True)
        calls = {
            "PIQP": (piqp_call(p), plain),
            "Clarabel": (clarabel_call(p), plain),
            "pyqvi": (partial(by_pyqvi, plain), plain),
            "pyqvi, with a skew part": (partial(by_pyqvi, skew), skew),
        }
        for solver, (call, system) in calls.items():
            times.setdefault(solver, {})[path.stem] = seconds_to_solve(call, system)
    rows = []
    for solver, own in times.items():
        both = [name for name in own if max(own[name], times["PIQP"][name]) < inf]
        ratios = [(own[name] + SHIFT) / (times["PIQP"][name] + SHIFT) for name in both]
        missed = [name for name in own if own[name] == inf]
        print(f"{solver} misses {', '.join(missed) or 'none'}", file=sys.stderr)
        rows.append([solver, len(own) - len(missed), geometric_mean(ratios), float(np.quantile(ratios, 0.9))])
    print_table(["Solver", f"Solved, of {len(own)}", "Time against PIQP", "90th percentile"], rows)


def factor_times(name: str, M: Any, signs: Any) -> list[Any]:
    """Time the refactoring of M + I, whose rows the peers get with the signs that make it symmetric."""
    import qdldl
    from kvxopt import cholmod, matrix, spmatrix

    A = sp.csr_array(M + sp.eye(M.shape[0]))
    symmetric = sp.csc_matrix(sp.diags(signs) @ A)
    analysis, upper = Analysis(Matrix(A), Clock()), sp.triu(symmetric, format="csc")
    own, diagonal, least = SparseFactor(analysis, Clock()), A.diagonal(), np.full(A.shape[0], 1e-12)
    simplicial = qdldl.Solver(upper, upper=True)
    # CHOLMOD's supernodal code needs a definite matrix, so it gets one of the same pattern.
    lower = sp.tril(abs(A) + sp.diags(abs(A).sum(axis=1)), format="coo")
    definite = spmatrix(matrix(lower.data), matrix(lower.row.astype(int)), matrix(lower.col.astype(int)))
    symbolic, seconds = cholmod.symbolic(definite), []
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    for call in (
        lambda: own.refactor(diagonal, least),
        lambda: simplicial.update(upper, upper=True),
        lambda: cholmod.numeric(definite, symbolic),
        lambda: splu(symmetric, **options),
    ):
        seconds.append(best_time(call, least=1))
    b = np.ones(A.shape[0])
    if not abs(A @ own(b) - b).max() <= ACCEPTED:
        raise RuntimeError(f"the factors of {name} are wrong")
    return [name, f"{A.shape[0]:,}", 1e3 * seconds[0], *(peer / seconds[0] for peer in seconds[1:])]


def factors(folder: Path) -> Iterator[list[Any]]:
    for side, dimensions in (300, 2), (700, 2), (30, 3):
        M = laplacian(side, dimensions) / side**2
        yield factor_times(" × ".join([str(side)] * dimensions) + " grid", M, np.ones(M.shape[0]))
    for name in "CONT-100", "CONT-300", "CVXQP2_L", "LISWET1":
        if (folder / f"{name}.mat").exists():
            p = read(folder / f"{name}.mat")
            yield factor_times(name, conditions(p).M, np.repeat([1.0, -1.0], [len(p.c), len(p.b)]))


def measure_growth(side: int) -> list[Any]:
    by_pyqvi(control(10))  # imports what the solve needs
    p, start = control(side), time.perf_counter()
    result, memory = with_peak_memory(lambda: pyqvi.solve(as_lcp(p)))
    seconds = time.perf_counter() - start
    if not error(p, result.x) <= ACCEPTED:
        raise RuntimeError(f"control({side}) was not solved: {result.message}")
    # An entry of a sparse matrix is a double and an index.
    held = 12 * (p.M.nnz + Analysis(Matrix(p.M), Clock()).entries) / 2**20
    return [f"{len(p.q):,}", seconds, result.nit, held, memory]


def growth() -> Iterator[list[Any]]:
    for side in 58, 183, 577:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            yield process.submit(measure_growth, side).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=["programs", "factors", "growth"])
    default = Path(__file__).resolve().parents[2] / "shared" / "data" / "maros-meszaros"
    parser.add_argument("folder", type=Path, nargs="?", default=default)
    options = parser.parse_args()
    if options.table == "programs":
        if not any(options.folder.glob("*.mat")):
            parser.error(f"{options.folder} holds no .mat files")
        programs(options.folder)
    elif options.table == "factors":
        print_table(["Matrix", "n", "pyqvi, ms", "QDLDL", "CHOLMOD", "SuperLU"], factors(options.folder))
    else:
        print_table(["n", "Seconds", "Iterations", "Matrix and factor, MB", "Solve, MB"], growth())
    print(hardware())


if __name__ == "__main__":
    main()

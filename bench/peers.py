"""Other complementarity solvers behind one call: ``x = PEERS[name](workload, tol)``.

An adapter returns the peer's last point whatever status the peer reports. It raises NotImplementedError where
the peer does not apply, and ImportError where the peer is not installed for this interpreter.

    siconos-*    Debian's python3-siconos
    petsc-*      Debian's python3-petsc4py
    quantecon-*  quantecon from PyPI
    scipy-*      SciPy alone
    piqp         piqp from PyPI
    brennan-schwartz    the textbook method for an American option, written here and compiled by Numba

Siconos aborts the process on some input, and few peers have a time limit, so run each in a child process:
`interpreter` says with what.
"""

import ctypes as ct
import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from math import isqrt
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp
from workloads import Workload

MAX_DENSE = 3000  # largest n handed to a peer that only has dense algebra
MAX_NEWTON = 1000
MAX_SWEEPS = 100_000
MAX_PIVOTS = 100_000


def interpreter(peer: str) -> tuple[str, dict[str, str]]:
    """Return the Python that a peer is installed for, and the environment that it needs."""
    system = Path("/usr/bin/python3")
    if not peer.startswith(("siconos", "petsc")) or not system.exists():
        return sys.executable, dict(os.environ)
    petsc = max(Path("/usr/lib/petscdir").glob("petsc*/*-real"), default="")
    return str(system), {"PETSC_DIR": str(petsc), **os.environ}


def _dense(A):
    return A.toarray() if sp.issparse(A) else np.asarray(A, float)


def _require_dense_size(problem):
    if len(problem.x0) > MAX_DENSE:
        raise NotImplementedError(f"dense-only peer and n > {MAX_DENSE}")


def _lcp_data(problem):
    if problem.M is None:
        raise NotImplementedError("LCP-only peer")
    return problem.M, problem.q


def _view(address, n, ctype=ct.c_double):
    """The C array of n items at an address, as a writable ndarray."""
    return np.frombuffer((ctype * n).from_address(address), ctype)


def _siconos_options(sn, solver, tol, max_iter):
    options = sn.SolverOptions(getattr(sn, "SICONOS_" + solver))
    options.iparam[sn.SICONOS_IPARAM_MAX_ITER] = max_iter
    options.dparam[sn.SICONOS_DPARAM_TOL] = tol
    return options


def _siconos_lcp(solver, max_iter, problem, tol):
    """The LCP driver, which makes no Python callbacks."""
    M, q = _lcp_data(problem)
    import siconos.numerics as sn

    if solver == "LCP_PGS" and sp.issparse(M):  # the others abort on sparse M
        M = sp.csc_matrix(M, dtype=float, copy=True)
        M.indices, M.indptr = M.indices.astype(np.int64), M.indptr.astype(np.int64)
    else:
        _require_dense_size(problem)
        M = _dense(M)
    tol = tol / 2 / max(1.0, np.linalg.norm(q))  # its error is relative to |q|
    options = _siconos_options(sn, solver, tol, max_iter)
    x = problem.x0.copy()
    sn.linearComplementarity_driver(sn.LCP(M, q), x, M @ x + q, options)
    return x


def _siconos_mcp(solver, problem, tol):
    """Semismooth Newton; Siconos takes free variables first, then z >= 0."""
    _require_dense_size(problem)
    import siconos.numerics as sn

    lower, upper, x0 = problem.lower, problem.upper, problem.x0.copy()
    if problem.on_orthant:
        n_free, z = 0, x0

        def to_x(z):
            return z

        def F(_, z, out):
            out[:] = problem.F(z)

        def jac(_, z, out):
            out[:] = _dense(problem.jac(z))

    else:
        # Shift or reflect each variable; a two-sided one also gets a multiplier.
        n = len(x0)
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        order = np.argsort(has_lower | has_upper, kind="stable")
        n_free = int((~has_lower & ~has_upper).sum())
        sign = np.where(has_upper & ~has_lower, -1.0, 1.0)[order]
        origin = np.where(has_lower, lower, np.where(has_upper, upper, 0.0))[order]
        boxed = np.flatnonzero((has_lower & has_upper)[order])
        width = upper[order][boxed] - origin[boxed]
        extra = n + np.arange(len(boxed))
        z = np.concatenate([sign * (x0[order] - origin), np.zeros(len(boxed))])

        def to_x(z):
            x = np.empty(n)
            x[order] = origin + sign * z[:n]
            return x

        def F(_, z, out):
            out[:n] = sign * problem.F(to_x(z))[order]
            out[boxed] += z[n:]
            out[n:] = width - z[boxed]

        def jac(_, z, out):
            J = _dense(problem.jac(to_x(z)))[np.ix_(order, order)]
            out[:] = 0.0
            out[:n, :n] = sign[:, None] * J * sign
            out[boxed, extra], out[extra, boxed] = 1.0, -1.0

    options = _siconos_options(sn, solver, tol / 2, MAX_NEWTON)
    sn.mcp_driver(sn.MCP(n_free, len(z) - n_free, F, jac), z, np.zeros(len(z)), options)
    return to_x(z)


def _siconos_box(solver, problem, tol):
    """Newton methods for a VI on a box."""
    _require_dense_size(problem)
    import siconos.numerics as sn

    def F(_, x, out):
        out[:] = problem.F(x)

    def jac(_, x, out):
        out[:] = _dense(problem.jac(x))

    x = problem.x0.copy()
    vi = sn.VI(len(x), F)
    vi.set_compute_nabla_F(jac)
    # An infinite bound makes the Newton matrix NaN.
    vi.set_box_constraints(np.maximum(problem.lower, -1e20), np.minimum(problem.upper, 1e20))
    options = _siconos_options(sn, solver, tol / 2, MAX_NEWTON)
    sn.variationalInequality_driver(vi, x, np.zeros(len(x)), options)
    return x


_Projection = ct.CFUNCTYPE(None, ct.c_void_p, ct.c_void_p, ct.c_void_p)


class _SiconosVI(ct.Structure):
    """The leading fields of Siconos's public VariationalInequality struct."""

    _fields_ = [
        ("size", ct.c_int),
        ("env", ct.c_void_p),
        ("F", ct.c_void_p),
        ("jacobian", ct.c_void_p),
        ("projection", _Projection),
    ]


def _siconos_projection(solver, problem, tol):
    """Jacobian-free projection methods for a VI."""
    import siconos.numerics as sn

    x = problem.x0.copy()
    n, lower, upper = len(x), problem.lower, problem.upper

    def F(_, x, out):
        out[:] = problem.F(x)

    @_Projection
    def project(_, point, out):
        np.minimum(np.maximum(_view(point, n), lower), upper, out=_view(out, n))

    vi = sn.VI(n, F)
    # The Python wrapper cannot set the projection, and segfaults without one.
    _SiconosVI.from_address(int(vi.this)).projection = project
    vi.normVI, vi.istheNormVIset = 1.0, 1  # makes the tolerance absolute
    options = _siconos_options(sn, solver, tol, MAX_SWEEPS)
    sn.variationalInequality_driver(vi, x, np.zeros(n), options)
    return x


# Linear solvers as (KSP type, PC type, factorisation package).
_LU = ("preonly", "lu", "umfpack")
_LU_NO_PIVOTING = ("preonly", "lu", "petsc")
_CHOLESKY = ("preonly", "cholesky", "cholmod")


def _petsc(method, search, linear, problem, tol):
    from petsc4py import PETSc

    x = problem.x0.copy()
    n, comm = len(x), PETSc.COMM_SELF
    ksp_type, pc_type, package = linear
    J0 = problem.jac(x)
    sparse = sp.issparse(J0)
    if not sparse and linear is not _LU:
        raise NotImplementedError("this linear solver is for sparse Jacobians")
    if (ksp_type == "cg" or pc_type == "cholesky") and (J0 != J0.T).nnz:
        raise NotImplementedError("this linear solver is for symmetric Jacobians")

    def csr(J):
        J = J.tocsr()
        return J.indptr.astype(PETSc.IntType), J.indices.astype(PETSc.IntType), J.data

    if sparse:  # the semismooth method writes to the whole diagonal
        A = PETSc.Mat().createAIJ((n, n), csr=csr(abs(J0) + sp.identity(n)), comm=comm)
        A.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    else:
        A = PETSc.Mat().createDense((n, n), comm=comm).setUp()
    first = [J0]

    def F(_, v, out):
        out.array[:] = problem.F(v.array_r)

    def jac(_, v, J, __):
        value = first.pop() if first else problem.jac(v.array_r)
        if sparse:
            J.zeroEntries()
            J.setValuesCSR(*csr(value))
        else:
            J.getDenseArray()[:] = value
        J.assemble()
        if pc_type == "gamg":  # 3.18 keeps stale levels when the active set changes
            ksp.getPC().setType("none")
            ksp.getPC().setType("gamg")

    def vec(array):
        return PETSc.Vec().createWithArray(array, comm=comm)

    snes = PETSc.SNES().create(comm)
    snes.setType(method)
    if search != "bt":  # petsc4py 3.18 only sets this through the options database
        snes.setOptionsPrefix(f"peers_{search}_")
        PETSc.Options()[f"peers_{search}_snes_linesearch_type"] = search
        snes.setFromOptions()
    snes.setFunction(F, vec(np.zeros(n)))
    snes.setJacobian(jac, A)
    snes.setVariableBounds(
        vec(np.maximum(problem.lower, PETSc.NINFINITY)),
        vec(np.minimum(problem.upper, PETSc.INFINITY)),
    )
    snes.setTolerances(atol=tol / 2, rtol=0.0, stol=0.0, max_it=MAX_NEWTON)
    snes.setMaxFunctionEvaluations(100 * MAX_NEWTON)
    ksp = snes.getKSP()
    ksp.setType(ksp_type)
    ksp.getPC().setType(pc_type)
    if package is None:
        ksp.setTolerances(rtol=1e-3, max_it=5000)
    elif sparse:
        ksp.getPC().setFactorSolverType(package)
    try:
        snes.solve(None, vec(x))
    except PETSc.Error as error:  # a singular matrix, NaN in F and the like
        warnings.warn(f"PETSc stopped with error {error.ierr}", stacklevel=2)
    finally:
        snes.destroy()
        A.destroy()
    return x


# These line searches solved more random starts of Kojima-Shindo and Josephy than
# PETSc's default, backtracking, which the "-bt" entries of PEERS keep.
_petsc_rs = partial(_petsc, "vinewtonrsls", "basic")
_petsc_ss = partial(_petsc, "vinewtonssls", "l2")


def _quantecon_lemke(problem, tol):
    M, q = _lcp_data(problem)
    _require_dense_size(problem)
    from quantecon.optimize import lcp_lemke

    return lcp_lemke(np.ascontiguousarray(_dense(M)), q, max_iter=MAX_PIVOTS).z


def _symmetric_data(problem):
    M, q = _lcp_data(problem)
    if not problem.on_orthant or sp.issparse(M):
        raise NotImplementedError("for dense symmetric LCPs only")
    return M, q


def _scipy_nnls(problem, tol):
    """With M = L L', the LCP is the least-squares problem of L'x = -inv(L) q with x >= 0."""
    M, q = _symmetric_data(problem)
    L = scipy.linalg.cholesky(M, lower=True, check_finite=False)
    b = scipy.linalg.solve_triangular(L, -q, lower=True, check_finite=False)
    return scipy.optimize.nnls(L.T, b, maxiter=MAX_PIVOTS)[0]


def _piqp(problem, tol):
    import piqp

    M, q = _symmetric_data(problem)
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tol / 1000  # it bounds products x F
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = tol**2
    solver.setup(M.T, q, x_l=np.zeros(len(q)))
    solver.solve()
    return solver.result.x


@cache
def _elimination():
    from numba import njit

    @njit
    def eliminate(below, diagonal, above, b):
        for i in range(len(b) - 1, 0, -1):
            diagonal[i - 1] -= above[i - 1] * below[i - 1] / diagonal[i]
            b[i - 1] -= above[i - 1] * b[i] / diagonal[i]
        for i in range(len(b)):
            b[i] = max((b[i] - (below[i - 1] * b[i - 1] if i else 0)) / diagonal[i], 0)
        return b

    return eliminate


def _brennan_schwartz(problem, tol):
    """One pass each way, for a tridiagonal M-matrix whose first unknowns are the active ones."""
    M, q = _lcp_data(problem)
    return _elimination()(*(M.diagonal(k).copy() for k in (-1, 0, 1)), -q)


def sequenced(peer: str, levels: list[Workload], tol: float) -> np.ndarray:
    """Solve on square grids from the coarsest, each from the bilinear interpolant of the answer before."""
    x = PEERS[peer](levels[0], tol)
    for level in levels[1:]:
        coarse, fine = isqrt(len(x)), isqrt(len(level.x0))
        places = np.arange(1, fine + 1) * (coarse + 1) / (fine + 1)
        weights = sp.csr_matrix(np.maximum(1 - abs(places[:, None] - np.arange(1, coarse + 1)), 0))
        start = (weights @ (weights @ x.reshape(coarse, coarse)).T).T.ravel()
        x = PEERS[peer](replace(level, x0=start.clip(level.lower, level.upper)), tol)
    return x


def _fischer(a, b):
    """a + b - |(a, b)| and its two partial derivatives; b itself where a is inf."""
    finite = np.isfinite(a)
    a = np.where(finite, a, 0.0)
    norm = np.hypot(a, b)
    safe = np.where(norm > 0, norm, 1.0)
    return (
        np.where(finite, a + b - norm, b),
        np.where(finite, 1 - a / safe, 0.0),
        np.where(finite, 1 - b / safe, 1.0),
    )


def _scipy_root(method, problem, tol):
    """The do-it-yourself route: MINPACK on the Fischer-Burmeister equations."""
    _require_dense_size(problem)
    from scipy.optimize import root

    def parts(x):
        inner, inner_a, inner_b = _fischer(problem.upper - x, -problem.F(x))
        value, outer_a, outer_b = _fischer(x - problem.lower, -inner)
        return value, outer_a + outer_b * inner_a, outer_b * inner_b

    def jac(x):
        _, diagonal, scale = parts(x)
        return np.diag(diagonal) + scale[:, None] * _dense(problem.jac(x))

    options = {"maxfev" if method == "hybr" else "maxiter": 10 * MAX_NEWTON}
    return root(
        lambda x: parts(x)[0], problem.x0.copy(), jac=jac, method=method, tol=tol / 1e3, options=options
    ).x


PEERS: dict[str, Callable[[Workload, float], np.ndarray]] = {
    "siconos-fb": partial(_siconos_mcp, "MCP_NEWTON_FB_FBLSA"),
    "siconos-minfb": partial(_siconos_mcp, "MCP_NEWTON_MIN_FBLSA"),
    "siconos-boxqi": partial(_siconos_box, "VI_BOX_QI"),
    "siconos-eg": partial(_siconos_projection, "VI_EG"),
    "siconos-fpp": partial(_siconos_projection, "VI_FPP"),
    "siconos-lemke": partial(_siconos_lcp, "LCP_LEMKE", MAX_PIVOTS),
    "siconos-pgs": partial(_siconos_lcp, "LCP_PGS", MAX_SWEEPS),
    "siconos-lcp-min": partial(_siconos_lcp, "LCP_NEWTONMIN", MAX_NEWTON),
    "siconos-lcp-fb": partial(_siconos_lcp, "LCP_NEWTON_FB_FBLSA", MAX_NEWTON),
    "siconos-lcp-minfb": partial(_siconos_lcp, "LCP_NEWTON_MIN_FBLSA", MAX_NEWTON),
    "petsc-rs": partial(_petsc_rs, _LU),
    "petsc-rs-nopivot": partial(_petsc_rs, _LU_NO_PIVOTING),
    "petsc-rs-cholmod": partial(_petsc_rs, _CHOLESKY),
    "petsc-rs-gamg": partial(_petsc_rs, ("cg", "gamg", None)),
    "petsc-rs-hypre": partial(_petsc_rs, ("cg", "hypre", None)),
    "petsc-rs-icc": partial(_petsc_rs, ("cg", "icc", None)),
    "petsc-rs-bt": partial(_petsc, "vinewtonrsls", "bt", _LU),
    "petsc-ss": partial(_petsc_ss, _LU),
    "petsc-ss-nopivot": partial(_petsc_ss, _LU_NO_PIVOTING),
    # The semismooth Newton matrix is not symmetric, so no CG or Cholesky.
    "petsc-ss-gamg": partial(_petsc_ss, ("gmres", "gamg", None)),
    "petsc-ss-hypre": partial(_petsc_ss, ("gmres", "hypre", None)),
    "petsc-ss-ilu": partial(_petsc_ss, ("bcgs", "ilu", None)),
    "petsc-ss-bt": partial(_petsc, "vinewtonssls", "bt", _LU),
    "quantecon-lemke": _quantecon_lemke,
    "piqp": _piqp,
    "brennan-schwartz": _brennan_schwartz,
    "scipy-nnls": _scipy_nnls,
    "scipy-hybr": partial(_scipy_root, "hybr"),
    "scipy-lm": partial(_scipy_root, "lm"),
}

"""Every way into the solver. Each takes a case, and returns something with `x` and `success`."""

import contextlib
import ctypes
import io
import tempfile
import warnings
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import cases
import numpy as np
from oracle import ACCEPTED

import pyqvi
import pyqvi.capi
from pyqvi.interop._nl.command import main

LIMIT = 500  # iterations, since a problem with no solution would use all that it may
LEAST_SOLVED = 0.97  # of the solvable monotone cases


def solve(case, rng):
    return pyqvi.solve(case.problem, case.x0, maxiter=None if case.data else LIMIT)


def with_rtol(case, rng):
    return pyqvi.solve(case.problem, case.x0, rtol=10 ** rng.uniform(-12, -6), maxiter=LIMIT)


def solver(case, rng):
    """The answer follows others, from which a `Solver` keeps what it can."""
    if not case.data:
        kept = pyqvi.Solver(case.problem, maxiter=LIMIT)
        return kept.solve() if kept.solve(case.x0).success else kept.solve(case.x0)
    kept = pyqvi.Solver(case.problem)
    for _ in range(3):
        kept.solve(q=case.data["q"] * rng.uniform(0.9, 1.1))
    return kept.solve(q=case.data["q"])


def batch(case, rng):
    result = pyqvi.solve_batch(**case.data | {"q": case.data["q"][None]})
    return SimpleNamespace(x=result.x[0], success=result.success[0], status=result.status[0])


def solve_all(case, rng):
    """A wrong claim that none exists is shown as a success at no point."""
    found = pyqvi.solve_all(case.problem, max_solutions=20)
    if not found:
        return SimpleNamespace(
            x=np.full(case.problem.size, np.nan), success=found.complete and case.is_solvable
        )
    return max(found, key=lambda result: case.errors(result).max())


def c_function(name, result, *arguments):
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    capsule = pyqvi.capi.__pyx_capi__[name]
    return ctypes.PYFUNCTYPE(result, *arguments)(get_pointer(capsule, get_name(capsule)))


def c_interface(case, rng):
    pointer, x = ctypes.c_void_p, np.zeros(case.problem.size)
    arrays = [np.ascontiguousarray(values) for values in case.data.values()]
    workspace = c_function("lcp_new", pointer, ctypes.c_ssize_t)(len(x))
    lcp_solve = c_function("lcp_solve", ctypes.c_int, *[pointer] * 5, ctypes.c_double, pointer, pointer)
    status = lcp_solve(workspace, *(values.ctypes.data for values in arrays), 1e-8, x.ctypes.data, None)
    c_function("lcp_free", None, pointer)(workspace)
    return SimpleNamespace(x=x, success=status == 0, status=pyqvi.Status(status))


def command(case, rng):
    """Write the LCP as a .nl file, in which each row complements its variable."""
    M, q, lower, upper = (values.tolist() for values in case.data.values())
    n, lines = len(q), []
    sides = [(low > -np.inf) + 2 * (high < np.inf) for low, high in zip(lower, upper, strict=True)]
    lines += [f"C{i}\nn{q[i]!r}" for i in range(n)]
    lines += ["r", *(f"5 {side} {i + 1}" if side else "4 0" for i, side in enumerate(sides)), "b"]
    lines += [
        ["3", f"2 {low!r}", f"1 {high!r}", f"0 {low!r} {high!r}"][side]
        for low, high, side in zip(lower, upper, sides, strict=True)
    ]
    for i, row in enumerate(M):
        lines += [f"J{i} {n}", *(f"{j} {entry!r}" for j, entry in enumerate(row))]
    header = f"g3 1 1 0;{n} {n} 0 0 0;{n} 0;0 0;{n} 0 0;0 0 0 1;0 0 0 0 0;{n * n} 0;0 0;0 0 0 0 0"
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        stub = Path(folder, "model")
        stub.with_suffix(".nl").write_text("\n".join([*header.split(";"), *lines, ""]))
        with contextlib.redirect_stderr(io.StringIO()):
            if (
                main([str(stub), "-AMPL"]) != 0
            ):  # it refuses a model that is not square once zeros are dropped
                return SimpleNamespace(success=False)
        answer = stub.with_suffix(".sol").read_text("utf-8").splitlines()
    return SimpleNamespace(x=np.array(answer[-1 - n : -1], float), success=answer[-1] == "objno 0 0")


def pyomo(case, rng):
    import pyomo.environ as pyo
    from pyomo.mpec import Complementarity, complements

    import pyqvi.interop.pyomo  # noqa: F401

    M, q, lower, upper = (values.tolist() for values in case.data.values())
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(len(q)), initialize=0)
    for i, (low, high) in enumerate(zip(lower, upper, strict=True)):
        row = sum(entry * x[j] for j, entry in enumerate(M[i])) + q[i] + 0 * x[i]
        if low == -np.inf and high == np.inf:
            condition = pyo.Constraint(expr=row == 0)
        elif high == np.inf:
            condition = Complementarity(expr=complements(x[i] >= low, row >= 0))
        elif low == -np.inf:
            condition = Complementarity(expr=complements(x[i] <= high, row <= 0))
        else:
            condition = Complementarity(expr=complements(pyo.inequality(low, x[i], high), row))
        model.add_component(f"row{i}", condition)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # on the structure of a singular model
            results = pyo.SolverFactory("pyqvi").solve(model)
    except ValueError:  # as the command
        return SimpleNamespace(success=False)
    return SimpleNamespace(
        x=np.array([v.value for v in x.values()]), success=pyo.check_optimal_termination(results)
    )


def jax(case, rng):
    from pyqvi.interop.jax import solve

    M, q, lower, upper = case.data.values()
    solution = solve(pyqvi.MCP(lambda x, M, q: M @ x + q, lower, upper, args=(M, q)), maxiter=LIMIT)
    return SimpleNamespace(x=np.array(solution.x, float), success=bool(solution.success))


def small_lcp(rng):
    return cases.lcp(rng, 3)


# The kind of problem, the entry point, and its share of 1000 cases: dear ones get few.
ROUTES = [
    (cases.lcp, solve, 200),
    (cases.lcp, with_rtol, 60),
    (cases.lcp, solver, 60),
    (cases.lcp, batch, 100),
    (cases.lcp, c_interface, 100),
    (small_lcp, solve_all, 20),
    (small_lcp, command, 20),
    (small_lcp, pyomo, 10),
    (small_lcp, jax, 5),
    (cases.nonlinear, solve, 130),
    (cases.nonlinear, with_rtol, 20),
    (cases.nonlinear, solver, 10),
    (cases.minimization, solve, 40),
    (cases.inequality, solve, 80),
    (cases.inequality, with_rtol, 15),
    (cases.game, solve, 25),
    (cases.game, with_rtol, 5),
    (cases.bimatrix, solve, 20),
    (cases.contact, solve, 45),
    (cases.contact, solver, 5),
    (cases.traffic, solve, 30),
]


def is_available(entry):
    return entry not in (pyomo, jax) or find_spec(entry.__name__) is not None


def outcome(kind, entry, seed):
    """Return the case of a seed, and "solved", "almost", "failed" or a false claim in capitals."""
    rng = np.random.default_rng(seed)
    case = kind(rng)
    with np.errstate(all="ignore"):
        result = entry(case, rng)
        if result.success:
            is_right = case.is_solvable and case.errors(result).max() <= ACCEPTED
            return case, "solved" if is_right else "FALSE SUCCESS"
    status = getattr(result, "status", None)
    if status in (pyqvi.Status.INFEASIBLE, pyqvi.Status.UNBOUNDED) and case.is_solvable:
        return case, "FALSE PROOF"
    if status == pyqvi.Status.ALMOST_SOLVED:
        return case, "almost" if case.is_solvable and case.errors(
            result
        ).max() <= ACCEPTED else "FALSE ALMOST"
    return case, "failed"

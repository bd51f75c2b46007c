"""The built-in multigrid beside PyAMG and SuperLU, each inside "auto". A missing one is skipped."""

from functools import partial
from importlib.util import find_spec

from timing import best_time, hardware, print_table

# isort: split
import workloads
from scipy.sparse.linalg import splu

import pyqvi


def pyamg(A):
    from pyamg import ruge_stuben_solver

    return ruge_stuben_solver(A).aspreconditioner()


def superlu(A):
    return splu(A.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True})


CHOICES = {
    "built in": ("scipy", {}),
    "PyAMG": ("pyamg", {"preconditioner": pyamg}),
    "SuperLU": ("scipy", {"linear_solver": superlu}),
}


def row(function, size):
    workload = getattr(workloads, function)(size)
    problem = pyqvi.LCP(workload.M, workload.q, lower=workload.lower, upper=workload.upper)
    cells = [f"{function}, {size}²"]
    for package, options in CHOICES.values():
        solve = partial(pyqvi.solve, problem, **options)
        assert not find_spec(package) or workload.residual(solve().x) <= 1e-6
        cells.append(1e3 * best_time(solve, least=1) if find_spec(package) else "not installed")
    return cells


def yardstick_row(side=1000):
    """An obstacle problem, beside PyAMG's conjugate gradients on the same matrix without bounds."""
    from pyamg import ruge_stuben_solver

    workload = workloads.obstacle(side)
    M, q = workload.M, workload.q
    ours = best_time(lambda: pyqvi.solve(pyqvi.LCP(M, q, lower=workload.lower, upper=workload.upper)))
    theirs = best_time(lambda: ruge_stuben_solver(M).solve(-q, tol=1e-8, accel="cg"))
    return f"{side**2:,}", ours, theirs, ours / theirs


if __name__ == "__main__":
    sizes = ("obstacle", 300), ("torsion", 300)
    print_table(["Workload", *(f"{name}, ms" for name in CHOICES)], (row(*size) for size in sizes))
    if find_spec("pyamg"):
        print_table(["Unknowns", "With obstacles, s", "PyAMG without, s", "Ratio"], [yardstick_row()])
    print(hardware())

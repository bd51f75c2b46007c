"""The memory of a whole process, measured in a new one."""

from pathlib import Path

import pytest

pytestmark = [
    pytest.mark.memory,
    pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="reads the memory from /proc"),
]
PRELUDE = """
import numpy as np, scipy.sparse as sp
from pyqvi import LCP, NCP, QVI, sets, solve

def megabytes(field):
    with open("/proc/self/status") as status:
        return int(status.read().split(field + ":")[1].split()[0]) / 1024
"""
MANY_SOLVES = """
M, q, sparse = np.array([[2.0, 1], [1, 2]]), np.array([-4.0, 1]), sp.csr_array([[2.0, 1], [1, 2]])
calls = [
    lambda: solve(LCP(M, q)),
    lambda: solve(LCP(sparse, q), callback=lambda state: False),
    lambda: solve(LCP(M, q, lower=-1), method="lemke"),
    lambda: solve(LCP(M, q), time_limit=0),
    lambda: solve(NCP(lambda x: M @ x + q), q),
    lambda: solve(NCP(lambda x: x**3 - 8), q, maxiter=1),
    lambda: solve(NCP(lambda x: M @ x + q, jac=lambda x: sparse), q),
    lambda: solve(NCP(lambda x: x + q, jac=lambda x: {}[0]), q),
    lambda: solve(NCP(lambda x: x[:1]), q),
    lambda: solve(LCP(M, [1, np.nan])),
]

def repeat(rounds):
    for _ in range(rounds):
        for call in calls:
            try:
                call()
            except (KeyError, ValueError):
                pass
    return megabytes("VmRSS")

print(-repeat(300) + repeat(2000))
"""
OBSTACLE = """
m = 500
t = np.arange(1, m + 1) / (m + 1)
s = np.outer(np.sin(9.2 * t), np.sin(9.3 * t)).ravel()
T = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (m, m)) * (m + 1) ** 2
M, lower, upper = sp.kronsum(T, T, "csr"), s**3, s**2 + 0.02
x = solve(LCP(M, -1.0, lower=lower, upper=upper)).x
print(np.abs(np.clip(M @ x - 1, x - upper, x - lower)).max(), megabytes("VmHWM"))
"""
MEMBRANE = """
def membrane(m):
    T = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (m, m)) * (m + 1) ** 2
    A, n = sp.csr_array(sp.kronsum(T, T)), m * m
    return solve({problem}, np.zeros(n), {options})

membrane(8)  # loads most modules
before, result = megabytes("VmRSS"), membrane({m})
print(megabytes("VmHWM") - before, int(result.success), result.fun.min())
"""
SETS = {
    "shifted ceiling": "sets.MovingBox(upper=lambda x: 0.1 + 0.7 * np.roll(x, 5))",
    "mean ceiling": "sets.MovingBox(0, lambda x: 0.1 + 0.8 * x.mean())",
    "ball": "sets.Ball(0, 5)",
    "simplex": "sets.Simplex(n / 10)",
    "polyhedron": "sets.Polyhedron(sp.eye(n) - sp.eye(n, k=1) / 2, 0.3)",
    "constraints": "sets.Constraints(lambda x: x @ x - 25, jac=lambda x: sp.csr_array(2 * x[None]))",
    "moving": "sets.MovingConstraints(lambda y, x: y - 0.3 - np.roll(x, 1) / 2, jac_y=sp.eye(n))",
}


def solve_membrane(run_python, m, problem, options=""):
    """Return the growth of the peak memory in dense matrices of order m^2, the success, and the least F."""
    script = PRELUDE + MEMBRANE.format(m=m, problem=problem, options=options)
    megabytes, success, least = map(float, run_python("-c", script).split())
    return megabytes * 2**20 / (8 * m**4), success, least


def test_memory_stays_flat_over_many_solves(run_python):
    """One array lost by one of the ten calls would add more than this."""
    assert float(run_python("-c", PRELUDE + MANY_SOLVES)) < 0.2


def test_a_sparse_lcp_with_250_000_unknowns_fits_in_1_gb(run_python):
    residual, peak = map(float, run_python("-c", PRELUDE + OBSTACLE).split())
    assert residual <= 1e-8 and peak < 1000


@pytest.mark.parametrize("name", SETS)
def test_sparse_problems_stay_sparse(name, run_python):
    growth, success, least = solve_membrane(run_python, 80, f"QVI(lambda x: A @ x - 10, {SETS[name]}, jac=A)")
    assert success and least < -1e-3  # the set binds
    assert growth < 1 / 4


def test_a_dense_matrix_in_the_compiled_core_is_seen(run_python):
    growth, _, _ = solve_membrane(run_python, 45, "LCP(A, -10.0)", "method='broyden', maxiter=1")
    assert growth > 1

"""The compiled kernels, each checked against NumPy: ``pytest bench/test_kernels.py``."""

import numpy as np
import pytest
import workloads
from numpy.testing import assert_allclose

from pyqvi import LCP, NCP
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._core.box.reformulation import Fischer, Minimum

MATRICES = {
    "dense-10": lambda: workloads.dense_lcp(10).M,
    "dense-500": lambda: workloads.dense_lcp(500).M,
    "banded-100000": lambda: workloads.banded_ncp(100_000).jac(np.ones(100_000)),
    "grid-10000": lambda: workloads.laplacian(100) / 101**2,
}
REFORMULATIONS = {
    "min": (Minimum, np.minimum),
    "Fischer": (Fischer, lambda a, b: a + b - np.hypot(a, b)),
    "Kanzow": (lambda system: Fischer(system, 0.5), lambda a, b: a + b - np.sqrt(a * a + b * b + 1)),
}


@pytest.fixture(params=MATRICES)
def M(request):
    return MATRICES[request.param]()


def random_vectors(count, n):
    return np.random.default_rng(0).standard_normal((count, n))


def orthant_system(M):
    problem = LCP(M, 0.0)
    return BoxSystem(problem._operator(problem.size), problem.lower, problem.upper)


def test_check_of_a_matrix(benchmark, M):
    assert benchmark(Matrix, M, "M").rows == M.shape[0]


def test_product(benchmark, M):
    (x,) = random_vectors(1, M.shape[0])
    assert_allclose(benchmark(orthant_system(M).operator, x), M @ x, atol=1e-12)


def test_newton_system(benchmark, M):
    rhs, side = random_vectors(2, M.shape[0])
    free = (side > -1).astype(float)
    step = benchmark(NewtonSystem(orthant_system(M), Clock()), Matrix(M, "M"), 1 - free, free, rhs, 1e-10)
    assert_allclose((1 - free) * step + free * (M @ step), rhs, atol=1e-6)


@pytest.mark.parametrize("name", REFORMULATIONS)
def test_reformulation(benchmark, name):
    kernel, formula = REFORMULATIONS[name]
    x, F = random_vectors(2, 10_000)
    values = benchmark(kernel(orthant_system(workloads.laplacian(100))), x, F)[0]
    assert_allclose(values, formula(x, F), atol=1e-12)


def test_coloured_differences(benchmark):
    workload = workloads.banded_ncp(10_000)
    exact = workload.jac(workload.x0)
    operator = NCP(workload.F, jac_sparsity=exact)._operator(10_000)
    assert abs(benchmark(operator.jacobian, workload.x0) - exact).max() < 1e-6

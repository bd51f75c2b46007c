"""The parts behind Levenberg and Marquardt's method, and the matching of equations to unknowns."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment, root

import pyqvi
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.damped_system import DampedSystem
from pyqvi._core.functions.operator import AffineOperator
from pyqvi._core.sparse.matching import match
from pyqvi.methods import LevenbergMarquardt


def random_sparse(rng, m, n, per_row):
    places = rng.integers(m, size=per_row * m), rng.integers(n, size=per_row * m)
    return sp.csr_array((rng.standard_normal(per_row * m), places), (m, n))


@pytest.mark.parametrize("bound", [0, np.inf])
@pytest.mark.parametrize(("n", "is_sparse"), [(7, False), (7, True), (300, True)])
def test_the_damped_step_solves_the_normal_equations(n, is_sparse, bound):
    rng = np.random.default_rng(n)
    J, phi = random_sparse(rng, n, n, 3), rng.standard_normal(n)
    matrix, dense = Matrix(J if is_sparse else J.toarray(), "J"), J.toarray()
    system = BoxSystem(AffineOperator(matrix, phi), np.full(n, -bound, float), np.full(n, np.inf))
    expected = np.linalg.solve(dense.T @ dense + 0.01 * np.eye(n), -dense.T @ phi)
    assert DampedSystem(system, Clock())(matrix, phi, 0.01) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("broyden", [False, True])
def test_the_iterates_are_the_same_in_any_units(broyden):
    def iterates(rows, units):
        def F(x):
            p, q = x / units
            return rows * [p * q - 2e4, q / p**2 - 2500]

        def jac(x):
            p, q = x / units
            return rows[:, None] * np.array([[q, p], [-2 * q / p**3, p**-2]]) / units

        seen, method = [], LevenbergMarquardt(broyden)
        problem = pyqvi.MCP(F, 1e-3 * units, np.inf, jac=jac)
        pyqvi.solve(problem, units * [3, 4000], method=method, tol=0, maxiter=25, callback=seen.append)
        return np.array([state.x / units for state in seen])

    plain = iterates(np.ones(2), np.ones(2))
    assert plain[-1] == pytest.approx([2, 1e4])
    assert iterates(np.array([1e-9, 1e5]), np.array([1e7, 1e-4]))[:6] == pytest.approx(plain[:6], rel=1e-8)


def test_small_equations_take_no_more_evaluations_than_hybr():
    def F(x):
        padded = np.pad(x, 1)
        return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1

    ours, theirs = pyqvi.solve(pyqvi.Equations(F), -np.ones(20)), root(F, -np.ones(20), tol=1e-10)
    assert ours.x == pytest.approx(theirs.x) and ours.nfev <= theirs.nfev


def test_many_bounds_do_not_slow_the_nonlinear_interior_point_method():
    """Independent copies of one market, with unlike costs, block each other's straight steps."""

    def iterations(count):
        cost = 10 ** np.random.default_rng(0).uniform(-1.5, 1.5, count)

        def F(x):
            output, price = x.reshape(2, -1)
            return np.concatenate([cost * (1 + output**2) - price, output - 3 / price**2 + 0.1])

        pattern = sp.kron(np.ones((2, 2)), sp.eye_array(count))
        result = pyqvi.solve(pyqvi.NCP(F, jac_sparsity=pattern), np.ones(2 * count), method="interior-point")
        assert abs(np.minimum(result.x, F(result.x))).max() <= 1e-8
        return result.nit

    assert iterations(5000) <= iterations(100) + 8


@pytest.mark.parametrize("seed", range(10))
def test_the_matching_is_a_largest_one(seed):
    rng = np.random.default_rng(seed)
    A = random_sparse(rng, *rng.integers(1, 200, 2), 2)
    held = A.toarray() != 0
    partners = match(A, match(sp.csr_array(A.multiply(A > 0))))
    rows = np.flatnonzero(partners >= 0)
    assert held[rows, partners[rows]].all() and len(set(partners[rows])) == len(rows)
    assert len(rows) == held[linear_sum_assignment(held, maximize=True)].sum()

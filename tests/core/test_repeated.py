"""Solver and solve_batch, against cold solves and residuals recomputed here."""

import pickle
import threading
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from lcp_tools import natural_residual
from scipy.linalg import lu_factor, lu_solve

import pyqvi
from pyqvi import Status


def residuals(M, q, x, lower=0.0, upper=np.inf):
    return natural_residual(x, np.einsum("...ij,...j->...i", M, x) + q, lower, upper)


def monotone(rng, *shape):
    n = shape[-1]
    A, S = rng.standard_normal((2, *shape, n))
    return A @ A.swapaxes(-1, -2) / n + 0.1 * np.eye(n) + (S - S.swapaxes(-1, -2)) / (2 * np.sqrt(n))


@pytest.mark.parametrize("drift", [0.01, 0.1, 2.0])
@pytest.mark.parametrize(("n", "form"), [(8, np.asarray), (150, np.asarray), (150, sp.csr_array)])
def test_a_drifting_lcp_is_solved_to_rounding(n, form, drift):
    rng = np.random.default_rng(0)
    M, q = monotone(rng, n), rng.standard_normal(n)
    solver = pyqvi.Solver(pyqvi.LCP(form(M), q))
    for _ in range(25):
        q = q + drift * rng.standard_normal(n)
        upper = 1 + drift * rng.random(n)
        result = solver.solve(q=q, upper=upper)
        assert result.success
        assert residuals(M, q, result.x, 0, upper) < 1e-11


def test_small_changes_reuse_the_factorisation():
    rng = np.random.default_rng(1)
    M, q = monotone(rng, 200), rng.standard_normal(200)
    factorised, supports = [], set()

    def factorise(A):
        factorised.append(A.shape)
        return partial(lu_solve, lu_factor(A))

    solver = pyqvi.Solver(pyqvi.LCP(M, q), linear_solver=factorise)
    for k in range(50):
        moved = q + 0.005 * k * np.sin(np.arange(200))
        x = solver.solve(q=moved).x
        assert residuals(M, moved, x) <= 1e-8
        supports.add((x > 0).tobytes())
    assert len(supports) > 3
    assert 1 <= len(factorised) <= 2


def test_a_new_matrix_is_not_mixed_up_with_the_old_factors():
    rng = np.random.default_rng(2)
    first, second, q = monotone(rng, 80), monotone(rng, 80), rng.standard_normal(80)
    problem = pyqvi.LCP(first, q)
    solver = pyqvi.Solver(problem)
    solver.solve()
    assert residuals(second, q, solver.solve(M=second).x) < 1e-11
    assert problem.M is first


@pytest.mark.parametrize(
    "build",
    [
        lambda F: pyqvi.NCP(F, args=(1.0,)),
        lambda F: pyqvi.VI(F, pyqvi.sets.Ball(0, 10), args=(1.0,)),
        lambda F: pyqvi.VerticalNCP([F, lambda x, a: x], args=(1.0,)),
        lambda F: pyqvi.Minimization(lambda x, a: (x**4 / 4 - a * x).sum(), grad=F, args=(1.0,)),
    ],
)
def test_new_args_and_warm_starts(build):
    solver = pyqvi.Solver(build(lambda x, a: x**3 - a))
    np.testing.assert_allclose(solver.solve([3.0, 2.0]).x, 1, atol=1e-7)
    np.testing.assert_allclose(solver.solve(args=(8.0,)).x, 2, atol=1e-7)
    assert solver.solve().history[0] < 1e-7


def test_bad_changes_are_refused_and_forgotten():
    solver = pyqvi.Solver(pyqvi.LCP(np.eye(2), [-1, -2]))
    with pytest.raises(ValueError, match="index 1"):
        solver.solve(q=[-5, -5], lower=[0, 2], upper=1)
    with pytest.raises(ValueError, match="q has length 3"):
        solver.solve(q=[1, 2, 3])
    with pytest.raises(TypeError, match="args"):
        solver.solve(args=(1,))
    with pytest.raises(TypeError, match="belong to an LCP"):
        pyqvi.Solver(pyqvi.NCP(np.negative)).solve([1], q=[1])
    assert solver.solve().x.tolist() == [1, 2]


def test_a_failure_does_not_spoil_the_next_solve():
    solver = pyqvi.Solver(pyqvi.LCP([[1, -1], [-1, 1]], [-1, 2]))
    statuses = [solver.solve(q=q).status for q in ([-1, 2], [-2, 1], [-1, 3])]
    assert statuses == [Status.SOLVED, Status.INFEASIBLE, Status.SOLVED]
    assert pickle.loads(pickle.dumps(solver)).solve().x.tolist() == [1, 0]


def test_a_second_thread_is_refused():
    inside, release = threading.Event(), threading.Event()
    solver = pyqvi.Solver(pyqvi.NCP(lambda x: (inside.set(), release.wait(10), x - 1)[2]))
    thread = threading.Thread(target=solver.solve, args=([0.0],))
    thread.start()
    inside.wait(10)
    with pytest.raises(RuntimeError, match="already solving"):
        solver.solve([0.0])
    release.set()
    thread.join()


@pytest.mark.parametrize("n", [1, 10, 70])
@pytest.mark.parametrize("shared_matrix", [False, True])
def test_batch_is_right_on_any_number_of_threads(n, shared_matrix):
    rng = np.random.default_rng(3)
    count = 30_000 // (n * n) + 60
    M = monotone(rng, n) if shared_matrix else monotone(rng, count, n)
    q, upper = rng.standard_normal((count, n)), 3 * rng.random((count, n))
    one, three = (pyqvi.solve_batch(M, q, lower=-0.1, upper=upper, workers=w) for w in (1, 3))
    assert one.success.all() and (one.status == Status.SOLVED).all()
    np.testing.assert_allclose(residuals(M, q, one.x, -0.1, upper), one.residual, atol=1e-13)
    assert one.residual.max() < 1e-12
    np.testing.assert_array_equal(one.x, three.x)


def test_batch_agrees_with_solve_on_hard_problems():
    rng = np.random.default_rng(4)
    M, q = rng.standard_normal((60, 3, 3)), rng.standard_normal((60, 3))
    batch = pyqvi.solve_batch(M, q)
    assert batch.success.tolist() == [
        pyqvi.solve(pyqvi.LCP(*pair)).success for pair in zip(M, q, strict=True)
    ]
    assert 0 < batch.success.sum() < 60
    np.testing.assert_array_equal(batch.success, residuals(M, q, batch.x) <= 1e-8)


@pytest.mark.parametrize("shape", [(0, 3), (4, 0)])
def test_empty_batches(shape):
    result = pyqvi.solve_batch(np.eye(shape[1]), np.zeros(shape))
    assert result.x.shape == shape and result.success.tolist() == [True] * shape[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"M": [np.eye(2), [[1, 0], [np.nan, 1]]]}, r"M\[1, 1, 0\] is nan"),
        ({"q": [[1, 1], [1, np.inf]]}, r"q\[1, 1\]"),
        ({"M": np.eye(3)}, "M has shape"),
        ({"q": [1, 1]}, "q must have shape"),
        ({"lower": [0, 2], "upper": 1}, r"lower\[1\]"),
        ({"workers": 0}, "workers"),
    ],
)
def test_batch_names_bad_input(change, words):
    with pytest.raises(ValueError, match=words):
        pyqvi.solve_batch(**{"M": np.eye(2), "q": np.ones((2, 2))} | change)


def test_a_nonlinear_solver_analyses_its_jacobian_once_and_goes_straight_to_newton():
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(40, 40))
    grid = 100 * sp.kronsum(line, line)
    A, methods = sp.block_array([[None, grid], [-grid, None]], format="csr"), []
    problem = pyqvi.Equations(
        lambda x, p: A @ x + (np.arange(3200) < 1600) * x**3 - p,
        jac=lambda x, p: A + sp.diags_array((np.arange(3200) < 1600) * 3 * x**2),
        args=(1.0,),
    )
    solver = pyqvi.Solver(problem, callback=lambda state: methods.append(state.method))
    solver.solve(np.ones(3200))
    for p in 1.1, 1.2:
        methods.clear()
        x = solver.solve(args=(p,)).x
        assert abs(A @ x + (np.arange(3200) < 1600) * x**3 - p).max() <= 1e-8
        assert set(methods) == {"active-set"}
    assert solver._method.first.shared_analysis().analyses == 1

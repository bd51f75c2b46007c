"""What `solve` promises whatever the method: the result, limits, callbacks, and freedom from shared state."""

import _thread
import copy
import gc
import pickle
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from lcp_tools import lcp_residual, natural_residual
from numpy.testing import assert_allclose, assert_array_equal
from planted import murty, planted_lcp

import pyqvi
from pyqvi import LCP, MCP, NCP, Equations, Status, solve

CASES = {case.name: case for case in pyqvi.testproblems.published_mcps()}
JOSEPHY, FAR = CASES["josephy"].problem, np.full(4, 100.0)


def cubic(x, target):
    return x**3 - target


def test_a_result_describes_its_own_point():
    result = solve(NCP(cubic, args=([8, -1],)), [1, 1])
    assert result.success is True and result.status is Status.SOLVED and result.method != "auto"
    assert_array_equal(result.fun, cubic(result.x, [8, -1]))
    assert result.residual == natural_residual(result.x, result.fun) == result.history[-1]
    assert len(result.history) == result.nit + 1 and result.history[0] == 7
    assert result.multipliers is None and result.certificate is None


@pytest.mark.parametrize("tol", [0, 1e-14, 1e-3, 1e3])
@pytest.mark.parametrize("maxiter", [0, 1, 4, 40])
def test_success_is_exactly_a_residual_within_tol(tol, maxiter):
    result = solve(JOSEPHY, FAR, tol=tol, maxiter=maxiter)
    residual = natural_residual(result.x, JOSEPHY.F(result.x, 3, 3, 1))
    assert result.residual == residual and result.nit <= maxiter
    assert result.success == (residual <= tol) == (result.status is Status.SOLVED)


def test_a_huge_x_does_not_hide_F():
    result = solve(NCP(lambda x: -np.ones(1)), 1e20, maxiter=20)
    assert not result.success and result.residual == 1


def test_a_failure_returns_the_best_point_and_names_the_worst_equation():
    states = []
    problem = Equations(lambda x: [x[0] - 1, x[1] ** 2 + 2], names=["wheat", "rye"])
    result = solve(problem, [3, 3], callback=states.append)
    assert result.status is Status.STALLED and "rye" in result.message and "no solution" in result.message
    assert result.residual == min(state.residual for state in states) == np.abs(result.fun).max()


def test_says_when_tol_is_below_what_rounding_allows():
    result = solve(Equations(lambda x: 1e12 * (x**2 - 2)), 1)
    assert not result.success and "rounding" in result.message
    assert_allclose(result.x, np.sqrt(2), 1e-15)


def test_a_result_prints_its_fields_briefly():
    text = repr(solve(LCP(sp.identity(1000), -1.0)))
    assert "success: True" in text and "status: SOLVED" in text and len(text) < 600


def test_the_callback_sees_every_iteration_and_does_not_disturb_it():
    states, residuals = [], []

    def callback(state):
        states.append(state)
        residuals.append(natural_residual(state.x, JOSEPHY.F(state.x, 3, 3, 1)))
        state.x[:] = np.nan

    result = solve(JOSEPHY, FAR, callback=callback)
    assert [state.nit for state in states] == list(range(1, result.nit + 1))
    assert_allclose([state.residual for state in states], residuals, 1e-12)
    assert_array_equal(result.history, solve(JOSEPHY, FAR).history)


@pytest.mark.parametrize("name", ["obstacle", "CPS_3", "billups", "pies"])
def test_watching_changes_no_iterate(name):
    problem, start = CASES[name].problem, CASES[name].starts[0]
    assert_array_equal(
        solve(problem, start, callback=lambda state: None).history, solve(problem, start).history
    )


def test_the_callback_stops_the_solve_by_returning_true():
    result = solve(JOSEPHY, FAR, callback=lambda state: np.bool_(state.nit == 2))
    assert (result.status, result.nit, result.success) == (Status.STOPPED, 2, False)


def test_a_stop_at_a_solution_is_a_success():
    assert solve(JOSEPHY, FAR, callback=lambda state: state.residual <= 1e-8).status is Status.SOLVED


def test_the_log_has_a_line_for_each_iteration(capsys):
    assert solve(JOSEPHY, FAR).success and capsys.readouterr().out == ""
    result = solve(JOSEPHY, FAR, verbose=True)
    title, header, *rows, last = capsys.readouterr().out.splitlines()
    assert "NCP with 4 unknowns" in title and "residual" in header and result.message in last
    assert_allclose([float(row.split()[1]) for row in rows], result.history[1:], 1e-2)


def test_maxiter_counts_all_rungs_together():
    for maxiter in range(0, 40, 3):
        result = solve(NCP(lambda x: -1 - x**2), 0, maxiter=maxiter)
        assert result.nit == maxiter or result.status is Status.STALLED and result.nit < maxiter
    assert "maxiter" in solve(JOSEPHY, FAR, maxiter=1).message


def test_time_limit_ends_a_solve_with_slow_functions():
    def slow(x):
        time.sleep(0.01)
        return x**3 - 8

    result = solve(Equations(slow), np.full(1, 1e9), time_limit=0.03)
    assert result.status is Status.TIME_LIMIT and "time_limit" in result.message and result.nfev < 12
    assert solve(JOSEPHY, FAR, time_limit=0).status is Status.TIME_LIMIT


def test_time_limit_reaches_into_finite_differences():
    def slow(x):
        time.sleep(0.002)
        return x**3 - 8

    result = solve(Equations(slow), np.ones(1000), method="semismooth", time_limit=0.02)
    assert result.status is Status.TIME_LIMIT and result.nfev < 100


def test_ctrl_c_ends_a_compiled_solve_that_holds_no_gil(ctrl_c):
    """The path has 2^45 pivots, and the timer's thread can run only if the solve lets go of the GIL."""
    timer = threading.Timer(0.05, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        solve(LCP(*murty(45)), method="lemke", maxiter=10**15, time_limit=30)
    timer.join()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
@pytest.mark.parametrize(
    "problem",
    [
        LCP([[2, 1], [0, 2]], [-4, 1], upper=[1, 5], names=["a", "b"]),
        LCP(sp.csr_array([[2, 1], [0, 2]]), [-4, 1]),
        MCP(cubic, 0, [1, 5], jac_sparsity=np.eye(2), args=(8,)),
        NCP(pyqvi.AffineMap([[2, 1], [0, 2]], [-4, 1])),
        Equations(cubic, jac=12 * np.eye(2), args=(8,)),
    ],
)
def test_problems_and_results_can_be_copied(problem, clone):
    result, again = solve(problem, [1, 1]), clone(solve(clone(problem), [1, 1]))
    assert again.status is Status.SOLVED and repr(again) == repr(result)
    assert_array_equal(again.history, result.history)


def test_solves_nest():
    def cube_root(x):
        return solve(Equations(cubic, args=(x,)), np.ones(len(x)), tol=1e-13).x

    assert_allclose(solve(NCP(lambda x: cube_root(x) - [2, 3]), [1, 1]).x, [8, 27], 1e-6)


def test_a_problem_may_be_solved_inside_its_own_callback():
    inner = []
    outer = solve(JOSEPHY, FAR, callback=lambda state: inner.append(solve(JOSEPHY, FAR)))
    for result in inner:
        assert_array_equal(result.history, outer.history)


def test_the_time_limit_of_an_inner_solve_does_not_end_the_outer():
    def F(x):
        assert solve(JOSEPHY, FAR, time_limit=0).status is Status.TIME_LIMIT
        return x - 1

    assert solve(NCP(F), 5).success


def test_concurrent_solves_equal_serial_ones():
    M, q, lower, upper, _ = planted_lcp(np.random.default_rng(0), "monotone", 80)
    dense = LCP(M, q, lower=lower, upper=upper)
    jobs = [(dense, None, "auto"), (dense, None, "lemke")]
    jobs += [(CASES[name].problem, CASES[name].starts[0], "auto") for name in ("obstacle", "nash", "billups")]

    def run(job):
        return solve(job[0], job[1], method=job[2]).x

    serial = [run(job) for job in jobs]
    assert lcp_residual(dense, serial[0]) <= 1e-8
    with ThreadPoolExecutor(8) as pool:
        for x, expected in zip(pool.map(run, jobs * 8), serial * 8, strict=True):
            assert_array_equal(x, expected)


def test_a_solve_leaves_the_random_state_alone():
    before = np.random.get_state()[1:3]
    solve(NCP(lambda x: -1 - x**2), 0)
    np.testing.assert_equal(np.random.get_state()[1:3], before)


def test_a_result_does_not_keep_the_problem_alive():
    problem = NCP(lambda x: x - 1)
    function, result = weakref.ref(problem.F), solve(problem, 3)
    del problem
    gc.collect()
    assert result.success and function() is None

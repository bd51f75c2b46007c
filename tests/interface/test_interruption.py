"""Time limits and Ctrl-C reach the long loops. Work is counted, or would go on for minutes."""

import _thread
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from planted import murty

import pyqvi
from pyqvi import Status, sets
from pyqvi._core.base.stepper import Clock, OutOfTime
from pyqvi._core.base.waiting import wait_for
from pyqvi._core.lcp.batch import BatchWorker
from pyqvi.models import Game, Player


@pytest.mark.parametrize("kind", ["gradient", "constraint", "game"])
def test_differences_heed_the_time_limit(kind):
    calls = []

    def f(x):
        calls.append(1)
        return np.sum((x - 1) ** 2)

    problem = {
        "gradient": lambda: pyqvi.Minimization(f),
        "constraint": lambda: pyqvi.VI(lambda x: x, sets.Constraints(f)),
        "game": lambda: Game([Player(f, 30) for _ in range(10)]),
    }[kind]()
    assert pyqvi.solve(problem, np.zeros(300), time_limit=0).status is Status.TIME_LIMIT
    assert len(calls) < 3 * 4 * 300  # the residual itself needs a gradient or two


def test_ctrl_c_ends_the_solves_on_threads(ctrl_c):
    endless = pyqvi.LCP(*murty(45))
    threading.Timer(0.1, _thread.interrupt_main).start()
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            pyqvi.solve_many([endless] * 2, method="lemke", executor=pool, maxiter=10**15, time_limit=60)
        assert pool.submit(int).result(timeout=20) == 0


def test_a_batch_worker_obeys_a_switch():
    switch, clock, n = Clock(), Clock(), 100
    clock.obey(switch)
    switch.expire()
    data = np.eye(n), -np.ones((1, n)), np.zeros(n), np.full(n, np.inf)
    with pytest.raises(OutOfTime):
        BatchWorker(*data, 1e-8, np.zeros((1, n)), np.zeros(1), np.zeros(1), clock).solve(0, 1)


def test_a_foreign_call_is_waited_for_only_until_the_limit():
    done = threading.Event()
    with pytest.raises(OutOfTime):
        wait_for(lambda: done.wait(60), Clock(0.01))
    done.set()
    assert wait_for(lambda: time.sleep(0.01) or 7, Clock()) == 7
    with pytest.raises(ZeroDivisionError):
        wait_for(lambda: 1 / 0, Clock())


def test_a_full_row_is_coloured_at_once():
    n = 200_000
    pattern = sp.vstack([sp.eye(n - 1, n), sp.csr_array(np.ones((1, n)))])
    assert pyqvi.NCP(lambda x: x, jac_sparsity=pattern)._function.colouring.colours == n

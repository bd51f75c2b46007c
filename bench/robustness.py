"""The share of starts solved on the published problems, beside the peers: ``python bench/robustness.py``.

Each problem is tried from its published starts; from five random ones, whose components are scaled by
10^U(-1, 1), shifted by U(0, 1) and clipped to the bounds; and from the same five with its rows and unknowns
rescaled by factors from 1e-4 to 1e4. A run counts if the natural residual is at most 1e-6. A peer may
meet that in either set of units, since it is given its tolerance in the new ones; pyqvi must in the original.
"""

import signal
import subprocess
import sys
import warnings
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from timing import hardware, print_table

# isort: split
import numpy as np
import peers
from workloads import nonlinear

PEERS = ["petsc-ss", "scipy-hybr", "siconos-minfb"]  # the most robust of each package
SECONDS = 3  # of CPU, for one run of a peer


def trials():
    """Return three lists of (rescaled workload, units of x, original workload)."""
    from pyqvi.testproblems import published_mcps

    rng, published, random, rescaled = np.random.default_rng(0), [], [], []
    for case in published_mcps():
        n = len(case.starts[0])
        published += [trial(case.problem, start, 1.0, 1.0) for start in case.starts]
        for k in range(5):
            start = case.starts[k % len(case.starts)] * 10 ** rng.uniform(-1, 1, n) + rng.random(n)
            random.append(trial(case.problem, start, 1.0, 1.0))
            rescaled.append(trial(case.problem, start, *10 ** rng.uniform(-4, 4, (2, n))))
    return published, random, rescaled


def trial(problem, start, rows, units):
    n = len(start)
    operator, (lower, upper) = problem._operator(n), problem._bounds(n)

    def jac(y):
        defined = operator.jacobian(units * y) is not None
        return (
            np.reshape(rows, (-1, 1)) * operator.J.toarray() * units if defined else np.full((n, n), np.nan)
        )

    scaled = nonlinear(lambda y: rows * operator(units * y), jac, start / units, lower / units, upper / units)
    return scaled, units, nonlinear(operator, None, start, lower, upper)


def with_pyqvi(workload):
    import pyqvi

    return pyqvi.solve(pyqvi.MCP(workload.F, workload.lower, workload.upper, jac=workload.jac), workload.x0).x


def send(connection, tag, values):
    connection.send_bytes(np.append(tag, values).astype(float).tobytes())


def receive(connection):
    message = np.frombuffer(connection.recv_bytes())
    return message[0], message[1:].copy()


class Peer:
    """A peer in a process of its own, which asks this one for F (tag 1) and the Jacobian (tag 2)."""

    def __init__(self, name):
        self.name, self.child = name, None

    def __call__(self, workload):
        if self.child is None:
            self.connection, theirs = Pipe()
            python, environment = peers.interpreter(self.name)
            self.child = subprocess.Popen(
                [python, __file__, self.name, str(theirs.fileno())],
                env=environment,
                pass_fds=[theirs.fileno()],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            theirs.close()
        try:
            send(self.connection, 0, [workload.x0, workload.lower, workload.upper])
            while (message := receive(self.connection))[0] > 0:
                send(self.connection, 0, (workload.F if message[0] == 1 else workload.jac)(message[1]))
        except EOFError, ConnectionError:  # it crashed, or ran out of time
            self.child.wait()
            self.child = None
            return workload.x0
        if message[0] < 0:
            raise ImportError(self.name)
        return message[1]


def serve(name, connection):
    def ask(tag, x):
        send(connection, tag, x)
        return receive(connection)[1]

    while True:
        x0, lower, upper = receive(connection)[1].reshape(3, -1)
        workload = nonlinear(lambda x: ask(1, x), lambda x: ask(2, x).reshape(len(x), -1), x0, lower, upper)
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        try:
            send(connection, 0, peers.PEERS[name](workload, 1e-8))
        except ImportError:
            send(connection, -1, [])
        signal.setitimer(signal.ITIMER_PROF, 0)


def row(name, solver, groups):
    cells = []
    try:
        for group in groups:
            solved = 0
            for scaled, units, original in group:
                y = solver(scaled)
                solved += original.residual(units * y) <= 1e-6 or (
                    name in PEERS and scaled.residual(y) <= 1e-6
                )
            cells.append(f"{solved} ({solved / len(group):.0%})")
    except ImportError:
        cells = ["not installed"] * len(groups)
    return [name, *cells]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) == 3:
        serve(sys.argv[1], Connection(int(sys.argv[2])))
    groups = trials()
    titles = "published starts", "random starts", "random starts, rescaled"
    header = ["Solver", *(f"{len(group)} {title}" for group, title in zip(groups, titles, strict=True))]
    solvers = [("pyqvi", with_pyqvi), *((name, Peer(name)) for name in PEERS)]
    print_table(header, (row(name, solver, groups) for name, solver in solvers))
    print(hardware())

"""Large nonlinear power markets, beside a plain loop that hands each linearisation to pyqvi's LCP solver.

Usage: python bench/nonlinear.py [SEEDS]. It needs the models of ../shared. The time and the memory at two
sizes come first, since a new process inherits the peak memory of its parent.
"""

import multiprocessing
import resource
import sys
import time
from statistics import median

from timing import hardware, print_table

# isort: split
import numpy as np
from practice import SHARED

import pyqvi

sys.path.append(str(SHARED / "problems"))
import economies

MARKETS = {
    "Curved demand": {"nodes": 10, "hours": 24, "scenarios": 4, "curved": True},
    "Risk-averse firms": {"nodes": 5, "hours": 12, "scenarios": 20, "risk": 0.5},
}
TOL = 1e-6  # of the model's own judge


def with_pyqvi(model):
    return pyqvi.solve(pyqvi.MCP(model.F, model.lower, model.upper, jac=model.jac), model.x0).x


def with_the_loop(model):
    return economies.sequential_lcp(model)[0]


def seconds(solver, model):
    """Return the time of a solve, or None if the judge refuses its answer."""
    start = time.process_time()
    with np.errstate(all="ignore"):
        x = solver(model)
    return time.process_time() - start if model.judge(x) <= TOL else None


def compare(name, seeds):
    models = [economies.power_market(seed=seed, **MARKETS[name]) for seed in range(seeds)]
    ours, theirs = ([seconds(solver, model) for model in models] for solver in (with_pyqvi, with_the_loop))
    leads = [their / our for our, their in zip(ours, theirs, strict=True) if our and their]
    return [name, models[0].n, sum(map(bool, ours)), sum(map(bool, theirs)), median(leads), min(leads)]


def growth(hours):
    model = economies.power_market(nodes=10, hours=hours, curved=True)
    entries, before = model.jac(model.x0).nnz, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    spent = seconds(with_pyqvi, model)
    return [model.n, entries, spent, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024]


if __name__ == "__main__":
    print(hardware())
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.map(growth, [48, 480], chunksize=1)
    print_table(["Unknowns", "Entries of the Jacobian", "Seconds", "Further memory, MB"], rows)
    header = ["Market", "Unknowns", "Solved", "By the loop", "Speed-up, median", "Least"]
    print_table(header, (compare(name, seeds) for name in MARKETS))

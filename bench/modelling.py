"""Models from Pyomo, and square systems of equations.

    python bench/modelling.py levels     a general equilibrium from perturbed starts, beside Ipopt
    python bench/modelling.py markets    a large complementarity model, beside Pyomo's writer
    python bench/modelling.py systems    equations with no Jacobian, beside SciPy's hybr

The models are those of ../shared/problems. Ipopt is the program of that name on the PATH.
"""

import argparse
import logging
import random
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from timing import hardware, print_table

# isort: split
import pyomo.environ as pyo

from pyqvi.interop._algebraic.presolve import Presolved
from pyqvi.interop._algebraic.system import System
from pyqvi.interop.pyomo._conditions import read_model

sys.path.append(str(Path(__file__).parents[2] / "shared" / "problems"))
import markets
import open_economy
import run_models
import systems

import pyqvi

ACCEPTED = 1e-6  # the largest violation, by Pyomo's arithmetic, that counts as solved
IPOPT_OPTIONS = {"tol": 1e-8, "constr_viol_tol": 1e-7, "max_cpu_time": 5}


def perturbed(sectors: int, seed: int, start: int, factor: float) -> Any:
    """For a factor of 2 this is `run_models.perturb`."""
    model, generator = open_economy.build(sectors, seed), random.Random(start)
    for variable in model.component_data_objects(pyo.Var):
        if variable.value:
            variable.set_value(variable.value * factor ** generator.uniform(-1, 1), skip_validation=True)
    return model


def attempt(name: str, model: Any) -> tuple[bool, float, float]:
    """Return whether the model is solved, the time of the call, and that which the solver reports."""
    solver = pyo.SolverFactory(name, options=IPOPT_OPTIONS if name == "ipopt" else {})
    if name == "ipopt":
        model.nothing = pyo.Objective(expr=0)
    began = time.perf_counter()
    results = solver.solve(model, load_solutions=False)
    if pyo.check_optimal_termination(results):
        model.solutions.load_from(results)
    spent = time.perf_counter() - began
    return run_models.residual(model) <= ACCEPTED, spent, results.solver.time


def level_rows() -> Iterator[list[object]]:
    for factor, sectors in product((2, 4), (8, 15, 30)):
        cases = [(sectors, seed, start, factor) for seed in range(5) for start in range(5)]
        ours, theirs = ([attempt(name, perturbed(*case)) for case in cases] for name in ("pyqvi", "ipopt"))
        both = [(a, b) for a, b in zip(ours, theirs, strict=True) if a[0] and b[0]]
        ratios = [geometric_mean(a[k] / b[k] for a, b in both) for k in (1, 2)]
        yield [factor, sectors, sum(a[0] for a in ours), sum(b[0] for b in theirs), *ratios]


def market_rows() -> Iterator[list[object]]:
    for side in 16, 52:
        model, times = markets.build(side), [time.perf_counter()]
        system = System(Presolved(read_model(model)[0], 1e-8))
        times.append(time.perf_counter())
        result = pyqvi.solve(system.problem(system.allowed), system.start)
        times.append(time.perf_counter())
        assert result.success
        del system
        pyo.TransformationFactory("mpec.nl").apply_to(model)
        times.append(time.perf_counter())
        with tempfile.TemporaryDirectory() as folder:
            model.write(str(Path(folder, "model.nl")))
        times.append(time.perf_counter())
        yield [len(result.x), *(later - earlier for earlier, later in zip(times, times[1:], strict=False))]


def system_rows() -> Iterator[list[object]]:
    for title, collection in ("23 systems", systems.SYSTEMS), ("8 larger ones", systems.LARGER):
        cases = [case[2:] for case in systems.cases(collection)]
        ours, theirs = (
            [systems.measure(systems.SOLVERS[name], *case) for case in cases] for name in ("pyqvi", "hybr")
        )
        both = [(a, b) for a, b in zip(ours, theirs, strict=True) if a["solved"] and b["solved"]]
        solved = [sum(run["solved"] for run in runs) for runs in (ours, theirs)]
        yield [title, len(cases), *solved, geometric_mean(a["calls"] / b["calls"] for a, b in both)]


TABLES = {
    "levels": (
        ["Factor", "Sectors", "pyqvi solves, of 25", "Ipopt", "Time of the call, of Ipopt's", "Solver alone"],
        level_rows,
    ),
    "markets": (
        ["Unknowns", "Translation, s", "Solve, s", "Pyomo's mpec.nl, s", "Its writer, s"],
        market_rows,
    ),
    "systems": (["Systems", "Starts", "pyqvi solves", "hybr", "Evaluations, of hybr's"], system_rows),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=TABLES)
    header, rows = TABLES[parser.parse_args().table]
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    warnings.simplefilter("ignore", RuntimeWarning)
    print_table(header, rows())
    print(hardware())

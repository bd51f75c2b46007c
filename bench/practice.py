"""QVIs and games of real size, beside Siconos and beside baselines written for each model.

    python bench/practice.py contact    Coulomb friction, beside Siconos's NSGS, PROX and NSN-AC
    python bench/practice.py qvis       each way to state a QVI, beside its baseline
    python bench/practice.py games      the same for large games, and the growth of an aggregative one

The models, their judges and their baselines are read from the folder ../shared.
"""

import argparse
import json
import multiprocessing
import subprocess
import sys
import time
from collections.abc import Iterator
from math import inf
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

from timing import hardware, print_table

# isort: split
from peers import interpreter

SHARED = Path(__file__).resolve().parents[2] / "shared"
sys.path.append(str(SHARED / "problems"))

SICONOS = {"siconos-nsgs": "Siconos's NSGS", "siconos-prox": "PROX", "siconos-nsn-ac": "NSN-AC"}
LARGE = "bricks-8x8x7", "pile-10x10"
# The generator, its size, what it is, and its baseline.
QVIS = (
    ("impulse_1d", 1001, "Impulse control on a line", "policy iteration"),
    ("impulse_1d", 4001, "Impulse control on a line", "policy iteration"),
    ("impulse_2d", 101, "Impulse control in a plane", "policy iteration"),
    ("switching", 3001, "Optimal switching", "policy iteration"),
    ("thermoforming", 128, "Thermoforming", "active sets in a fixed point"),
    ("torsion", 64, "Torsion with a moving yield limit", "ADMM"),
    ("sandpile", 64, "A sandpile", "ADMM"),
    ("moving_rhs", 5000, "Linear constraints with a moving right side", "semismooth Newton"),
    ("moving_ball", 2000, "A moving ball", "projections"),
)
# The same, and the statement and the number of seeds.
GAMES = (
    ("vehicles", 4, "Four vehicles at a junction, as a `Game` with gradients", "SLSQP", "game_grad", 30),
    ("electricity", 118, "Ten firms on a power grid, likewise", "dense interior point", "game_grad", 3),
    (
        "charging",
        1000,
        "1,000 cars charging, as a `VI` with no Jacobian",
        "price adjustment",
        "polyhedron",
        3,
    ),
    ("charging", 1000, "The same as an `AggregativeGame` of costs", "price adjustment", "aggregative", 3),
)
ACCEPTED = 1e-5  # the largest error, by a model's own judge, that counts as solved


def contact_times(solver: str, sources: list[str], tol: float, limit: float) -> list[float]:
    """Return the seconds for each problem, or infinity, from the interpreter that has the solver."""
    python, environment = interpreter(solver)
    command = [python, __file__, "--worker", json.dumps([solver, sources, tol, limit])]
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def contact_seconds(solver: str, sources: list[str], tol: float, limit: float) -> list[float]:
    """The same in this interpreter."""
    import contact

    contact.SOLVERS[solver](contact.boxes(1, 1, 2), 1e-6, limit)  # so that imports are not timed
    problems = (contact.GENERATED[s]() if s in contact.GENERATED else contact.read(s) for s in sources)
    rows = (contact.attempt(solver, problem, limit, tol) for problem in problems)
    return [r["cpu"] if r.get("error", inf) <= tol and r["cpu"] <= limit else inf for r in rows]


def friction() -> None:
    import contact

    files = sorted(str(path) for path in (SHARED / "data" / "contact").iterdir() if path.suffix != ".txt")
    sources = files + list(contact.GENERATED)
    times = {solver: contact_times(solver, sources, 1e-8, 2) for solver in ("pyqvi", *SICONOS)}
    times["The best of the three on each"] = list(
        map(min, *(times[solver] for solver in SICONOS), strict=True)
    )

    def summary(name: str) -> list[object]:
        ratios = [a / b for a, b in zip(times[name], times["pyqvi"], strict=True) if max(a, b) < inf]
        return [
            SICONOS.get(name, name),
            sum(t < inf for t in times[name]),
            geometric_mean(ratios),
            min(ratios),
        ]

    print_table(["Solver", f"Solved, of {len(sources)}", "Time, of pyqvi's", "Least"], map(summary, times))
    print(
        "pyqvi misses",
        *(Path(s).stem for s, t in zip(sources, times["pyqvi"], strict=True) if t == inf),
        "\n",
    )
    counts = [len(contact.GENERATED[name]().mu) for name in LARGE]
    loose = [contact_times(solver, list(LARGE), 1e-4, 60) for solver in ("pyqvi", "siconos-nsgs")]
    print_table(["To 1e-4", "Contacts", "pyqvi, s", "NSGS, s"], zip(LARGE, counts, *loose, strict=True))


def statement_rows(seeds: int) -> Iterator[list[object]]:
    import large_qvi

    for name in "baseline", "constraints":  # so that imports are not timed
        large_qvi.attempt(large_qvi.moving_rhs(40), name)
    for name, size, title, method in QVIS:
        times: dict[str, list[float]] = {}
        for seed in range(seeds):
            model = large_qvi.MODELS[name](size, seed)
            for statement in "baseline", *model.statements:
                seconds, error, _ = large_qvi.run(model, statement)
                times.setdefault(statement, []).append(seconds if error <= ACCEPTED else inf)
        baseline = median(times.pop("baseline"))
        ratios = [median(seconds) / baseline for seconds in times.values()]
        yield [title, f"{model.unknowns:,}", method, baseline, min(ratios), max(ratios)]


def qvis() -> None:
    header = ["Model", "Unknowns", "Baseline", "Its time, s", "Fastest statement", "Slowest"]
    print_table(header, statement_rows(seeds=3))


def charging(cars: int, seed: int = 0, hours: int = 24, has_gradient: bool = False) -> Any:
    """Return the model of that name as an aggregative game, from the same draws."""
    import numpy as np

    import pyqvi

    random, t = np.random.default_rng(seed), np.arange(hours)
    base, need = 3 + 1.5 * np.cos(2 * np.pi * t / hours), random.uniform(8, 24, cars)
    rate, wear = random.uniform(3, 7, (cars, 1)), random.uniform(0.01, 0.03, (cars, 1))
    plugged = (t >= random.integers(0, 7, (cars, 1))) & (t < random.integers(16, hours + 1, (cars, 1)))
    return pyqvi.models.AggregativeGame(
        lambda x, s: (x * (wear * x + 0.2 * (base + s / cars))).sum(axis=1),
        (cars, hours),
        lower=0,
        upper=rate * plugged,
        A_eq=np.ones(hours),
        b_eq=need,
        shared=pyqvi.sets.Box(-inf, 1.4 * cars),
        grad=(lambda x, s: (2 * wear + 0.2 / cars) * x + 0.2 * (base + s / cars)) if has_gradient else None,
    )


def game_rows() -> Iterator[list[object]]:
    import large_qvi

    large_qvi.attempt(large_qvi.moving_rhs(40), "constraints")  # so that imports are not timed
    for name, size, title, method, statement, seeds in GAMES:
        times: dict[str, list[float]] = {"baseline": [], statement: []}
        for seed in range(seeds):
            model = large_qvi.MODELS[name](size, seed)
            model.statements["aggregative"] = lambda a=(size, seed): (charging(*a), None, large_qvi.the_point)
            for key, seconds in times.items():
                spent, error, _ = large_qvi.run(model, key)
                seconds.append(spent if error <= ACCEPTED else inf)
        baseline, own = map(median, times.values())
        solved = f"{seeds - times[statement].count(inf)} of {seeds}"
        yield [title, solved, method, baseline, own / baseline]


def growth_row(cars: int) -> list[object]:
    from growth import with_peak_memory

    import pyqvi

    pyqvi.solve(charging(10, has_gradient=True))
    game, start = charging(cars, has_gradient=True), time.perf_counter()
    result, megabytes = with_peak_memory(lambda: pyqvi.solve(game))
    return [cars, game.size, time.perf_counter() - start if result.success else inf, megabytes]


def games() -> None:
    print_table(["Model", "Solved", "Baseline", "Its time, s", "pyqvi's, as a multiple"], game_rows())
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table(["Players", "Unknowns", "Seconds", "MB"], pool.imap(growth_row, [1000, 3000, 10_000]))


if __name__ == "__main__":
    parts = {"contact": friction, "qvis": qvis, "games": games}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=parts, default="contact")
    parser.add_argument("--worker", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        print(json.dumps(contact_seconds(*json.loads(arguments.worker))))
    else:
        parts[arguments.part]()
        print(hardware())

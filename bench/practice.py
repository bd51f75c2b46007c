"""QVIs and games of real size, beside Siconos and beside baselines written for each model.

    python bench/practice.py contact    Coulomb friction, beside Siconos's NSGS, PROX and NSN-AC
    python bench/practice.py qvis       each way to state a QVI, beside its baseline

The models, their judges and their baselines are read from the folder ../shared.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator
from math import inf
from pathlib import Path
from statistics import geometric_mean, median

from timing import hardware, print_table

# isort: split
from peers import interpreter

SHARED = Path(__file__).resolve().parents[2] / "shared"
sys.path.append(str(SHARED / "problems"))

SICONOS = "siconos-nsgs", "siconos-prox", "siconos-nsn-ac"
LARGE = "bricks-8x8x7", "pile-10x10"
QVIS = (
    ("impulse_1d", 1001),
    ("impulse_1d", 4001),
    ("impulse_2d", 101),
    ("switching", 3001),
    ("thermoforming", 128),
    ("torsion", 64),
    ("sandpile", 64),
    ("moving_rhs", 5000),
    ("moving_ball", 2000),
)
ACCEPTED = 1e-5  # the largest error, by a model's own judge, that counts as solved


def contact_times(solver: str, sources: list[str], tol: float, limit: float) -> list[float]:
    """Return the seconds for each problem, or infinity, from the interpreter that has the solver."""
    python, environment = interpreter(solver)
    command = [python, __file__, "--worker", json.dumps([solver, sources, tol, limit])]
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def work(solver: str, sources: list[str], tol: float, limit: float) -> None:
    import contact

    contact.SOLVERS[solver](contact.boxes(1, 1, 2), 1e-6, limit)  # so that imports are not timed
    problems = (contact.GENERATED[s]() if s in contact.GENERATED else contact.read(s) for s in sources)
    rows = (contact.attempt(solver, problem, limit, tol) for problem in problems)
    print(json.dumps([r["cpu"] if r.get("error", inf) <= tol and r["cpu"] <= limit else inf for r in rows]))


def friction() -> None:
    import contact

    files = sorted(str(path) for path in (SHARED / "data" / "contact").iterdir() if path.suffix != ".txt")
    sources = files + list(contact.GENERATED)
    times = {solver: contact_times(solver, sources, 1e-8, 2) for solver in ("pyqvi", *SICONOS)}
    times["the best of Siconos on each"] = list(map(min, *(times[solver] for solver in SICONOS)))

    def summary(name: str) -> list[object]:
        ratios = [a / b for a, b in zip(times[name], times["pyqvi"], strict=True) if max(a, b) < inf]
        return [name, sum(t < inf for t in times[name]), geometric_mean(ratios), min(ratios)]

    print_table(["Solver", f"Solved, of {len(sources)}", "Time, of pyqvi's", "Least"], map(summary, times))
    print(
        "pyqvi misses",
        *(Path(s).stem for s, t in zip(sources, times["pyqvi"], strict=True) if t == inf),
        "\n",
    )
    counts = [len(contact.GENERATED[name]().mu) for name in LARGE]
    loose = [contact_times(solver, list(LARGE), 1e-4, 60) for solver in ("pyqvi", "siconos-nsgs")]
    print_table(["To 1e-4", "Contacts", "pyqvi, s", "NSGS, s"], zip(LARGE, counts, *loose, strict=True))


def statement_rows(models: tuple[tuple[str, int], ...], seeds: int) -> Iterator[list[object]]:
    import large_qvi

    for name in "baseline", "constraints":  # so that imports are not timed
        large_qvi.attempt(large_qvi.moving_rhs(40), name)
    for name, size in models:
        times: dict[str, list[float]] = {}
        for seed in range(seeds):
            model = large_qvi.MODELS[name](size, seed)
            for statement in "baseline", *model.statements:
                seconds, error, _ = large_qvi.run(model, statement)
                times.setdefault(statement, []).append(seconds if error <= ACCEPTED else inf)
        baseline = median(times.pop("baseline"))
        ratios = sorted((median(seconds) / baseline, statement) for statement, seconds in times.items())
        cells = (f"{ratio:.2f}, `{statement}`" for ratio, statement in (ratios[0], ratios[-1]))
        yield [f"`{name}({size})`", model.unknowns, baseline, *cells]


def qvis() -> None:
    header = ["Model", "Unknowns", "Baseline, s", "Fastest statement", "Slowest statement"]
    print_table(header, statement_rows(QVIS, seeds=3))


if __name__ == "__main__":
    parts = {"contact": friction, "qvis": qvis}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=parts, default="contact")
    parser.add_argument("--worker", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        work(*json.loads(arguments.worker))
    else:
        parts[arguments.part]()
        print(hardware())

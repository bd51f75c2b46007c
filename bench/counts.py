"""Show what a change does to iteration counts, answers and times.

    python bench/counts.py record FILE      before the change
    python bench/counts.py compare FILE     after it

The solves are those of the published problems from their starts, the workloads of compare.py, a sample of
planted LCPs, and the programs of Maros and Mészáros where ../shared has them. Solves repeat exactly on one
machine, so a change that only moves code alters no line.
"""

import argparse
import hashlib
import json
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from timing import best_time, print_table

# isort: split
import robustness
import sparse
import workloads
from compare import REAL_MODELS, ROWS, pyqvi_solver
from practice import SHARED

import pyqvi
from pyqvi import testproblems

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from planted import planted
from programs import as_lcp

PLANTED = 2000
TIMED_FOR = {"workloads": 1.0}  # seconds of repeats for one solve; the other groups are many, and get three


def solves() -> Iterator[tuple[str, str, Callable[[], pyqvi.Result]]]:
    """Yield the group, the name and the call of each solve."""
    systems = testproblems.luksan_systems()
    collections = {
        "published MCPs": testproblems.published_mcps(),
        "published QVIs": testproblems.published_qvis(),
        "sparse systems": [*systems, *map(testproblems.planted_ncp, systems)],
        "minimisations": testproblems.andrei_collection(),
    }
    for group, cases in collections.items():
        for case in cases:
            for k, start in enumerate(case.starts):
                yield group, f"{case.name}, start {k}", partial(pyqvi.solve, case.problem, start)
    for group, trials in zip(("random starts", "rescaled starts"), robustness.trials()[1:], strict=True):
        for k, (workload, *_) in enumerate(trials):
            yield group, str(k), pyqvi_solver(workload)
    for seed in range(PLANTED):
        p = planted(seed)
        yield (
            "planted LCPs",
            str(seed),
            partial(pyqvi.solve, pyqvi.LCP(p.M, p.q, lower=p.lower, upper=p.upper)),
        )
    for row in ROWS:
        if row not in REAL_MODELS:
            yield "workloads", row.name, pyqvi_solver(getattr(workloads, row.function)(*row.arguments))
    for path in sorted((SHARED / "data" / "maros-meszaros").glob("*.mat")):
        problem = as_lcp(sparse.conditions(sparse.read(path)))
        yield "programs", path.stem, partial(pyqvi.solve, problem, time_limit=sparse.LIMIT)


def measure(groups: list[str] | None) -> dict[str, dict[str, tuple[str, float]]]:
    """Return the outcome in words and the seconds, by group and name."""
    found: dict[str, dict[str, tuple[str, float]]] = defaultdict(dict)
    for group, name, call in solves():
        if groups and group not in groups:
            continue
        start = time.perf_counter()
        r = call()
        seconds = time.perf_counter() - start
        if seconds < 0.02 or group in TIMED_FOR:
            seconds = best_time(call, TIMED_FOR.get(group, 0))
        digest = hashlib.sha1(r.x.tobytes()).hexdigest()[:8]
        outcome = f"{r.status.name} by {r.method}, nit {r.nit}, nfev {r.nfev}, njev {r.njev}, x {digest}"
        found[group][name] = outcome, seconds
    return found


def compare(before: dict, after: dict, verbose: bool) -> Iterator[list[object]]:
    for group, new in after.items():
        old = before[group]
        changed = [name for name in old if old[name][0] != new[name][0]]
        for name in changed if verbose else []:
            print(f"{group}, {name}: {old[name][0]} -> {new[name][0]}", file=sys.stderr)
        then, now = ({name for name in side if side[name][0].startswith("SOLVED")} for side in (old, new))
        for name in sorted(then - now):
            print(f"Lost {group}, {name}: {new[name][0]}", file=sys.stderr)
        ratios = [new[name][1] / old[name][1] for name in old]
        counts = map(len, (old, changed, then, now, then - now))
        yield [group, *counts, geometric_mean(ratios), max(ratios)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--verbose", action="store_true", help="name each solve that has changed")
    parser.add_argument("--groups", nargs="+", help="run only these, such as programs")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.action == "record":
        options.file.write_text(json.dumps(measure(options.groups), indent=0))
        return
    header = [
        "Group",
        "Solves",
        "Changed",
        "Solved before",
        "Solved now",
        "Lost",
        "Time, mean ratio",
        "Worst",
    ]
    before = json.loads(options.file.read_text())
    print_table(header, compare(before, measure(options.groups), options.verbose))


if __name__ == "__main__":
    main()

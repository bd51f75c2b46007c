"""Send planted problems of every class through every entry point, and count the outcomes: stress.py [count].

It fails on any false claim, or if too few of the solvable monotone problems are solved.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from timing import print_table

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path[:0] = [str(TESTS), str(TESTS / "conformance")]
from entries import LEAST_SOLVED, ROUTES, is_available, outcome  # noqa: E402

CHUNK = 250  # cases that one process takes at a time
COLUMNS = "solved", "almost", "missed", "missed, not monotone", "unsolvable"


def count_outcomes(route, seeds):
    kind, entry, _ = ROUTES[route]
    counts = Counter()
    for seed in seeds:
        case, word = outcome(kind, entry, seed)
        if word.isupper():
            print(f"{word}: {kind.__name__} by {entry.__name__}, seed {seed}", file=sys.stderr, flush=True)
        elif word == "failed":
            word = "unsolvable" if not case.is_solvable else COLUMNS[2 if case.is_monotone else 3]
        counts[word] += 1
        if case.is_solvable and case.is_monotone:
            counts["due"] += 1
            counts["done"] += word == "solved"
    return counts


if __name__ == "__main__":
    count, jobs, first = int(sys.argv[1]) if sys.argv[1:] else 100_000, [], 0
    for route, (_, entry, share) in enumerate(ROUTES):
        seeds = range(first, first := first + count * share // 1000 * is_available(entry))
        jobs += [(route, seeds[k : k + CHUNK]) for k in range(0, len(seeds), CHUNK)]
    totals = {}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for (route, _), counts in zip(jobs, pool.map(count_outcomes, *zip(*jobs, strict=True)), strict=True):
            totals.setdefault(ROUTES[route][0].__name__.removeprefix("small_"), Counter()).update(counts)
    totals["all"] = whole = sum(totals.values(), Counter())
    faults = {name: sum(n for word, n in seen.items() if word.isupper()) for name, seen in totals.items()}
    rows = ([name, *(seen[column] for column in COLUMNS), faults[name]] for name, seen in totals.items())
    print_table(["Problem", *map(str.capitalize, COLUMNS), "False claims"], rows)
    print(f"Solved {whole['done']} of the {whole['due']} solvable monotone problems.")
    sys.exit(faults["all"] > 0 or whole["done"] < LEAST_SOLVED * whole["due"])

"""Repeat the experiments of Rapajić's Tables 3-6, 9 and 10 on the seventeen sparse systems.

Each cell holds the measured index, then the printed one in brackets. The thesis used twelve more systems for
Tables 3-6, and five systems, from starts that it does not list, for Tables 9 and 10.

The whole takes several minutes, nearly all in runs that fail. To run one part, name it: global,
local or auto.
"""

from timing import hardware, print_table  # isort: skip

import sys

import numpy as np

from pyqvi.analysis import compare
from pyqvi.methods import JSIN, JSN, Brown, FischerQi
from pyqvi.testproblems import Case, luksan, planted_ncp

RESTART = 30  # of GMRES; the thesis does not give its own
FORCING = {1: 0.5, 2: "geometric", 3: "residual"}
GLOBAL = {
    "JSN": JSN(),
    **{f"JSIN{number}": JSIN(forcing, RESTART) for number, forcing in FORCING.items()},
    **{f"GIN{number}": FischerQi(forcing, RESTART) for number, forcing in FORCING.items()},
}
LOCAL = {"JSN": JSN(mu="geometric", full_steps=True), "JSB": Brown()}
# R, E and E×R as printed, for each table.
PRINTED = {
    3: (
        (0.875, 0.6667, 0.7639, 0.5694, 0.6667, 0.7361, 0.6111),
        (0.9468, 0.7723, 0.8756, 0.9383, 0.7786, 0.8716, 0.9187),
        (0.8284, 0.5149, 0.6688, 0.5343, 0.5191, 0.6416, 0.5742),
    ),
    4: (
        (0.8472, 0.75, 0.9028, 0.4167, 0.6944, 0.8194, 0.4861),
        (0.9051, 0.6954, 0.8854, 0.9222, 0.6685, 0.838, 0.8611),
        (0.7668, 0.5215, 0.7993, 0.3843, 0.4642, 0.6867, 0.4186),
    ),
    5: (
        (0.7606, 0.6761, 0.7746, 0.4648, 0.6197, 0.7606, 0.4366),
        (0.9721, 0.5851, 0.8265, 0.9803, 0.5855, 0.8134, 0.9157),
        (0.7393, 0.3956, 0.6402, 0.4556, 0.3628, 0.6187, 0.3998),
    ),
    6: (
        (0.8382, 0.6618, 0.7941, 0.3382, 0.6176, 0.8088, 0.5441),
        (0.9383, 0.5381, 0.8397, 0.8197, 0.5654, 0.7925, 0.8306),
        (0.7865, 0.3561, 0.6668, 0.2773, 0.3492, 0.6410, 0.452),
    ),
    9: ((0.9787, 0.9787), (0.9885, 0.9906), (0.9675, 0.9695)),
    10: ((0.9375, 0.9375), (0.9797, 0.9790), (0.9185, 0.9178)),
}


def collection(numbers, sizes, degenerate, starts):
    """Return the NCPs of formula (6.4), with the published start (0), the far one (1) or both."""
    systems = [luksan(number, n) for number in numbers for n in sizes]
    ncps = [planted_ncp(system, system.problem.size // 2 if degenerate else None) for system in systems]
    return [Case(ncp.name, ncp.problem, [ncp.starts[start] for start in starts]) for ncp in ncps]


def fischer_norm(problem, x):
    with np.errstate(all="ignore"):
        F = problem.F(x)
        total, root = x + F, np.hypot(x, F)
        return np.linalg.norm(np.where(total > 0, 2 * x * F / (total + root), total - root))


def is_solved(problem, x):
    return fischer_norm(problem, x) <= 1e-5 * np.sqrt(len(x))


def print_indices(title, comparison, printed):
    print(f"{title}, {len(comparison.runs)} runs:\n")
    indices = {"R": comparison.robustness, "E": comparison.efficiency, "E×R": comparison.combined}
    rows = [
        [name, *(f"{ours:.2f} ({theirs:.2f})" for ours, theirs in zip(index.values(), row, strict=True))]
        for (name, index), row in zip(indices.items(), printed, strict=True)
    ]
    print_table(["", *comparison.methods], rows)


def settings():
    """Yield the number, the title and the cases of Tables 3 to 6."""
    for table, (degenerate, start) in enumerate([(False, 0), (False, 1), (True, 0), (True, 1)], 3):
        title = f"Table {table}: r = {'n/2' if degenerate else 'n'}, from {'10 x0' if start else 'x0'}"
        yield table, title, collection(range(1, 18), (10, 100, 1000), degenerate, [start])


def global_methods():
    for table, title, cases in settings():
        print_indices(title, compare(GLOBAL, cases, solved=is_solved, maxiter=200), PRINTED[table])


def local_methods():
    for table, degenerate in (9, False), (10, True):
        title = f"Table {table}: r = {'n/2' if degenerate else 'n'}"
        for subset, numbers, sizes in [
            ("systems 7, 8, 14 and 17", (7, 8, 14, 17), (4, 10, 100)),
            ("all systems", range(1, 18), (10, 100)),
        ]:
            cases = collection(numbers, sizes, degenerate, [0, 1])
            comparison = compare(LOCAL, cases, solved=lambda p, x: fischer_norm(p, x) <= 1e-6, maxiter=100)
            print_indices(f"{title}, {subset}", comparison, PRINTED[table])


def auto():
    rows, failures = [], []
    for table, title, cases in settings():
        comparison = compare("auto", cases, solved=is_solved)
        rows.append([title, comparison.robustness["auto"], float(np.mean(comparison.costs <= 200))])
        failures += [f"{run} (Table {table})" for run in comparison.failures("auto")]
    print('Robustness R of "auto":\n')
    print_table(["", "with its own budgets", "within 200 iterations of all rungs"], rows)
    print(f"Not solved: {'; '.join(failures) or 'none'}.\n")


if __name__ == "__main__":
    parts = {"global": global_methods, "local": local_methods, "auto": auto}
    for name in sys.argv[1:] or parts:
        parts[name]()
    print(hardware())

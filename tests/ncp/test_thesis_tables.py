"""Tables 1, 2, 7 and 8 of Rapajić's thesis. Example 1 is Josephy's problem; 2 is Kojima and Shindo's."""

import numpy as np
import pytest
from lcp_tools import value
from numpy.linalg import norm

import pyqvi
from pyqvi.methods import JSN, MRV

PROBLEMS = {case.name: case.problem for case in pyqvi.testproblems.published_mcps()}
SOLUTIONS = {"S": np.array([1.0, 0, 3, 0]), "D": np.array([6**0.5 / 2, 0, 0, 0.5])}


def outcome(problem, start, method, passes, maxiter):
    """Return the steps taken until ``passes(x, previous x)`` and the solution's letter, or "*"."""
    path = [np.array(start, float)]

    def watch(state):
        path.append(state.x)
        return passes(path[-1], path[-2])

    result = pyqvi.solve(problem, start, method=method, tol=0, maxiter=maxiter, callback=watch)
    if result.residual < 1e-14 and not passes(path[-1], path[-2]):  # a further step would not move
        path.append(path[-1])
    if len(path) == 1 or not passes(path[-1], path[-2]):
        return "*"
    return f"{len(path) - 1}{min(SOLUTIONS, key=lambda letter: norm(path[-1] - SOLUTIONS[letter]))}"


# The three rows of Tables 1 and 2 that come out otherwise than printed.
DEPARTURES = {
    ("josephy", (1, 0, 1, -1)): "* * * *",  # the first matrix is singular
    ("kojshin", (1.5, -0.5, 4.5, -1)): "3S 7S 4S 3S",  # one step fewer with the constant
    ("kojshin", (1.1, -0.1, 3.1, -0.1)): "2S 3S 3S 2S",  # one step fewer in each column
}


# The start, the constant, and the printed columns GN, GFN, MRV with that constant, and optimal MRV.
@pytest.mark.parametrize(
    "name, start, printed_alpha, printed",
    [
        ("josephy", (1, 0, 0, 0), -0.13, "3D 7D 3D 3D"),
        ("josephy", (1, 0, 1, 0), -0.13, "3D 7D 3D 3D"),
        ("josephy", (1, 0, 0, 1), -0.13, "3D 7D 3D 3D"),
        ("josephy", (1, 0.2, 0.5, 1), -0.2, "4D 16D 16D 7D"),
        ("josephy", (1, 0, 1, -1), -0.1, "4D 19D 17D 4D"),
        ("josephy", (1.5, -0.5, 4.5, -1), -0.2, "4D * 10D 6D"),
        ("josephy", (1.1, -0.1, 3.1, -0.1), -0.2, "4D 16D 16D 7D"),
        ("josephy", (0.85, 0.2, 0.5, 1), -0.1, "4D * 17D 9D"),
        ("kojshin", (1, 0, 0, 0), -0.1, "3D * 4D 3D"),
        ("kojshin", (1, 0, 1, 0), -0.1, "3D * 4D 3D"),
        ("kojshin", (1, 0, 0, 1), -0.13, "3D * 3D 3D"),
        ("kojshin", (1, 0.2, 0.5, 1), -0.15, "4D * 8S 5S"),
        ("kojshin", (1, 0, 1, -1), -0.1, "3D * 4D 3D"),
        ("kojshin", (1.5, -0.5, 4.5, -1), -0.1, "3S 7S 5S 3S"),
        ("kojshin", (1.1, -0.1, 3.1, -0.1), -0.15, "3S 4S 4S 3S"),
        ("kojshin", (0.85, 0.2, 0.5, 1), -0.1, "4D 12S 9S 7S"),
    ],
)
def test_tables_1_and_2(name, start, printed_alpha, printed):
    problem = PROBLEMS[name]

    def passes(x, _):
        error = min(norm(x - solution) for solution in SOLUTIONS.values())
        return error <= 1e-4 * norm(x) + 1e-4 and norm(np.minimum(x, value(problem, x))) <= 1e-4

    methods = "newton", "fixed-newton", MRV(-printed_alpha), "mrv"
    found = " ".join(outcome(problem, start, method, passes, 20) for method in methods)
    assert found == DEPARTURES.get((name, start), printed)


# The start, and the printed columns JSN and JSB.
@pytest.mark.parametrize(
    "name, start, printed",
    [
        ("josephy", (1, 0, 1, 0), "6D 6D"),
        ("josephy", (1, 0, 0, 1), "5D 5D"),
        ("josephy", (1, 0.2, 0.5, 1), "5D 5D"),
        ("josephy", (1, 0.5, 0.5, 1), "5D 5D"),
        ("josephy", (1.5, -0.5, 4.5, -1), "6D 7D"),
        ("josephy", (1.1, -0.1, 3.1, -0.1), "6D 6D"),
        ("josephy", (0.85, 0.2, 0.5, 1), "5D 5D"),
        ("josephy", (1.1, 0.2, 0.2, 0.4), "5D 5D"),
        ("josephy", (1.5, -0.5, 0.5, 1), "6D 5D"),
        ("kojshin", (1.1, 0.2, 0.2, 0.4), "8S 8S"),
        ("kojshin", (1.1, -0.1, 3.1, -0.1), "3S 4S"),
        ("kojshin", (0.5, 0, 3.5, 0), "5S 6S"),
        ("kojshin", (1, 0.2, 0.5, 1), "18D 8S"),
        ("kojshin", (1.2, 0.01, 0.01, 0.4), "18D 20D"),
    ],
)
def test_tables_7_and_8(name, start, printed):
    """The printed solution is reached, mostly in one step more than is printed."""
    problem = PROBLEMS[name]

    def passes(x, previous):
        F = value(problem, x)
        return norm(x - previous) <= 1e-6 and norm(np.hypot(x, F) - x - F) <= 1e-6

    methods = {"JSN": JSN(mu="geometric", full_steps=True), "JSB": "brown"}
    for (column, method), entry in zip(methods.items(), printed.split(), strict=True):
        found = outcome(problem, start, method, passes, 100)
        if (name, start, column) == ("kojshin", (1.1, 0.2, 0.2, 0.4), "JSN"):
            assert found.endswith("D")  # the one entry that is not reproduced: it finds the other solution
        else:
            assert found[-1] == entry[-1]
            assert 0 <= int(found[:-1]) - int(entry[:-1]) <= (3 if int(entry[:-1]) > 10 else 2)

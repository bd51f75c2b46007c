"""The verdict: its table, and one case of each way in which a claim could be false."""

import ast
from pathlib import Path

import numpy as np
import pytest

import pyqvi
from pyqvi import Status, sets
from pyqvi._core.verdict.decision import Standard, Verdict
from pyqvi.models import BPR, DynamicOligopoly, FrictionalContact, Game, Player, Traffic

inf = np.inf


@pytest.mark.parametrize(
    ("rtol", "evidence", "verdict"),
    [
        (0.5, (0, 0, 0, 0, True), "RUN_OFF"),
        (0.5, (0, 0, 0, 0, False, True), "BEATEN"),
        (0, (1e-9, 5e-8), "SOLVED"),
        (0, (1e-9, 5e-5), "DOUBTFUL"),
        (0, (1e-9, 5e-4), "REFUTED"),
        (1e-6, (1, 5e-7), "SOLVED"),
        (0, (1, 1e-16, 1e-16, 0), "ROUNDED"),
        (0, (1, 1e-3, 1e-3, 0), "UNSOLVED"),
        (0, (1, 1e-9, 1e-9, 1), "UNSOLVED"),
        (0.5, (np.nan, np.nan), "UNSOLVED"),
    ],
)
def test_the_table_of_the_manual(rtol, evidence, verdict):
    assert Standard(1e-8, rtol).decide(*evidence) == Verdict[verdict]


def test_nothing_outside_the_engine_assigns_to_a_run():
    root, writes = Path(pyqvi.__file__).parent, []
    for path in root.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            is_write = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if is_write and ast.unparse(node.value).split(".")[-1] in ("run", "inner"):
                writes.append(f"{path.relative_to(root)}:{node.lineno}")
    assert not [place for place in writes if not place.startswith("_engine")]


@pytest.mark.parametrize(
    "options", [{}, {"tol": 1e-3}, {"rtol": 1e-3}, {"method": "semismooth", "tol": 1e-3}]
)
@pytest.mark.parametrize(
    "F",
    [
        lambda x: np.array([x[0] - x[1] - 1, 3 * x[1] - 3 * x[0] - 1]),
        lambda x: np.array([1 / x[0], x[1] - 2]),
        lambda x: np.array([np.exp(-x[0]), x[1] - x[0]]),
        lambda x: np.array([np.hypot(1, x[0]) - x[0], x[1] - 2]),
    ],
    ids=["contradiction", "fading", "underflow", "cancellation"],
)
def test_a_runaway_is_no_solution_under_any_option(F, options):
    result = pyqvi.solve(pyqvi.Equations(F), [1, 2], **options)
    assert not result.success and result.status is not Status.ALMOST_SOLVED
    assert "rtol" not in result.message and "aise tol" not in result.message


def test_infinity_is_no_root():
    assert not pyqvi.solve(pyqvi.NCP(lambda x: -1 / np.log(x + 2)), [1], tol=1e-2).success


def test_a_far_solution_is_no_runaway():
    result = pyqvi.solve(pyqvi.LCP([[1 + 1e-7, -1], [-1, 1]], [0, -1]))
    assert result.success and result.x == pytest.approx([1e7, 1e7], rel=1e-6)


@pytest.mark.parametrize(("constant", "holds"), [(-1e-17, True), (-1e-6, False)])
def test_a_row_with_no_unknowns_must_be_negligible(constant, holds):
    assert pyqvi.solve(pyqvi.LCP([[1, 0], [0, 0]], [-2, constant])).success == holds
    assert not pyqvi.solve(pyqvi.LCP([[1, 0], [0, 0]], [2 * constant, constant])).success


@pytest.mark.parametrize("seed", range(4))
def test_almost_solved_comes_about_as_soon_as_solved_does_in_other_units(seed):
    rng = np.random.default_rng(seed)
    A, q = rng.standard_normal((40, 40)), rng.standard_normal(40)
    M = A @ A.T / 40 + np.eye(40)
    plain, huge = (
        pyqvi.solve(pyqvi.NCP(lambda x, s: s * (M @ x + x**3 + q), args=(s,)), np.ones(40)) for s in (1, 1e9)
    )
    assert plain.success and huge.status is Status.ALMOST_SOLVED and huge.x == pytest.approx(plain.x)
    assert huge.nit <= 2 * plain.nit + 15


@pytest.mark.parametrize("rtol", [None, 1e-6])
@pytest.mark.parametrize(("money", "size"), [(1, 1), (1e-12, 1), (1, 1e6), (1, 1e-6)])
def test_a_hilltop_is_no_equilibrium_in_any_units(money, size, rtol):
    result = pyqvi.solve(Game([Player(lambda x: money * ((x[0] / size) ** 2 - 1) ** 2)]), [0], rtol=rtol)
    assert abs(result.x[0]) / size == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("f", "grad"),
    [(lambda x: -np.log(x[0]), lambda x: -1 / x), (lambda x: -(x[0] ** 0.3), lambda x: -0.3 * x**-0.7)],
)
def test_a_function_that_falls_without_end_has_no_minimum(f, grad):
    assert not pyqvi.solve(pyqvi.Minimization(f, grad=grad), [1]).success


@pytest.mark.parametrize("size", [1e-9, 1e-11, 1e-13])
def test_a_difference_that_is_far_too_long_shows_no_zero_slope(size):
    def cost(x):
        return size * ((x[0] / size) ** 4 / 4 - 8 * x[0] / size)

    result = pyqvi.solve(Game([Player(cost), Player(lambda x: (x[1] - 1) ** 2)]), [size, 0])
    assert not result.success or result.x[0] / size == pytest.approx(2, rel=1e-4)


def test_a_heavy_factor_hides_no_light_one():
    weights, target = np.array([1e-12, 1e-12, 1, 1]), np.array([0.9, 0.1, 0.3, 0.7])
    C = sets.Product(sets.Simplex(), sets.Simplex(), sizes=[2, 2])
    result = pyqvi.solve(pyqvi.VI(lambda x: weights * (x - target), C), np.full(4, 0.5))
    assert result.success and result.x == pytest.approx(target, abs=1e-5)


def test_a_busy_pair_hides_no_quiet_one():
    links, demand = [(0, 1), (2, 3), (2, 3)], {(0, 1): 1e11, (2, 3): 30}
    result = pyqvi.solve(Traffic(links, demand, BPR([10, 10, 20], [1e11, 10, 10], b=1, power=1)))
    assert result.success and result.x[1:] == pytest.approx([70 / 3, 20 / 3], rel=1e-4)


def test_a_body_that_only_contact_holds_shares_its_load():
    """Two unit springs join three nodes. A load of 2 on the middle one closes a gap of 0.5 under the last."""
    K = np.kron([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]], np.eye(2)) + 1e-9 * np.eye(6)
    H, f, w = np.eye(6)[:, [0, 1, 4, 5]], [0, 0, -2, 0, 0, 0], [0, 0, 0.5, 0]
    result = pyqvi.solve(FrictionalContact.from_global(K, H, f, w, 0.3, dimension=2))
    assert result.success and result.x == pytest.approx([1.25, 0, 0.75, 0], abs=1e-4)


def test_differences_that_do_not_settle_count_as_error():
    """The profit peaks at a kink, and a central difference of it vanishes a little to one side."""
    market = DynamicOligopoly(
        1,
        1,
        [0, 1],
        price=lambda t, x: 0 * x[:, 0] + 1,
        production_cost=lambda t, x: 3 * (x[..., 0] - 1).clip(0),
        upper=5,
        capacity=9,
    )
    result = pyqvi.solve(market, maxiter=100)
    assert not result.success or result.shipments == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("stiffness", [1e11, 1e12, 1e13])
def test_solve_all_finds_the_solution_of_a_stiff_problem(stiffness):
    found = pyqvi.solve_all(
        pyqvi.LCP([[stiffness + 1, -stiffness], [-stiffness, stiffness]], [0, -1]), rtol=1e-12
    )
    assert len(found) == 1 or not found.complete


@pytest.mark.parametrize("cost", [1e6, 1e12, 1e20])
def test_a_prohibitive_cost_changes_no_list_of_solutions(cost):
    found = pyqvi.solve_all(pyqvi.LCP([[1, 2, 1], [2, 1, 1], [1, 1, 0]], [-3, -3, cost]))
    assert found.complete and sorted(r.x.round(6).tolist() for r in found) == [
        [0, 3, 0],
        [1, 1, 0],
        [3, 0, 0],
    ]

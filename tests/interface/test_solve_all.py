"""All solutions, beside brute force in fractions, closed forms and published lists."""

import pickle
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import pyqvi
from pyqvi import LCP, VI, Equations, sets, solve_all
from pyqvi.models import Bimatrix, Game, NormalForm, Player


def assert_same_points(solutions, expected, tol=1e-6):
    assert all(result.success for result in solutions)
    points, expected = np.array([result.x for result in solutions]), np.array(list(expected), float)
    assert len(points) == len(expected), solutions.message
    if len(points):
        distances = abs(points[:, None] - expected.reshape(points.shape)).max(axis=2)
        assert (distances.min(axis=0) <= tol).all()


def vertices(C):
    """Return each vertex of {z >= 0 : C z <= 1} but the origin, from all choices of tight inequalities."""
    d, found = C.shape[1], {}
    rows, sides = np.vstack([-np.eye(d), C]), np.r_[np.zeros(d), np.ones(len(C))]
    for tight in map(list, combinations(range(len(rows)), d)):
        if abs(np.linalg.det(rows[tight])) > 0.5:
            z = np.linalg.solve(rows[tight], sides[tight])
            if (rows @ z <= sides + 1e-12).all() and z.sum() > 1e-9:
                found[tuple(Fraction(entry).limit_denominator(10**6) for entry in z)] = z / z.sum()
    return found.values()


@pytest.mark.parametrize("seed", range(40))
def test_the_extreme_equilibria_are_those_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    A, B = rng.integers(1, [3, 5, 12][seed % 3], (2, *rng.integers(1, 6, 2)))
    pairs = product(vertices(B.T), vertices(A))
    expected = [np.r_[x, y] for x, y in pairs if (A @ y).max() + (x @ B).max() <= x @ (A + B) @ y + 1e-10]
    for game in Bimatrix(A, B), NormalForm([A / 10 - 7, B / 3]):
        assert_same_points(solutions := solve_all(game), expected)
        assert solutions.complete


def test_gambit_finds_the_same_extreme_equilibria():
    gambit = pytest.importorskip("pygambit", reason="Gambit is in the dependency group of its own name")
    for seed in range(40):
        A, B = np.random.default_rng(seed).integers(0, [3, 100][seed % 2], (2, 6, 7))
        game = gambit.Game.from_arrays(A, B)
        profiles = gambit.nash.enummixed_solve(game).equilibria
        expected = [[float(p[s]) for player in game.players for s in player.strategies] for p in profiles]
        assert_same_points(solve_all(Bimatrix(A, B)), set(map(tuple, expected)))  # it repeats some


def test_a_game_of_coordination_has_an_equilibrium_for_each_subset():
    solutions = solve_all(Bimatrix(np.eye(7), np.eye(7)))
    assert (len(solutions), solutions.complete, solutions.continuum) == (127, True, False)
    assert solve_all(Bimatrix([[1, 1], [0, 2]], [[1, 1], [0, 1]])).continuum


def test_a_large_problem_is_not_promised_to_be_complete():
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((2, 18, 18))
    solutions = solve_all(Bimatrix(A, B), max_solutions=3)
    assert len(solutions) == 3 and not solutions.complete
    for x, y in (result.strategies for result in solutions):
        assert (A @ y).max() + (x @ B).max() <= x @ (A + B) @ y + 1e-8
    assert (
        "too large" in solve_all(LCP(np.triu(np.full((30, 30), 3.0)) - 2 * np.eye(30), -np.ones(30))).message
    )
    assert solve_all(LCP(np.eye(30) + np.triu(np.ones((30, 30))), -np.ones(30))).complete


@pytest.mark.parametrize("seed", range(30))
def test_a_small_lcp_has_the_solutions_of_brute_force_in_any_units(seed):
    rng, n, expected = np.random.default_rng(seed), 5, []
    M, q, upper = rng.standard_normal((n, n)) - np.eye(n), rng.random(n) - 0.1, rng.choice([2, np.inf], n)
    for face in map(np.array, product(range(3), repeat=n)):
        if np.isfinite(held := np.choose(face, [0, -q, upper])).all():
            x = np.linalg.solve(np.where(face[:, None] == 1, M, np.eye(n)), held)
            expected += [x] * bool(abs(np.clip(M @ x + q, x - upper, x)).max() < 1e-10)
    rows, units = 10.0 ** rng.integers(-9, 3, (2, n)) if seed % 2 else np.ones((2, n))
    solutions = solve_all(LCP(sp.csr_array(rows[:, None] * M / units), rows * q, upper=upper * units))
    for result in solutions:
        result.x /= units
    assert_same_points(solutions, expected)
    assert solutions.complete


def test_singular_faces_hold_isolated_solutions_and_continua():
    isolated = solve_all(LCP([[0, 1, 0], [-1, 0, -1], [0, -1, 0]], [0, 0, 0], lower=[0, -np.inf, 0]))
    assert_same_points(isolated, [[0, 0, 0]])
    assert isolated.complete and not isolated.continuum
    # The segment x0 + x1 = 1 with x2 = 0, and a point with x2 = 1.
    both = solve_all(LCP([[1, 1, 5], [1, 1, 5], [0, 0, -1]], [-1, -1, 1]))
    assert both.continuum and not both.complete and "continuum" in both.message
    assert sorted(result.x[2] for result in both) == [0, 1]


@pytest.mark.parametrize(
    ("F", "x0", "roots"),
    [
        (lambda x: (x - 1) * (x - 2) * (x + 30), 0, [1, 2, -30]),
        (lambda x: (x - 1) ** 2 * (x + 2), 0, [1, -2]),
        (lambda x: x**3 - 3 * x**2 + 3 * x - 1, 0, [1]),
        (lambda x: (x - 1) * (x - 1.0001), 0, [1, 1.0001]),
        (lambda x: x * np.exp(-x), 0.5, [0]),
        (lambda x: x**2 + 1, 1, []),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_each_root_is_listed_once(F, x0, roots, unit):
    solutions = solve_all(Equations(lambda x: unit**2 * F(x / unit)), [unit * x0], x_scale=unit)
    assert_same_points(solutions, unit * np.array(roots), 2e-5 * unit)
    assert not (solutions.complete or solutions.continuum)


def test_other_kinds_of_problem_are_searched():
    assert_same_points(
        solve_all(VI(lambda x: [0.5, 0] - x, sets.Ball(0, 1)), [0, 0]), [[0.5, 0], [1, 0], [-1, 0]]
    )
    assert_same_points(
        solve_all(VI(lambda x: [1 - x[0], x[1]], sets.SecondOrderCone()), [0, 0]), [[0, 0], [1, 0]]
    )
    assert_same_points(solve_all(pyqvi.VerticalNCP([lambda x: x + 3, lambda x: x**2 - 1]), [0]), [-3, -1, 1])
    assert_same_points(solve_all(pyqvi.Minimization(lambda x: (x[0] ** 2 - 4) ** 2), [1]), [-2, 2])
    assert_same_points(solve_all(Game([Player(lambda x: (x[0] ** 2 - 1) ** 2)])), [-1, 1])
    together = np.eye(2)[:, :, None] * np.eye(2)
    assert_same_points(solve_all(NormalForm([together] * 3)), [[1, 0] * 3, [0, 1] * 3, [0.5] * 6])


def test_a_sparse_obstacle_problem_has_seven_solutions():
    m = 120
    A = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m), format="csr") * (m + 1) ** 2 / 120
    problem = pyqvi.MCP(
        lambda u: A @ u - u + u**3, -np.inf, 0.8, jac=lambda u: A + sp.diags_array(3 * u**2 - 1)
    )
    points = [result.x for result in solve_all(problem, np.full(m, 0.3))]
    shapes = [(np.count_nonzero(np.diff(u > 1e-9)), np.sign(u[0].round(6))) for u in points]
    assert sorted(shapes) == [(0, -1), (0, 0), (0, 1), (1, -1), (1, 1), (2, -1), (2, 1)]
    assert_allclose([np.maximum(A @ u - u + u**3, u - 0.8) for u in points], 0, atol=1e-8)


SEVERAL = [
    case
    for case in [*pyqvi.testproblems.published_mcps(), *pyqvi.testproblems.published_qvis()]
    if len(case.solutions) > 1
]


@pytest.mark.parametrize("case", SEVERAL, ids=lambda case: case.name)
def test_published_solutions_are_found(case):
    solutions = solve_all(case.problem, case.starts[0])
    assert len(solutions) <= 6 and solutions.continuum == ("segment" in case.note)
    for known in case.solutions:
        assert min(np.nanmax(abs(result.x - known)) for result in solutions) < 1e-4


def test_a_curve_of_solutions_is_named_and_a_periodic_function_is_not():
    circle = solve_all(Equations(lambda x: [x @ x - 1, 2 * (x @ x - 1)]), [1, 2])
    assert circle.continuum and len(circle) < 10 and "continuum" in circle.message
    waves = solve_all(Equations(np.sin), [1])
    assert len({round(result.x[0] / np.pi) for result in waves}) == len(waves) == 200 and not waves.continuum


def test_limits_progress_and_shapes(capsys):
    problem = Equations(lambda x: x**3 - x)
    few = solve_all(problem, np.full((2, 2), 0.3), max_solutions=5, progress=True)
    assert [result.x.shape for result in pickle.loads(pickle.dumps(few))] == [(2, 2)] * 5
    assert "starts" in capsys.readouterr().err
    late = solve_all(Bimatrix(*np.random.default_rng(0).random((2, 15, 15))), time_limit=0.05)
    assert not late.complete and "time limit" in late.message and capsys.readouterr().err == ""
    for options in {"max_solutions": 0}, {"time_limit": -1}, {"tol": -1}, {"x_scale": 0}:
        with pytest.raises(ValueError, match=next(iter(options))):
            solve_all(problem, [1], **options)

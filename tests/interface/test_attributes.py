"""A write to a public attribute counts, as if the problem had been built with it, or else it is refused."""

import pickle

import numpy as np
import pytest

import pyqvi
from pyqvi import sets
from pyqvi.models import BPR, FrictionalContact, Game, Player, Traffic

M, q = np.array([[2.0, 1], [1, 3]]), np.array([-5.0, -6])
ROADS = [(0, 1), (0, 1)]


def F(x):
    return M @ x + q


def alone(problem):
    return problem


def over(C):
    return pyqvi.VI(F, C)


def as_factor(C):
    return pyqvi.VI(lambda x: np.append(F(x[:2]), x[2]), sets.Product(C, sets.Simplex(), sizes=[2, 1]))


def as_strategies(C):
    return Game([Player(lambda x: x @ M @ x / 2 + q @ x, 2, within=C)])


def network(**arguments):
    return Traffic(ROADS, pairs=[(0, 1)], cost=BPR([10, 20], 10, 1, 1), **arguments)


def half_plane(**bounds):
    return sets.Polyhedron([[1, 1]], [1], **bounds)


# What is built, its arguments, the one that changes, and the problem around it.
COUNTING = [
    (pyqvi.LCP, {"M": M, "q": q}, {"q": 2 * q}, alone),
    (pyqvi.LCP, {"M": M, "q": q}, {"upper": 1}, alone),
    (pyqvi.MCP, {"F": F, "lower": 0.0, "upper": 9.0}, {"upper": 1.0}, alone),
    (pyqvi.Equations, {"F": lambda x: x**2 - 4, "upper": [9, 9]}, {"upper": np.zeros(2)}, alone),
    (pyqvi.VI, {"F": F, "C": sets.Ball(0, 1)}, {"C": sets.Simplex()}, alone),
    (sets.Ball, {"center": 0, "radius": 1}, {"radius": 0.5}, as_factor),
    (sets.Box, {"lower": [0, 0], "upper": [3, 3]}, {"upper": np.ones(2)}, as_factor),
    (sets.Box, {"lower": [0, 0], "upper": [3, 3]}, {"upper": np.ones(2)}, as_strategies),
    (half_plane, {"upper": [1, 1]}, {"upper": np.full(2, 0.3)}, over),
    (Player, {"cost": lambda x: (x[0] - 2) ** 2}, {"upper": np.ones(1)}, lambda player: Game([player])),
    (network, {"demand": [30]}, {"demand": np.array([40.0])}, alone),
    (network, {"demand": [30]}, {"demand": lambda cost: 60 - cost}, alone),
    (network, {"demand": [30]}, {"path_cost": lambda paths: paths.cost + [5, 0]}, alone),
]


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize(("build", "arguments", "change", "around"), COUNTING)
def test_a_write_counts_even_after_a_solve(build, arguments, change, around, in_place):
    ((name, value),) = change.items()
    problem = around(owner := build(**arguments))
    x0 = np.ones(problem.size or 2)
    before = pyqvi.solve(problem, x0).x
    if in_place and isinstance(value, np.ndarray):
        getattr(owner, name)[:] = value
    else:
        setattr(owner, name, value)
    result, expected = pyqvi.solve(problem, x0), pyqvi.solve(around(build(**arguments | change)), x0)
    assert result.success and result.x == pytest.approx(expected.x, abs=1e-6)
    assert abs(result.x - before).max() > 0.01


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (pyqvi.NCP(F), "F"),
        (pyqvi.VI(F, sets.Simplex()), "jac"),
        (pyqvi.VerticalNCP([F, F]), "functions"),
        (pyqvi.Minimization(sum), "grad"),
        (sets.MovingBall(F, 1), "radius"),
        (Game([Player(sum)]), "players"),
        (network(demand=[30]), "cost"),
    ],
)
def test_a_write_that_could_not_count_is_refused(owner, name):
    with pytest.raises(AttributeError, match=f"the {name} of this {type(owner).__name__} cannot be changed"):
        setattr(owner, name, abs)


@pytest.mark.parametrize(
    ("owner", "name"),
    [(BPR([10, 20], 10), "capacity"), (FrictionalContact(np.eye(3), [-1, 2, 0], 0.5), "mu")],
)
def test_so_is_one_into_an_array_and_into_that_of_a_copy(owner, name):
    for each in owner, pickle.loads(pickle.dumps(owner)):
        with pytest.raises(ValueError, match="read-only"):
            getattr(each, name)[0] = 1


def test_a_solver_keeps_an_update_whose_solve_was_interrupted():
    interrupts = []

    def excess(x, demand):
        if interrupts:
            raise interrupts.pop()
        return x - demand

    solver = pyqvi.Solver(pyqvi.NCP(excess, args=(1.0,), names=["output"]))
    solver.solve()
    interrupts.append(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        solver.solve(args=(7.0,))
    assert solver.solve().x == pytest.approx([7])


def test_a_list_serves_as_the_new_q_of_a_small_lcp():
    problem = pyqvi.LCP(np.eye(2), [1, 1])
    problem.q = [-1, -2]
    assert pyqvi.solve(problem).x.tolist() == [1, 2]

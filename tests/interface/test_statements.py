"""Ways to state a problem: roots within bounds, shapes, pairs, missing bounds, dictionaries and labels."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import NonlinearConstraint, minimize

import pyqvi
from pyqvi import LCP, MCP, NCP, VI, Equations, Minimization, VerticalNCP, sets, solve
from pyqvi.models import BPR, Bimatrix, Game, Player, Traffic, read_tntp

GOLDEN = (1 + 5**0.5) / 2


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("has_jac", [False, True])
@pytest.mark.parametrize("start", [-5, 0, 0.2, 0.5, 10])
def test_bounds_choose_a_root(sign, has_jac, start):
    def F(x):
        assert 0 <= x[0] <= 10
        return sign * (x**2 - x - 1)

    jac, seen = (lambda x: sign * np.diag(2 * x - 1)) if has_jac else None, []
    result = solve(Equations(F, jac=jac, lower=0, upper=10), [start], callback=lambda s: seen.append(s.x[0]))
    assert result.x == pytest.approx([GOLDEN])
    assert 0 <= min(seen) <= max(seen) <= 10


def test_f_must_vanish_also_at_a_bound():
    result = solve(Equations(lambda x: x + 1, lower=0), [3])
    assert not result.success
    assert result.x[0] >= 0
    assert result.residual == pytest.approx(result.x[0] + 1)
    assert solve(Equations(lambda x: x**2 - 4, lower=2), [5]).x == pytest.approx([2])


@pytest.mark.parametrize("seed", range(10))
def test_a_planted_root_in_a_box(seed):
    rng = np.random.default_rng(seed)
    A, root = rng.standard_normal((4, 4)), rng.uniform(0, 1, 4)
    result = solve(Equations(lambda x: A @ (x**2 - root**2), lower=np.zeros(4), upper=[1, 1, None, None]))
    np.testing.assert_allclose(result.x, root, atol=1e-5)


TARGET = np.arange(1.0, 7).reshape(2, 3)


@pytest.mark.parametrize(
    "problem",
    [
        Equations(lambda X: X**3 - TARGET**3),
        Equations(lambda X: X - TARGET, jac=lambda X: np.eye(6).reshape(2, 3, 2, 3)),
        NCP(lambda X: (X - TARGET, np.eye(6)), jac=True),
        VI(lambda X: X - TARGET, sets.Ball(0, 100)),
        VerticalNCP([lambda X: X - TARGET, lambda X: X + TARGET]),
        Minimization(lambda X: ((X - TARGET) ** 2).sum()),
        Minimization(lambda X: (((X - TARGET) ** 2).sum(), 2 * (X - TARGET)), grad=True),
    ],
)
def test_an_unknown_keeps_its_shape(problem):
    shapes = set()
    result = solve(problem, np.ones((2, 3)), callback=lambda state: shapes.add(state.x.shape))
    np.testing.assert_allclose(result.x, TARGET, rtol=1e-6)
    assert shapes == {(2, 3)}
    assert np.shape(getattr(result, "jac", result.fun))[-2:] == (2, 3)


def test_bounds_tell_a_shape():
    solver = pyqvi.Solver(MCP(lambda X: X - TARGET, 0, np.full((2, 3), 4)))
    for _ in range(2):
        np.testing.assert_allclose(solver.solve().x, TARGET.clip(0, 4))
    with pytest.raises(ValueError, match=r"x0 has shape \(3, 2\)"):
        solver.solve(TARGET.T)


def test_a_column_goes_to_a_function_that_needs_one():
    A, b = np.array([[2.0, 1], [0, 1]]), np.array([[3.0], [1]])
    np.testing.assert_allclose(solve(Equations(lambda x: A @ x - b), 0 * b).x, [[1], [1]])
    assert solve(Equations(lambda x: A @ x - b.ravel()), 0 * b).x.shape == (2,)


def test_f_may_return_its_jacobian():
    calls = []

    def both(x, a):
        calls.append(x)
        return x**3 - a, sp.diags(3 * x**2)

    result = solve(Equations(both, jac=True, args=(8,)), [1, 3])
    assert result.x == pytest.approx([2, 2])
    assert len(calls) == result.nfev
    with pytest.raises(TypeError, match="must return a pair"):
        solve(Equations(lambda x: x, jac=True), [1, 2])


def test_none_is_a_missing_bound():
    lower, upper = [None, 0, None], (1, None, None)
    for problem in (
        LCP(np.eye(3), [-5, 5, 5], lower=lower, upper=upper),
        MCP(lambda x: x + [-5, 5, 5], lower, upper),
        VI(lambda x: x + [-5, 5, 5], sets.Box(lower, upper)),
    ):
        assert solve(problem).x == pytest.approx([1, 0, -5])
    with pytest.raises(ValueError, match=r"lower\[1\] is NaN"):
        MCP(lambda x: x, [None, np.nan], None)


def below(x, radius):
    return radius**2 - x @ x


def test_scipys_dictionaries():
    constraints = [
        {"type": "ineq", "fun": below, "args": (2,)},
        {"type": "eq", "fun": lambda x: x[0] - 1, "jac": lambda x: [1, 0, 0]},
    ]
    expected = minimize(lambda x: ((x - 3) ** 2).sum(), np.zeros(3), constraints=constraints, tol=1e-12).x
    np.testing.assert_allclose(solve(VI(lambda x: x - 3, constraints), np.zeros(3)).x, expected, atol=1e-6)
    assert pickle.loads(pickle.dumps(sets.Intersection(constraints[0]))).members
    for bad, complaint in ({"type": "leq", "fun": below}, "'type'"), ({"typ": "eq"}, "'typ'"):
        with pytest.raises(ValueError, match=complaint):
            VI(lambda x: x, bad)


def test_a_gradient_may_be_a_sparse_vector():
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 3, jac=lambda x: sp.coo_array(2 * x))
    assert solve(VI(lambda x: x - 3, ball), np.zeros(3)).x == pytest.approx([1, 1, 1])


def test_refusals_say_where_to_go():
    with pytest.raises(ValueError, match="must be square.*least_squares"):
        solve(Equations(lambda x: [x[0], x[1], 1]), [1, 1])
    with pytest.raises(TypeError, match="takes no bounds.*Game"):
        Minimization(sum, bounds=[(0, 1)])
    with pytest.raises(TypeError, match="'gradient'"):
        Minimization(sum, gradient=sum)
    assert solve(Game([Player(lambda x: -(x[0] ** 2), lower=-1, upper=2)]), [0.3]).x[0] in (-1, 2)


def test_labels_in_another_order_are_refused():
    pd = pytest.importorskip("pandas")
    M = pd.DataFrame([[1.0, 0], [0, 4]], ["a", "b"], ["a", "b"])
    right, wrong = pd.Series({"a": -1.0, "b": -8}), pd.Series({"b": -8.0, "a": -1})
    assert solve(LCP(M, right), -right).x.tolist() == [1, 2]
    for call in (
        lambda: LCP(M, wrong),
        lambda: LCP(M[["b", "a"]], [1, 1]),
        lambda: LCP(np.eye(2), wrong, names=["a", "b"]),
        lambda: MCP(lambda x: x, right, -wrong),
        lambda: pyqvi.AffineMap(M, wrong),
        lambda: solve(LCP(M, right), wrong),
        lambda: solve(NCP(lambda x: wrong + x, names=["a", "b"])),
        lambda: pyqvi.Solver(LCP(M, right)).solve(q=wrong),
        lambda: VI(pyqvi.AffineMap(M), sets.Box(wrong)),
        lambda: sets.Polyhedron(M, wrong),
        lambda: Bimatrix(M, M[["b", "a"]]),
    ):
        with pytest.raises(ValueError, match="in another order"):
            call()


@pytest.mark.parametrize("n", [10, 2000])
def test_a_polyhedron_is_empty_only_by_proof(n):
    sets.Polyhedron(sp.eye(n), np.append(np.inf, -np.ones(n - 1)))
    A = sp.lil_array(sp.eye(n))
    A[0, 1] = -1e-10
    sets.Polyhedron(A, np.append(-1, np.full(n - 1, 1e12)), lower=0)
    with pytest.raises(ValueError, match="empty"):
        sets.Polyhedron(sp.vstack([sp.eye(n), -np.ones((1, n))]), np.append(np.ones(n), -n - 1))


def test_an_origin_destination_matrix():
    pd = pytest.importorskip("pandas")
    trips, cost = np.array([[0, 3.0, 4], [0, 0, 5], [0, 0, 0]]), BPR(1, 10)
    links, named = [(0, 1), (1, 2)], [("a", "b"), ("b", "c")]
    table = pd.DataFrame(trips, list("abc"), list("abc"))[["c", "a", "b"]]
    for problem in (
        Traffic(links, trips, cost),
        Traffic(links, sp.csr_array(trips), cost),
        Traffic(named, trips.tolist(), cost, zones="abc"),
        Traffic(named, table, cost),
    ):
        assert solve(problem).x.tolist() == [7, 9]
    with pytest.raises(ValueError, match="2 zones"):
        Traffic(links, trips, cost, zones=[0, 1])


def test_tntp_factors_and_closed_links(tmp_path):
    net, trips = tmp_path / "net.tntp", tmp_path / "trips.tntp"
    links = ["1 2 1 4 10 0 1 0 0 1 ;", "1 2 1 0 11 0 1 0 2 1 ;", "1 2 1 0 inf 0.15 4 0 0 1 ;"]
    net.write_text("\n".join(["<TOLL FACTOR> 0.25", "<DISTANCE FACTOR> 0.5", *links, ""]))
    trips.write_text("Origin 1\n2 : 40;\n")
    result = solve(pickle.loads(pickle.dumps(read_tntp(net, trips))))
    assert (result.x.tolist(), result.fun.tolist()) == ([0, 40, 0], [12, 11.5, np.inf])
    assert (result.total_cost, result.cost_between(1, 2)) == (460, 11.5)
    assert solve(read_tntp(net, trips, distance_weight=0)).x.tolist() == [40, 0, 0]

"""The compiled evaluator, against Pyomo's own arithmetic, NumPy and differences."""

import pickle

import numpy as np
import pytest

from pyqvi._core.expressions.graph import OPERATIONS, Graph
from pyqvi._core.expressions.tape import compile_rows


def differences(function, x, step=1e-6):
    return np.array([(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]).T


def test_every_operation_of_pyomo():
    pyo = pytest.importorskip("pyomo.environ")
    from pyomo.core.expr.calculus.derivatives import differentiate
    from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
    from pyomo_models import model_of

    from pyqvi.interop._algebraic.model import Model
    from pyqvi.interop.pyomo._expressions import Translator

    m = model_of(x=0.3, y=1.7)
    m.p = pyo.Param(initialize=2.5, mutable=True)
    m.shared = pyo.Expression(expr=m.x * m.y)
    names = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh atanh ceil floor"
    rows = [getattr(pyo, name)(m.shared) for name in names.split()]
    rows += [
        pyo.acosh(m.y),
        m.x**m.y,
        2**m.x,
        (-m.y) ** 3,
        m.p / m.shared - m.x / m.p,
        abs(m.x - m.y),
        m.y,
        4,
    ]
    rows += [MaxExpression((m.x, m.shared, 0.1)), MinExpression((m.y, m.shared))]
    rows += [
        pyo.Expr_if(m.x >= 1, pyo.sqrt(m.x - 1), m.shared**2),
        pyo.Expr_if(pyo.inequality(0, m.x, 1), m.y, 0),
    ]
    read, point = Translator(Model()), np.array([0.3, 1.7])
    tape = compile_rows(read.graph, [read(row) for row in rows], [read(m.x), read(m.y)])[0]
    values, J = tape(point), tape.jacobian(point).toarray()
    assert values[:-2] == pytest.approx([pyo.value(row) for row in rows[:-2]], rel=1e-14)
    assert values[-2:] == pytest.approx([0.51**2, 1.7])
    assert pytest.approx(differences(tape, point), abs=1e-7) == J
    assert J[18] == pytest.approx(differentiate(rows[18], wrt_list=[m.x, m.y]), rel=1e-14)


@pytest.mark.parametrize("seed", range(20))
def test_a_random_graph_with_shared_nodes(seed):
    """With many unknowns, some shared gradients are merged and others kept. Complex steps are exact."""
    rng, graph = np.random.default_rng(seed), Graph()
    n = (3, 150)[seed % 2]
    x = rng.uniform(-1, 1, n + 2)
    nodes, values = [graph.variable() for _ in x], list(x[:, None] + 1e-30j * np.eye(n + 2, n))
    for _ in range(600):
        a, b, c = len(nodes) - 1 - rng.integers(3), *rng.integers(len(nodes), size=2)
        kind = rng.integers(4)
        if kind == 0:
            nodes.append(graph.apply(OPERATIONS["*"], [nodes[a], nodes[b]]))
            values.append(values[a] * values[b])
        elif kind == 1:
            nodes.append(graph.apply(OPERATIONS["sin"], [nodes[a]]))
            values.append(np.sin(values[a]))
        else:
            nodes.append(graph.sum([nodes[a], nodes[b], nodes[c], graph.constant(1)], [0.8, -0.3, 0.2, 0.1]))
            values.append(0.8 * values[a] - 0.3 * values[b] + 0.2 * values[c] + 0.1)
    rows, signs = rng.integers(len(nodes), size=40), rng.choice([-1.0, 1.0], 40)
    tape = compile_rows(graph, np.array(nodes)[rows], nodes[:n], nodes[n : n + 2], x[n:], signs)[0]
    expected = signs[:, None] * np.array(values)[rows]
    tape = pickle.loads(pickle.dumps(tape))
    assert tape(x[:n]) == pytest.approx(expected[:, 0].real, abs=1e-13)
    assert tape.jacobian(x[:n]).toarray() == pytest.approx(expected.imag * 1e30, abs=1e-12)


@pytest.mark.parametrize("rates", [1, 20_000])
def test_a_chain_takes_linear_room(rates):
    """Each period uses the one before twice, and may bring an unknown of its own."""
    graph, periods = Graph(), 20_000
    saving, capital = [graph.variable() for _ in range(rates)], graph.constant(1)
    for t in range(periods):
        output = graph.apply(OPERATIONS["sqrt"], [capital])
        capital = graph.sum([capital, graph.apply(OPERATIONS["*"], [saving[t % rates], output])], [0.9, 1])
    tape = compile_rows(graph, [capital], saving)[0]
    assert sum(len(part) for part in tape.parts) < 100 * periods
    # In the steady state, capital is (10 saving)^2.
    assert tape(np.full(rates, 0.2)) == pytest.approx([4])
    assert tape.jacobian(np.full(rates, 0.2)).sum() == pytest.approx(40)


def test_a_long_chain_of_named_expressions():
    pyo = pytest.importorskip("pyomo.environ")
    import pyqvi.interop.pyomo  # noqa: F401

    m, periods = pyo.ConcreteModel(), 3000
    m.saving, m.capital = pyo.Var(initialize=0.3), pyo.Expression(range(periods + 1))
    m.capital[0] = 1 + m.saving
    for t in range(periods):
        m.capital[t + 1] = 0.9 * m.capital[t] + m.saving * m.capital[t] ** 0.5
    m.target = pyo.Constraint(expr=m.capital[periods] == 4)
    pyo.SolverFactory("pyqvi").solve(m)
    assert m.saving.value == pytest.approx(0.2)


def test_constants_fold_and_linear_rows_are_known():
    graph = Graph()
    x, y, fixed = (graph.variable() for _ in range(3))

    def apply(name, *nodes):
        return graph.apply(OPERATIONS[name], list(nodes))

    zero = graph.difference(fixed, graph.constant(2))
    rows = [apply("*", x, fixed), apply("/", y, fixed), apply("*", zero, apply("log", x)), apply("*", x, y)]
    tape, is_linear = compile_rows(graph, rows, [x, y], [fixed], [2.0])
    assert is_linear.tolist() == [True, True, True, False]
    assert tape.pattern().toarray().tolist() == [[1, 0], [0, 1], [0, 0], [1, 1]]
    assert tape([-1, 3]).tolist() == [-2, 1.5, 0, -3]


def test_what_is_undefined_stays_so():
    graph = Graph()
    x, one = graph.variable(), graph.constant(1)
    inverse = graph.apply(OPERATIONS["/"], [one, x])
    rows = [graph.apply(OPERATIONS[name], [one, inverse]) for name in ("/", "^", "min", "max", "<", "==")]
    assert np.isnan(compile_rows(graph, rows, [x])[0]([0.0])).all()

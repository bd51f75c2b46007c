"""SolverFactory("pyqvi") on models whose solutions are known."""

import numpy as np
import pytest

pyo = pytest.importorskip("pyomo.environ")

from pyomo.core.expr.calculus.derivatives import differentiate  # noqa: E402
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression  # noqa: E402
from pyomo.mpec import Complementarity, ComplementarityList, complements  # noqa: E402

import pyqvi.interop.pyomo  # noqa: E402, F401

Ending = pyo.TerminationCondition


def model_of(**starts):
    model = pyo.ConcreteModel()
    for name, start in starts.items():
        model.add_component(name, pyo.Var(initialize=start))
    return model


def solve(model, **keywords):
    return pyo.SolverFactory("pyqvi").solve(model, **keywords)


def solved(model):
    pyo.assert_optimal_termination(solve(model))
    return [variable.value for variable in model.component_data_objects(pyo.Var)]


FORMS = [
    (lambda x: (x >= 0, x - 2 >= 0), 2),
    (lambda x: (x >= 3, x >= 2), 3),
    (lambda x: (x >= 0, 2 - x <= 0), 2),
    (lambda x: (x <= 5, x**3 <= 8), 2),
    (lambda x: (x <= 1, 2 - x >= 0), 1),
    (lambda x: (2 * x >= 1, x**3 >= 8), 2),
    (lambda x: (2 * x >= x + 3, x**3 >= 8), 3),
    (lambda x: (3 * x <= 3, x + 1 <= 3), 1),
    (lambda x: (pyo.inequality(0, x, 5), x - 2), 2),
    (lambda x: (pyo.inequality(0, x, 1), x - 2), 1),
    (lambda x: (pyo.inequality(3, x, 5), x - 2), 3),
    (lambda x: (pyo.inequality(0, 2 * x + 1, 4), x - 2), 1.5),
    (lambda x: (pyo.inequality(-1, x - 5, 1), x), 4),
    (lambda x: (pyo.inequality(1, x, float("inf")), x - 2), 2),
    (lambda x: (pyo.inequality(4, x, 4), x - 2), 4),
    (lambda x: (x**3 == -8, x), -2),
    (lambda x: (x**3 == 4 * x**2 + x - 4 + 5 * (x - 1), x >= 0), 1),
    (lambda x: (x >= 0, 0 * x <= 3), 0),
]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("form", "expected"), FORMS)
def test_every_form_of_complements(form, expected, order):
    model = model_of(x=0.9)
    model.condition = Complementarity(expr=complements(*form(model.x)[::order]))
    assert solved(model) == pytest.approx([expected], abs=1e-7)


def test_munson():
    m = model_of(x1=None, x2=None, x3=None)
    m.f = ComplementarityList()
    m.f.add(complements(m.x1 >= 0, m.x1 + 2 * m.x2 + 3 * m.x3 >= 1))
    m.f.add(complements(m.x2 >= 0, m.x2 - m.x3 >= -1))
    m.f.add(complements(m.x3 >= 0, m.x1 + m.x2 >= -1))
    assert solved(m) == pytest.approx([1, 0, 0])


def test_indexed_transport_model_matches_linear_programming_and_follows_its_parameters():
    from scipy.optimize import linprog

    rng = np.random.default_rng(0)
    cost, supply = rng.uniform(1, 3, (4, 5)), rng.uniform(5, 6, 4)
    m = pyo.ConcreteModel()
    m.I, m.J = pyo.RangeSet(0, 3), pyo.RangeSet(0, 4)
    m.demand = pyo.Param(m.J, initialize=3.0, mutable=True)
    m.x = pyo.Var(m.I, m.J, within=pyo.NonNegativeReals)
    m.rent, m.price = pyo.Var(m.I), pyo.Var(m.J)
    m.sent = pyo.Expression(m.I, rule=lambda m, i: sum(m.x[i, :]))
    m.markets = pyo.Block()
    m.markets.sell = Complementarity(
        m.I, rule=lambda b, i: complements(m.sent[i] <= supply[i], m.rent[i] >= 0)
    )
    m.markets.buy = Complementarity(
        m.J, rule=lambda b, j: complements(sum(m.x[:, j]) >= m.demand[j], m.price[j] >= 0)
    )
    m.profit = Complementarity(
        m.I, m.J, rule=lambda m, i, j: (m.rent[i] + cost[i, j] >= m.price[j], m.x[i, j] >= 0)
    )
    A = np.vstack([np.kron(np.eye(4), np.ones(5)), -np.kron(np.ones(4), np.eye(5))])
    components = list(m.component_objects())
    for first in 3.0, 6.5:
        m.demand[0] = first
        expected = linprog(cost.ravel(), A, [*supply, -first, -3, -3, -3, -3]).x
        assert solved(m)[:20] == pytest.approx(expected, abs=1e-6)
    assert [c.name for c in m.component_objects()] == [c.name for c in components]


def test_equations_go_with_free_variables():
    m = model_of(x=1, y=1, multiplier=0, unused=None)
    m.by_y = pyo.Constraint(expr=2 * (m.y - 2) + 2 * m.multiplier * m.y == 0)
    m.by_x = pyo.Constraint(expr=-2 * (m.x - 1.5) - 2 * m.multiplier * m.x == 0)
    m.disc = Complementarity(expr=complements(m.x**2 + m.y**2 <= 1, m.multiplier >= 0))
    m.ignored = pyo.Constraint(expr=m.x == 7)
    m.ignored.deactivate()
    assert solved(m) == pytest.approx([0.6, 0.8, 1.5, None])


def test_one_variable_in_two_conditions():
    m = model_of(x=0, y=0)
    m.a = Complementarity(expr=complements(m.x >= 0, m.x + m.y >= 3))
    m.b = Complementarity(expr=complements(m.x >= 1, m.x - m.y >= 1))
    x, y = solved(m)
    assert (x, y) == pytest.approx((2, 1))


def test_a_fixed_numeraire_frees_its_condition():
    m = model_of(p=1, q=1, endowment=2)
    m.endowment.fix()
    income = m.p + m.endowment * m.q
    m.first = Complementarity(expr=complements(m.p >= 0, 0.25 * income / m.p <= 1))
    m.second = Complementarity(expr=complements(m.q >= 0, m.endowment >= 0.75 * income / m.q))
    m.p.fix(2)
    assert solved(m) == pytest.approx([2, 3, 2])


def test_a_fixed_side_that_the_model_needs_is_kept():
    m = model_of(x=5, y=2)
    m.y.fix()
    m.condition = Complementarity(expr=complements(m.y >= 0, m.x >= 1))
    assert solved(m) == pytest.approx([1, 2])


def test_mutable_bounds():
    m = model_of(x=0)
    m.cap = pyo.Param(initialize=1, mutable=True)
    m.condition = Complementarity(expr=complements(pyo.inequality(0, m.x, m.cap), m.x - 2))
    assert solved(m) == pytest.approx([1])
    m.cap = 3
    assert solved(m) == pytest.approx([2])


def test_declared_bounds_choose_the_root_and_never_excuse_an_equation():
    m = model_of(x=-3)
    m.x.setlb(0.5)
    m.square = pyo.Constraint(expr=m.x**2 == 4)
    assert solved(m) == pytest.approx([2])
    m.x.setlb(3)
    results = solve(m)
    assert results.solver.termination_condition == Ending.noSolution
    assert "'x' rests on its bound 3, where 'square' fails" in results.solver.message


def test_declared_bounds_that_mislead_are_dropped():
    m = model_of(x=0, y=0)
    m.x.setlb(0), m.y.setlb(0)
    m.first = pyo.Constraint(expr=m.x + 1 == 2 * m.y)
    m.second = pyo.Constraint(expr=m.y + 1 == 2 * m.x)
    assert solved(m) == pytest.approx([1, 1])


def test_endings_name_the_model_s_components():
    m = model_of(x=1)
    m.market = Complementarity(["wheat"], rule=lambda m, _: complements(m.x >= 0, -m.x - 1 >= 0))
    results = solve(m)
    assert results.solver.termination_condition == Ending.infeasible
    assert "market[wheat]" in results.solver.message
    m.market.deactivate()
    m.root = pyo.Constraint(expr=pyo.exp(m.x) == 1000)
    assert solve(m, options={"maxiter": 1}).solver.termination_condition == Ending.maxIterations
    assert solve(m, timelimit=0).solver.termination_condition == Ending.maxTimeLimit
    m.root.set_value(pyo.log(-1 - m.x**2) == 0)
    results = solve(m)
    assert results.solver.termination_condition == Ending.error
    assert "'root'" in results.solver.message


def test_loading_can_wait(capsys):
    m = model_of(x=1)
    m.root = pyo.Constraint(expr=m.x**2 == 4)
    with pyo.SolverFactory("pyqvi") as solver:
        assert solver.available()
        solver.options["tol"] = 1e-13
        results = solver.solve(m, load_solutions=False, tee=True)
    assert m.x.value == 1
    m.solutions.load_from(results)
    assert m.x.value == pytest.approx(2, abs=1e-13)
    assert "residual" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("addition", "reason"),
    [
        (lambda m: pyo.Objective(expr=m.x), "has the objective 'extra'"),
        (lambda m: pyo.Constraint(expr=m.x == 1), "not square: it has 2 conditions for 1 unfixed.*extra"),
        (lambda m: pyo.Constraint(expr=m.x + m.y == m.z), "not square.*3 unfixed.*y, z"),
        (lambda m: pyo.Constraint(expr=m.y <= 1), "not square: the inequality 'extra'"),
        (lambda m: pyo.Constraint(expr=m.count == 1), "'count' is discrete"),
        (lambda m: pyo.Constraint(expr=m.y == m.blank), "blank has no real value, but extra"),
        (lambda m: pyo.Constraint(expr=m.outside(m.y) == 1), "cannot differentiate"),
        (lambda m: Complementarity(expr=complements(m.y >= 0, m.y + 1)), "'extra' must have exactly two"),
        (lambda m: Complementarity(expr=complements(pyo.inequality(m.x, m.y, 3), m.y)), "must be constants"),
        (lambda m: pyo.LogicalConstraint(expr=m.flag.implies(m.flag)), "is a LogicalConstraint"),
    ],
)
def test_refusals(addition, reason):
    m = model_of(x=1, y=1, z=1, blank=None)
    m.blank.fix()
    m.count, m.flag, m.outside = pyo.Var(within=pyo.Integers), pyo.BooleanVar(), pyo.ExternalFunction(abs)
    m.condition = Complementarity(expr=complements(m.x >= 0, m.x >= 1))
    m.extra = addition(m)
    with pytest.raises(ValueError, match=reason):
        solve(m)


def test_unknown_option_and_empty_model():
    with pytest.raises(ValueError, match="unknown option 'tolerance'"):
        solve(model_of(), options={"tolerance": 1})
    assert solved(model_of(x=3)) == [3]


def test_tape_agrees_with_pyomo():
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
    tape, point = Tape(rows, [m.x, m.y], ["row"] * len(rows)), np.array([0.3, 1.7])
    with np.errstate(invalid="ignore"):
        values, J = tape(point), tape.jacobian(point).toarray()
        differences = [(tape(point + h) - tape(point - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert values[:-2] == pytest.approx([pyo.value(row) for row in rows[:-2]], rel=1e-14)
    assert values[-2:] == pytest.approx([0.51**2, 1.7])
    assert pytest.approx(np.array(differences), abs=1e-7) == J.T
    assert J[18] == pytest.approx(differentiate(rows[18], wrt_list=[m.x, m.y]), rel=1e-14)


def test_a_large_model_stays_sparse():
    n = 3000
    m = pyo.ConcreteModel()
    m.u = pyo.Var(range(-1, n + 1), initialize=0)
    m.u[-1].fix(), m.u[n].fix()
    load = np.sin(np.arange(n) / 50)

    def rule(m, i):
        return complements(m.u[i] >= 0, 3 * m.u[i] - m.u[i - 1] - m.u[i + 1] + m.u[i] ** 3 >= load[i])

    m.balance = Complementarity(range(n), rule=rule)
    u = np.array(solved(m), float)
    F = 3 * u[1:-1] - u[:-2] - u[2:] + u[1:-1] ** 3 - load
    assert np.abs(np.minimum(u[1:-1], F)).max() <= 1e-8

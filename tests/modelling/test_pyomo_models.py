"""SolverFactory("pyqvi") on models whose solutions are known."""

import numpy as np
import pytest

pyo = pytest.importorskip("pyomo.environ")

from pyomo.mpec import Complementarity, ComplementarityList, complements  # noqa: E402
from pyomo_models import FORMS, economy, exchange, model_of, perturb, violation  # noqa: E402

import pyqvi.interop.pyomo  # noqa: E402, F401

Ending = pyo.TerminationCondition


def solve(model, **keywords):
    return pyo.SolverFactory("pyqvi").solve(model, **keywords)


def solved(model):
    pyo.assert_optimal_termination(solve(model))
    return [variable.value for variable in model.component_data_objects(pyo.Var)]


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


@pytest.mark.parametrize("factor", [2, 4])
@pytest.mark.parametrize("seed", range(5))
def test_an_economy_in_levels_is_solved_from_a_poor_start(seed, factor):
    m = perturb(economy(12, seed), seed, factor)
    solved(m)
    assert violation(m) <= 1e-8


@pytest.mark.parametrize("numeraire", ["fixed", "bounds"])
def test_a_pair_with_a_fixed_variable_drops_out(numeraire):
    m = exchange(numeraire)
    m.nothing = pyo.Objective(expr=3 * m.price["bread"])
    assert solved(m) == pytest.approx([1, 0.75, 1, 1.5])


def test_pairs_as_a_converter_from_gams_writes_them():
    m = model_of(x=1, y=7, z=7)
    m.y.bounds, m.z.bounds = (1, 1), (2, 2)
    m.first = Complementarity(expr=complements(m.x - 99, m.y == 1))
    m.second = Complementarity(expr=complements(m.x == 5, m.z))
    m.third = Complementarity(expr=complements(m.x >= 0, m.x**2 >= 2 * m.z * m.y))
    assert "do not hold: second" in solve(m).solver.message
    assert (m.x.value, m.y.value, m.z.value) == pytest.approx((2, 1, 2))


def test_bounds_choose_a_root_beside_a_complementarity():
    m = model_of(x=0, y=0)
    m.x.bounds = 0, 10
    m.golden = pyo.Constraint(expr=m.x**2 - m.x - 1 == 0)
    m.floor = Complementarity(expr=complements(m.y >= 0, m.y + m.x >= 1))
    assert solved(m) == pytest.approx([(1 + 5**0.5) / 2, 0])


def test_a_missing_numeraire_is_named():
    with pytest.warns(UserWarning, match=r"no numeraire.*price\[bread\].*price\[wine\]"):
        solve(m := exchange(None))
    assert m.price["wine"].value / m.price["bread"].value == pytest.approx(0.75)
    m = economy(3, 0)
    m.wage.bounds = 1e-3, None
    with pytest.raises(
        ValueError, match=r"not square.*no numeraire.* wage, rent, p\[0\], income, p\[1\], p\[2\] are"
    ):
        solve(m)


def test_a_homogeneous_system_needs_no_numeraire():
    m = model_of(x=1, y=2)
    m.rules = pyo.Constraint([1, -1], rule=lambda m, sign: m.x + sign * m.y == 0)
    assert "numeraire" not in solve(m).solver.message


def test_structural_singularity_is_named():
    m = model_of(x=1, y=1, z=1, w=1)
    m.sound, m.loose = pyo.Constraint(expr=m.w == m.x), pyo.Constraint(expr=m.y * m.z == m.w)
    m.one, m.two = pyo.Constraint(expr=m.x == 1), pyo.Constraint(expr=m.x**2 == 2)
    solver = solve(m).solver
    assert solver.termination_condition != Ending.optimal
    assert "the conditions one, two hold only x" in solver.message
    assert "the variables y, z stand only in loose" in solver.message


def test_a_small_failure_comes_soon():
    m = economy(4, 0)
    m.rules[len(m.rules)].set_value(sum(m.L.values()) == -5)
    solver = solve(m).solver
    assert solver.termination_condition == Ending.noSolution and solver.iterations < 1200


def test_the_options_of_path(tmp_path, capsys):
    m = model_of(x=1)
    m.root = pyo.Constraint(expr=pyo.exp(m.x) == 1000)
    solver = pyo.SolverFactory("pyqvi", executable=None, solver_io="nl")
    solver.set_options("major_iteration_limit=1")
    assert solver.solve(m).solver.termination_condition == Ending.maxIterations
    (tmp_path / "path.opt").write_text("* a comment\nmaj_ite_lim 100;\ncrash_method none;\nnms no\n")
    with pytest.warns(UserWarning, match="ignores these options of PATH: crash_method, nms") as seen:
        results = solver.solve(
            m,
            options={"convergence_tolerance": "1e-11", "output": "no"},
            options_string=f"optfile='{tmp_path / 'path.opt'}'",
            tee=True,
            logfile=tmp_path / "log",
            suffixes=["dual"],
            keepfiles=True,
            report_timing=True,
        )
    assert len(seen) == 1 and abs(np.exp(m.x.value) - 1000) <= 1e-11 and results.solver.time > 0
    assert "residual" in (tmp_path / "log").read_text()
    printed = capsys.readouterr().out
    assert "seconds required for solver" in printed and "residual" not in printed
    m.solutions.store_to(results)
    assert results.solution(0).variable["x"]["Value"] == m.x.value
    with pytest.raises(ValueError, match="did you mean 'convergence_tolerance'"):
        solver.solve(m, options={"convergence_tolerence": 1e-6})
    with pytest.raises(ValueError, match="max_iter must be"):
        solver.solve(m, options={"max_iter": "many"})


def test_a_kernel_model():
    import pyomo.kernel as pmo

    m = pmo.block()
    m.x, m.y, m.c = pmo.variable(value=1, lb=0), pmo.variable(), pmo.parameter(4)
    m.part = pmo.block()
    m.part.square = pmo.constraint(pmo.expression(m.x**2) == m.c)
    m.line = pmo.linear_constraint([m.x, m.y], [1, 2], rhs=8)
    results = solve(m, load_solutions=False)
    assert m.y.value is None
    m.load_solution(results.solution(0))
    assert (m.x.value, m.y.value) == pytest.approx((2, 3))
    m.c.value = 16
    solve(m)
    assert (m.x.value, m.y.value) == pytest.approx((4, 2))


def test_the_new_interface(capsys):
    factory = pytest.importorskip("pyomo.contrib.solver.common.factory")
    from pyomo.contrib.solver.common.util import NoOptimalSolutionError

    m, solver = exchange(), factory.SolverFactory("pyqvi")
    results = solver.solve(m, load_solutions=False, tee=True, solver_options={"convergence_tolerance": 1e-10})
    assert solver.available() and pyo.check_optimal_termination(results)
    assert "residual" in capsys.readouterr().out and m.price["wine"].value == 1
    results.solution_loader.load_vars()
    assert m.price["wine"].value == pytest.approx(0.75)
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(exchange(), solver_options={"maxiter": 1})
    assert pyo.check_optimal_termination(pyo.SolverFactory("pyqvi_v2").solve(m := exchange()))
    assert m.price["wine"].value == pytest.approx(0.75)


def test_an_undefined_test_makes_no_solution():
    m = model_of(x=1)
    m.balance = pyo.Constraint(expr=pyo.Expr_if(pyo.log(m.x) >= 0, m.x, m.x + 1) == -3)
    assert not pyo.check_optimal_termination(solve(m))


def test_a_root_just_outside_a_bound_is_no_solution_at_the_bound():
    model = model_of(x=1.0)
    model.x.setlb(0)
    model.steep = pyo.Constraint(expr=1e12 * model.x + 5000 == 0)
    assert solve(model, load_solutions=False).solver.termination_condition == Ending.noSolution


def test_rounding_in_one_equation_does_not_let_a_bound_excuse_another():
    model = model_of(x=1.0, y=1.0, z=1.0)
    model.x.setlb(0)
    model.excused = pyo.Constraint(expr=model.x + 1 == 0)
    model.sum = pyo.Constraint(expr=1e12 * (np.pi * model.y + np.e * model.z) == 1e12 / 7)
    model.difference = pyo.Constraint(expr=1e12 * (2**0.5 * model.y - 3**0.5 * model.z) == 1e12 / 11)
    assert solve(model, load_solutions=False).solver.termination_condition == Ending.noSolution


def test_a_deactivated_block_is_refused():
    model = pyo.ConcreteModel()
    model.part = pyo.Block()
    model.part.x = pyo.Var(initialize=1)
    model.part.root = pyo.Constraint(expr=model.part.x**2 == 9)
    model.part.deactivate()
    with pytest.raises(ValueError, match="'part' is deactivated"):
        pyo.SolverFactory("pyqvi").solve(model.part)


def test_a_bound_in_tiny_units_excuses_no_equation():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=3e-10, bounds=(2e-10, None))
    model.level = pyo.Constraint(expr=model.x == 1e-10)
    assert not pyo.check_optimal_termination(pyo.SolverFactory("pyqvi").solve(model))

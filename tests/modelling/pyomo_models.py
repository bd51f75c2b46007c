"""Pyomo models for the tests of the plug-in and of the command, and a judge that does not ask pyqvi."""

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

# The sides of a condition on x, and its solution.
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


def model_of(**starts):
    model = pyo.ConcreteModel()
    for name, start in starts.items():
        model.add_component(name, pyo.Var(initialize=start))
    return model


def exchange(numeraire="fixed"):
    """Two traders with Cobb-Douglas tastes. Wine costs 3/4 of bread."""
    m = pyo.ConcreteModel()
    m.price = pyo.Var(["bread", "wine"], initialize=1)
    bread, wine = m.price.values()
    m.baker, m.vintner = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.earnings = pyo.Constraint([0, 1], rule=lambda m, k: (m.baker == bread, m.vintner == 2 * wine)[k])
    m.bread = Complementarity(expr=complements(bread >= 0, (m.baker / 4 + m.vintner / 2) / bread <= 1))
    m.wine = Complementarity(expr=complements(wine >= 0, (3 * m.baker / 4 + m.vintner / 2) / wine <= 2))
    if numeraire == "fixed":
        bread.fix(1)
    elif numeraire == "bounds":
        bread.bounds = 1, 1
    return m


def economy(sectors, seed):
    """A closed economy in levels, with CES firms and sectors of unlike sizes, after a rise in its capital."""
    rng, goods = np.random.default_rng(seed), range(sectors)
    output, share, sigma = (
        10 ** rng.uniform(1, 4, sectors),
        *rng.uniform([0.2, 1.2], [0.8, 3], (sectors, 2)).T,
    )
    m = pyo.ConcreteModel()

    def unknown(start):
        return pyo.Var(goods, initialize=dict(enumerate(start.tolist())), bounds=(1e-3, None))

    m.Y, m.L, m.K, m.p = map(unknown, (output, share * output, (1 - share) * output, np.ones(sectors)))
    m.wage, m.rent = pyo.Var(initialize=1, bounds=(1, 1)), pyo.Var(initialize=1, bounds=(1e-3, None))
    m.income, m.rules = pyo.Var(initialize=float(output.sum())), pyo.ConstraintList()
    for i, (size, a, s) in enumerate(zip(output.tolist(), share.tolist(), sigma.tolist(), strict=True)):
        rho = 1 - 1 / s
        m.rules.add(
            m.Y[i] == (a ** (1 / s) * m.L[i] ** rho + (1 - a) ** (1 / s) * m.K[i] ** rho) ** (1 / rho)
        )
        m.rules.add(m.K[i] / m.L[i] == (1 - a) / a * (m.wage / m.rent) ** s)
        m.rules.add(m.p[i] * m.Y[i] == m.wage * m.L[i] + m.rent * m.K[i])
        m.rules.add(m.p[i] * m.Y[i] == size / float(output.sum()) * m.income)
    m.rules.add(sum(m.K.values()) == 1.3 * float((1 - share) @ output))
    m.rules.add(sum(m.L.values()) == float(share @ output))
    return m


def perturb(model, seed, factor):
    rng = np.random.default_rng(seed)
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(variable.value * factor ** rng.uniform(-1, 1), skip_validation=True)
    return model


def violation(model):
    """The worst violation of an equation or a bound, by Pyomo's own arithmetic."""
    errors = [
        abs(pyo.value(c.body) - c.ub) for c in model.component_data_objects(pyo.Constraint, active=True)
    ]
    for v in model.component_data_objects(pyo.Var):
        errors += [0 if v.lb is None else v.lb - v.value, 0 if v.ub is None else v.value - v.ub]
    return max(errors)

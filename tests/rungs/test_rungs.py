"""Every row of every table of "auto" earns its place: some problem fails without it, or costs more.

A row has a few problems, of which one must show that, since another machine's rounding may sway a hard solve.
"""

import warnings

import families as f
import numpy as np
import pytest

import pyqvi
from pyqvi import Status
from pyqvi.methods.complementarity import auto as box
from pyqvi.methods.minimization import auto as minimization
from pyqvi.methods.variational import auto as variational
from pyqvi.models._contact import method as contact
from pyqvi.models._games import rungs as games

MARGIN = 1.3  # by which the cost must rise

# fmt: off
# For each row: a family, its seeds, and what rises without the row. With None the solve fails altogether.
EVIDENCE = {
    "linear": (box.LINEAR, [
        (f.optimality_system,      [1, 2, 3],          "nit"),
        (f.string,                 [0, 1],             "nit"),
        (f.small_lcp,              [1, 3, 5, 6],       "nit"),
        (f.sparse_skew_lcp,        [0, 1, 2],          "nfev"),
    ]),
    "nonlinear": (box.NONLINEAR, [
        (f.large_dense_equations,  [0, 1],             "nfev"),
        (f.uneven_dense_equations, [0, 1],             "njev"),
        (f.nonlinear_membrane,     [0, 1],             "factorizations"),
        (f.double_wells,           [0, 1],             "height"),
        (f.market,                 [0, 2, 10],         "factorizations"),
        (f.dense_equations,        [0, 1],             "nfev"),
        (f.nonlinear_membrane,     [0, 1],             "nit"),
        (f.market_from_inside,     [0, 1, 2, 3, 4, 5], "nit"),
    ]),
    "robust": (box.ROBUST, [
        (f.indefinite_lcp,         [28, 51, 85, 110],  "nit"),
        (f.published,              [0, 42, 168, 189],  "nit"),
        (f.wavy,                   [12, 57, 77, 106],  "nit"),
        (f.published,              [12, 56, 77, 96],   "nit"),
        (f.market,                 [3, 4, 8, 11],      "nit"),
        (f.indefinite_lcp,         [4, 48, 52, 116],   "nit"),
        (f.indefinite_lcp,         [31, 57, 78],       None),
        (f.copositive_lcp,         [1, 3, 4],          None),
        (f.luksan,                 [5, 39],            None),
        (f.luksan,                 [43, 149, 213],     "nit"),
        (f.large_wavy,             [1, 14],            None),
        (f.folded,                 [5, 11, 17],        None),
        (f.indefinite_lcp,         [8, 36, 46],        None),
    ]),
    "with a projection": (variational.WITH_A_PROJECTION, [
        (f.linear_program_on_a_polyhedron, [0, 1],     "nfev"),
        (f.mild_on_a_ball,         [0, 1],             "njev"),
        (f.sagging_ceiling,        [0, 1, 2, 3, 4],    "nit"),
        (f.layers,                 [0, 1],             "nit"),
        (f.slow_ceiling,           [0, 4],             "nit"),
        (f.restocking,             [0, 1],             "dense steps"),
        (f.on_simplices,           [0, 1, 2],          "nfev"),
        (f.on_simplices,           [7, 13, 24, 26],    "nit"),
        (f.stiff_on_a_ball,        [0, 2, 3],          "nfev"),
        (f.stiff_on_a_cone,        [0, 7, 8, 9],       "nit"),
        (f.stiff_on_a_cone,        [2, 14, 20],        None),
        (f.misleading_motion,      [3, 40, 78],        "nit"),
        (f.misleading_jacobian,    [8, 15],            None),
    ]),
    "by constraints": (variational.BY_CONSTRAINTS, [
        (f.mild_on_a_constraint,   [0, 1],             "nfev"),
        (f.thin_moving_ellipsoid,  [0, 3, 5, 7],       "nfev"),
        (f.thin_moving_ellipsoid,  [1, 2, 4, 6],       "nit"),
        (f.on_simplices_by_constraints, [0, 1, 2],     "nfev"),
        (f.on_simplices_by_constraints, [7, 10, 22],   "nit"),
        (f.stiff_on_a_constraint,  [0],                None),
        (f.misleading_motion_by_constraints, [0, 1],   None),
    ]),
    "games": (games.RUNGS, [
        (f.mixed_strategies,       [0, 1, 2],          "nfev"),
        (f.mixed_strategies,       [7, 8, 10, 22],     "nit"),
        (f.shared_capacities,      [0, 1],             "njev"),
        (f.few_shared_capacities,  [0, 1, 3],          "nit"),
    ]),
    "contact": (contact.RUNGS, [
        (f.rough_contacts,         [7, 41, 82],        "nit"),
        (f.rough_contacts,         [1, 10, 11],        "nit"),
        (f.rough_contacts,         [2, 8, 26],         "nit"),
        (f.rough_contacts,         [4, 100, 761],      None),
        (f.rough_contacts,         [3, 31, 340],       "nit"),
        (f.rough_contacts,         [200, 1053, 1418],  None),
    ]),
    "minimisation": (minimization.RUNGS, [
        (f.valley_with_hessian,    [0, 1],             "nit"),
        (f.valley,                 [0, 1],             "nfev"),
    ]),
}
# fmt: on
ROWS = [
    pytest.param(rung, *evidence, id=f"{name}-{number}")
    for name, (table, rows) in EVIDENCE.items()
    for number, (rung, evidence) in enumerate(zip(table, rows, strict=True))
]


@pytest.fixture
def cost_of(monkeypatch):
    """A function that solves a problem, and returns a measure of its cost, or infinity if it fails."""
    systems, box_system = [], box.box_system
    monkeypatch.setattr(box, "box_system", lambda run: systems.append(box_system(run)) or systems[-1])

    def cost(problem, start, measure, **options):
        systems.clear()
        with warnings.catch_warnings(action="ignore"):
            result = pyqvi.solve(problem, start, **options)
        if result.status not in (Status.SOLVED, Status.INFEASIBLE):
            return np.inf
        if measure == "dense steps":  # the relaxations alone keep clear of the set's dense Jacobian
            return "relaxation" not in result.method
        if measure == "height":
            return ((result.x[:80] ** 2 - 1) ** 2).sum()
        return systems[0].factorizations if measure == "factorizations" else getattr(result, measure or "nit")

    return cost


@pytest.mark.parametrize("rung, family, seeds, measure", ROWS)
def test_a_problem_needs_the_row(rung, family, seeds, measure, cost_of):
    applies = rung.applies
    for seed in seeds:
        cost = cost_of(*family(seed), measure)
        if cost == np.inf:
            continue
        object.__setattr__(rung, "applies", lambda state: False)
        try:
            limit = int(MARGIN * cost) + 2 if measure == "nit" else None
            without = cost_of(*family(seed), measure, maxiter=limit)
        finally:
            object.__setattr__(rung, "applies", applies)
        if without == np.inf or (measure is not None and without >= MARGIN * cost + 1):
            return
    pytest.fail("no problem is solved with the row, and harder without it")

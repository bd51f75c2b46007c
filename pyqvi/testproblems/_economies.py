"""Published economic equilibria, stated as complementarity problems."""

from collections.abc import Callable
from functools import partial
from math import inf, nan
from typing import Any

import numpy as np

from pyqvi._support.aliases import Vector
from pyqvi.problems.complementarity import LCP, MCP
from pyqvi.testproblems._case import Case, points


def cases() -> list[Case]:
    return [_nash(), _choi(), _pies(), _scarf(), _transport(), *_mathiesen(), _gerard()]


def _table(text: str) -> Vector:
    return np.loadtxt(text.splitlines())


def _complex_step(F: Callable[[Any], Any], x: Vector) -> Vector:
    """Return the Jacobian of an analytic F, exact to rounding, and NaN where F is undefined."""
    J = 1e30 * np.array([F(x + 1e-30j * unit).imag for unit in np.eye(len(x))]).T
    return np.where(np.isfinite(F(x))[:, None], J, nan)


# Ten Cournot firms with marginal costs c + (10 q)^(1 / beta) face the price (5000 / total)^(1 / 1.2).
_NASH_COST = np.array([5, 3, 8, 5, 1, 3, 7, 4, 6, 3])
_NASH_BETA = np.array([1.2, 1, 0.9, 0.6, 1.5, 1, 0.7, 1.1, 0.95, 0.75])
_NASH_ELASTICITY = 1.2


def _nash_price(total: float) -> tuple[float, float, float]:
    """Return the price and its first two derivatives."""
    price = (5000 / total) ** (1 / _NASH_ELASTICITY)
    slope = -price / (_NASH_ELASTICITY * total)
    return price, slope, -slope * (1 + 1 / _NASH_ELASTICITY) / total


def _nash_F(q: Vector) -> Vector:
    price, slope, _ = _nash_price(q.sum())
    return _NASH_COST + (10 * q) ** (1 / _NASH_BETA) - price - q * slope


def _nash_jacobian(q: Vector) -> Vector:
    _, slope, curvature = _nash_price(q.sum())
    own = 10 / _NASH_BETA * (10 * q) ** (1 / _NASH_BETA - 1) - slope
    return np.diag(own) - (slope + q * curvature)[:, None]


def _nash() -> Case:
    rising = [1, 1.2, 1.4, 1.6, 1.8, 2.1, 2.3, 2.5, 2.7, 2.9]
    return Case(
        "nash",
        MCP(_nash_F, np.zeros(10), inf, jac=_nash_jacobian),
        starts=points(10, 1, 10, rising, [7, 4, 3, 1, 18, 4, 1, 6, 3, 2]),
        source="Pyomo/pyomo-model-libraries, mcplib/nash.x",
        note="F is undefined for x < 0, and its slope is infinite at 0",
    )


# Fourteen brands of painkiller: the amounts of four ingredients, and the cost.
_CHOI_BRANDS = """
    0      0.5    0      0      0.4
    0.4    0      0.032  0      0.1328
    0      0.5    0      0      0.4
    0.325  0      0      0.15   0.1275
    0.325  0      0      0      0.0975
    0.324  0      0      0.1    0.1172
    0.421  0      0.032  0.075  0.1541
    0.5    0      0      0.1    0.17
    0      0.5    0      0      0.4
    0.25   0.25   0.065  0      0.301
    0      0.5    0      0      0.4
    0      0.5    0      0      0.4
    0      0.325  0      0      0.26
    0.227  0.194  0      0.075  0.2383
"""
# Thirty consumers: the ideal amounts, the weight of the distance from them, a constant, the weight of price.
_CHOI_CONSUMERS = """
    0       0.0835  0       0.0331  15.13539  -4.42859  3.86546
    0       0.543   0.0075  0.0204  4.62777   -2.04758  1
    0       0.4889  0.0055  0       2.21225   -1.82057  1
    0.479   0.0568  0       0.0725  0         -3.22572  4.07059
    0.3202  0       0.0013  0       0         -2.13139  2.95369
    0       0.1395  0       0       10.58941  -2.75795  1.52444
    0       0.4805  0       0       5.0178    -1.97219  1
    0.0649  0.3759  0.0022  0       3.51912   -2.79767  3.03524
    0       0.3834  0       0       9.10098   -3.17282  3.06484
    0.3431  0.0908  0       0.0695  0         -2.22797  2.60511
    0.0484  0.3229  0.0351  0       10.53417  -5.16751  7.67621
    0.2696  0.0741  0.0005  0.111   0         -4.40669  7.52461
    0.4348  0.0276  0.0013  0.0605  0         -3.08085  5.39522
    0.2634  0       0.0022  0       0         -3.46886  5.77346
    0.3163  0.0581  0       0       0         -2.66754  3.28809
    0.0859  0.0488  0       0.1355  7.46487   -4.11384  4.94403
    0.3197  0.032   0.0424  0.063   0.64571   -1.83466  2.07788
    0.1872  0.7724  0       0.0186  4.8654    -3.56241  1
    0.4398  0.0235  0.023   0.0765  0.53507   -2.31347  3.91686
    0       0.196   0       0.0604  5.31825   -2.28169  1.98819
    0.0242  0.5938  0.0016  0.0002  6.86056   -4.38702  5.20269
    0.0016  0.5157  0.0399  0.0079  5.69439   -1.85474  1
    0.2584  0.0761  0.0024  0.0065  0         -2.75502  4.7539
    0       0.5171  0       0       5.98602   -2.61935  2.34962
    0.1094  0.1291  0       0.0934  14.47467  -2.65956  1
    0.0153  0.2855  0       0       13.5548   -2.95081  1
    0.1851  0.0874  0.0322  0.0903  13.01291  -2.50123  1
    0.1289  0.262   0.1226  0       22.7317   -3.65221  1.96784
    0.0472  0.2513  0.0059  0       5.13727   -2.87451  3.41328
    0.2752  0.0199  0.0003  0.0224  0.07553   -2.78712  5.10606
"""


def _choi_shares(prices: Vector, dislike: Vector, sensitivity: Vector) -> Vector:
    """Return the logit probability that each consumer buys each brand."""
    appeal = np.exp(-dislike - sensitivity * prices)
    return appeal / (1 + appeal.sum(1, keepdims=True))


def _choi_F(prices: Vector, cost: Vector, dislike: Vector, sensitivity: Vector) -> Vector:
    """Return each brand's marginal profit, negated."""
    share = _choi_shares(prices, dislike, sensitivity)
    return (share * (sensitivity * (prices - cost) * (1 - share) - 1)).mean(0)


def _choi_jacobian(prices: Vector, cost: Vector, dislike: Vector, sensitivity: Vector) -> Vector:
    share = _choi_shares(prices, dislike, sensitivity)
    by_share = sensitivity * share * (sensitivity * (prices - cost) * (1 - 2 * share) - 1)
    own = sensitivity * share * (1 - share) - by_share
    return (np.diag(own.sum(0)) + by_share.T @ share) / len(share)


def _choi() -> Case:
    brands, consumers = _table(_CHOI_BRANDS), _table(_CHOI_CONSUMERS)
    cost = brands[:, 4]
    distance = ((consumers[:, None, :4] - brands[:, :4]) ** 2).sum(2)
    distance_weight, constant, price_weight = consumers[:, 4:].T[:, :, None]
    dislike, sensitivity = 3 * (distance_weight * distance + constant), 3 * price_weight
    lower, upper, start = cost.copy(), np.full(14, inf), cost + 0.01
    lower[7] = upper[7] = start[7] = 0.199
    return Case(
        "choi",
        MCP(_choi_F, lower, upper, jac=_choi_jacobian, args=(cost, dislike, sensitivity)),
        starts=(start,),
        source="ampl/ampl.github.io, models/compl/choi.mod",
        note="F fades as prices grow, so that prices above 1 are a false stop",
    )


# The capital and the steel that a unit of each coal and oil activity takes.
_PIES_COAL_USE = np.array([[1, 5, 10, 1, 5, 6], [1, 2, 3, 1, 4, 5]])
_PIES_OIL_USE = np.array([[0, 10, 0, 15], [0, 4, 0, 2]])
# The demand for coal, light oil and heavy oil has constant elasticities about a reference point.
_PIES_ELASTICITY = np.array([[-0.75, 0.1, 0.2], [0.1, -0.5, 0.2], [0.2, 0.1, -0.5]])
_PIES_PRICE = np.array([[12], [16], [12]])
_PIES_DEMAND = np.array([[1000], [1200], [1000]])


def _pies_F(x: Vector) -> Vector:
    """Two regions each of coal, oil, refining and demand: unit profits first, then balances."""
    coal, oil, shipments, prices, values = np.split(x, [6, 10, 26, 32])
    coal_sent, crude_sent, light_sent, heavy_sent = shipments.reshape(4, 2, 2)
    resource_price, coal_value, crude_value, light_value, heavy_value = values.reshape(5, 2)
    prices = prices.reshape(3, 2)
    light_yield, heavy_yield, refining_cost = np.array([[0.6, 0.5], [0.4, 0.5], [6.5, 5]])
    coal_freight, crude_freight = np.array([[1, 2.5], [0.75, 2.75]]), np.array([[2, 3], [4, 2]])
    oil_freight = np.array([[1, 1.2], [1, 1.5]])
    refined_value = light_yield * light_value + heavy_yield * heavy_value - refining_cost
    supply = np.array([coal_sent.sum(0), light_sent.sum(0), heavy_sent.sum(0)])
    conditions = [
        [5, 6, 8, 4, 5, 7] + resource_price @ _PIES_COAL_USE - coal_value.repeat(3),
        [1, 1.5, 1.25, 1.5] + resource_price @ _PIES_OIL_USE - crude_value.repeat(2),
        coal_freight + coal_value[:, None] - prices[0],
        crude_freight + crude_value[:, None] - refined_value,
        oil_freight + light_value[:, None] - prices[1],
        oil_freight + heavy_value[:, None] - prices[2],
        supply - _PIES_DEMAND * np.exp(_PIES_ELASTICITY @ np.log(prices / _PIES_PRICE)),
        [35000, 12000] - _PIES_COAL_USE @ coal - _PIES_OIL_USE @ oil,
        coal.reshape(2, 3).sum(1) - coal_sent.sum(1),
        oil.reshape(2, 2).sum(1) - crude_sent.sum(1),
        light_yield * crude_sent.sum(0) - light_sent.sum(1),
        heavy_yield * crude_sent.sum(0) - heavy_sent.sum(1),
    ]
    return np.concatenate(conditions, axis=None)


def _pies() -> Case:
    capacity = [300, 300, 400, 200, 300, 600, 1100, 1200, 1300, 1100]
    output = [300, 300, 400, 200, 300, 600, 1100, 1000, 1300, 1000]
    shipments = [0, 828, 1016, 84, 2075, 0, 0, 2358, 22, 1223, 1179, 0, 0, 830, 998, 180]
    prices = [11.7, 13.7, 15.8, 16, 11.9, 12.4]
    lower = np.repeat([0, 0.1, 0, -inf], [26, 6, 2, 8])
    return Case(
        "pies",
        MCP(_pies_F, lower, capacity + [inf] * 32, jac=partial(_complex_step, _pies_F)),
        starts=points(42, output + shipments + prices + [1] * 10),
        source="ampl/ampl.github.io, models/compl/pies.mod",
        note="an energy market; badly scaled, and undefined for prices <= 0",
    )


# Rows are the six goods. Columns are the eight activities, and then the five consumers.
_SCARF_ACTIVITIES = _table("""
     4     4     1.6  1.6  1.6  0.9  7  8
     0     0     6    8    7    0    0  0
     4     3.5   0    0    0    0    0  0
    -5.3  -5    -2   -2   -2   -1   -4 -5
    -2    -1    -2   -4   -1    0   -3 -2
    -1    -6    -3   -1   -8    0   -1 -8
""")
_SCARF_ENDOWMENTS = _table("""
    0    0    0    0    0
    0    0    0    0    0
    1    2    1.5  1    2
    3    0.1  2    1    6
    5    0.1  6    0.1  0.1
    0.1  7    0.1  8    0.5
""")
_SCARF_TASTES = _table("""
    4    0.4  2    5    3
    2    4    2    5    4
    3.2  1    1.5  4.5  2
    0    0    0    0    0
    0.2  0    0.5  0    0
    0    0.6  0    0.2  0.2
""")
_SCARF_SUBSTITUTION = np.array([1.2, 1.6, 0.8, 0.5, 0.6])
_SCARF_CONSUMED = _SCARF_TASTES.any(1)


def _scarf_F(x: Vector) -> Vector:
    """Consumers with CES utility and linear production: excess supply, unit losses, and budgets."""
    prices, levels, incomes = np.split(x, [6, 14])
    paid = np.where(_SCARF_CONSUMED, prices, 1)[:, None]
    bundles = _SCARF_TASTES * paid**-_SCARF_SUBSTITUTION
    demand = bundles @ (incomes / (paid * bundles).sum(0))
    supply = _SCARF_ACTIVITIES @ levels + _SCARF_ENDOWMENTS.sum(1)
    return np.hstack([supply - demand, -prices @ _SCARF_ACTIVITIES, incomes - prices @ _SCARF_ENDOWMENTS])


def _scarf() -> Case:
    start = np.hstack([np.ones(14), _SCARF_ENDOWMENTS.sum(0)])
    lower, upper = np.hstack([1e-5 * _SCARF_CONSUMED, np.zeros(13)]), np.full(19, inf)
    lower[14] = upper[14] = start[14]
    return Case(
        "scarfmcp",
        MCP(_scarf_F, lower, upper, jac=partial(_complex_step, _scarf_F)),
        starts=(start,),
        source="MonicaCT/SalariesBolivia, scarfmcp.gms",
        note="a general equilibrium, with the first income fixed as the numeraire",
    )


def _transport() -> Case:
    """Two plants ship to three markets. The unknowns are the five prices, then the six shipments."""
    capacity, demand = np.array([350, 600]), np.array([325, 300, 275])
    miles = np.array([2.5, 1.7, 1.8, 2.5, 1.8, 1.4])
    balance = np.vstack([-np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
    M = np.block([[np.zeros((5, 5)), balance], [-balance.T, np.zeros((6, 6))]])
    return Case(
        "transmcp",
        LCP(M, np.hstack([capacity, -demand, 0.09 * miles])),
        starts=points(11, 0),
        solutions=points(11, [nan, nan, nan, nan, 0.126, nan, 300, nan, nan, nan, nan]),
        source="chkwon/PATHSolver.jl, test/MOI_wrapper.jl",
        note="a degenerate linear program",
    )


def _mathiesen_F(x: Vector, shift: float) -> Vector:
    """One activity makes good 1 from goods 2 and 3, and one Cobb-Douglas consumer buys goods 1 and 2."""
    level, p1, p2, p3 = x
    income = 5 * p2 + 3 * p3
    demand1, demand2 = 0.9 * income / (p1 + shift), 0.1 * income / (p2 + shift)
    return np.array([p2 + p3 - p1, level - demand1, 5 - level - demand2, 3 - level])


def _mathiesen_jacobian(x: Vector, shift: float) -> Vector:
    _, p1, p2, p3 = x
    income = 5 * p2 + 3 * p3
    rate1, rate2 = 0.9 / (p1 + shift), 0.1 / (p2 + shift)
    return np.array(
        [
            [0, -1, 1, 1],
            [1, rate1 * income / (p1 + shift), -5 * rate1, -3 * rate1],
            [-1, 0, rate2 * (income / (p2 + shift) - 5), -3 * rate2],
            [-1, 0, 0, 0],
        ]
    )


def _mathiesen() -> list[Case]:
    original = Case(
        "mathiesen",
        MCP(_mathiesen_F, [0, 0, 1, 0], [inf, inf, 1, inf], jac=_mathiesen_jacobian, args=(0.0,)),
        starts=points(4, 1),
        solutions=points(4, [3, 6, 1, 5]),
        source="xhub/reshop, test/gams/equilibrium/mopec_mathiesen.gms",
        note="demand is substituted, so F is undefined at a price of 0; no start is published",
    )
    shifted = Case(
        "mathiesen_shifted",
        MCP(_mathiesen_F, np.zeros(4), inf, jac=_mathiesen_jacobian, args=(1.0,)),
        starts=points(4, 1, [100, 1, 15, 4]),
        solutions=points(4, 0, [3, 0, 0, 0]),
        source="the literature; not checked against a source",
        note="the solutions form a segment",
    )
    return [original, shifted]


def _gerard_F(x: Vector) -> Vector:
    """A producer guards against the worse of two beliefs about two scenarios, and sells to a consumer."""
    early, late, bought, prices, worst_profit, weights = np.split(x, [1, 3, 5, 7, 8])
    beliefs, late_cost = np.array([[0.75, 0.25], [0.25, 0.75]]), np.array([1, 3.5])
    profits = prices * (early + late) - 5.75 * early**2 - late_cost * late**2 / 2
    return np.hstack(
        [
            weights @ beliefs @ (11.5 * early - prices),
            weights @ beliefs * (late_cost * late - prices),
            prices + np.array([2, 10]) * bought - [4, 9.6],
            early + late - bought,
            weights.sum() - 1,
            beliefs @ profits - worst_profit,
        ]
    )


def _gerard() -> Case:
    return Case(
        "gerard",
        MCP(_gerard_F, [0] * 7 + [-inf, 0, 0], inf, jac=partial(_complex_step, _gerard_F)),
        starts=points(10, 0),
        source="ralna/defcon, examples/fenics/vi/gerard/gerard.py",
        note="a risk-averse market with three equilibria",
    )

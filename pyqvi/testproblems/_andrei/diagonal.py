"""The separable functions, and those that add a perturbation or running sums to one."""

import numpy as np
from numpy import cos, exp, sin

from pyqvi._support.aliases import Vector
from pyqvi.testproblems._andrei.terms import (
    BUT_LAST,
    EACH,
    FIRST,
    LAST,
    TRIPLES,
    VILIN,
    Places,
    Term,
    define,
    running_sums,
    squared_distance,
    squared_sum,
    weighted_squares,
)

_MINUS_LAST = Term(LAST, lambda x: -x, lambda x: [-np.ones(1)])
_DIAGONAL_8 = Term(EACH, lambda x: x * (exp(x) - 2 - x), lambda x: [(1 + x) * (exp(x) - 2)])


def _tilted_exponential(tilt: Vector | float, places: Places = EACH) -> Term:
    return Term(places, lambda x: exp(x) - tilt * x, lambda x: [exp(x) - tilt])


def _squared_total(weight: float) -> Term:
    return Term(EACH, lambda x: weight * x.sum() ** 2, lambda x: [2 * weight * x.sum()])


@define("Raydan 1", 1)
def raydan_1(i: Vector) -> list[Term]:
    weights = i / 10
    return [Term(EACH, lambda x: weights * (exp(x) - x), lambda x: [weights * (exp(x) - 1)])]


define("Raydan 2", 1)(lambda i: [_tilted_exponential(1)])
define("Hager", 1)(lambda i: [_tilted_exponential(np.sqrt(i))])
define("Diagonal 1", lambda i: np.full(len(i), 1 / len(i)))(lambda i: [_tilted_exponential(i)])
define("Diagonal 2", lambda i: 1 / i)(lambda i: [_tilted_exponential(1 / i)])


@define("Diagonal 3", 1)
def diagonal_3(i: Vector) -> list[Term]:
    return [Term(EACH, lambda x: exp(x) - i * sin(x), lambda x: [exp(x) - i * cos(x)])]


@define("Diagonal 4", 1, VILIN, block=2)
def diagonal_4(i: Vector) -> list[Term]:
    return [weighted_squares(EACH, np.resize([0.5, 50], len(i)))]


@define("Diagonal 5", 1.1)
def diagonal_5(i: Vector) -> list[Term]:
    return [Term(EACH, lambda x: np.logaddexp(x, -x), lambda x: [np.tanh(x)])]


@define("Diagonal 6", 1, VILIN)
def diagonal_6(i: Vector) -> list[Term]:
    return [Term(EACH, lambda x: exp(x) + 1 - x, lambda x: [exp(x) - 1])]


@define("Diagonal 7", 1)
def diagonal_7(i: Vector) -> list[Term]:
    return [Term(EACH, lambda x: exp(x) - x * (2 + x), lambda x: [exp(x) - 2 - 2 * x])]


define("Diagonal 8", 1)(lambda i: [_DIAGONAL_8])


@define("Diagonal 9", 1, VILIN)
def diagonal_9(i: Vector) -> list[Term]:
    return [_tilted_exponential(i[:-1], BUT_LAST), weighted_squares(LAST, 1e4)]


@define("Quadratic QF1", 1, VILIN)
def quadratic_qf1(i: Vector) -> list[Term]:
    return [weighted_squares(EACH, i / 2), _MINUS_LAST]


@define("Quadratic QF2", 0.5, VILIN)
def quadratic_qf2(i: Vector) -> list[Term]:
    return [Term(EACH, lambda x: i / 2 * (x * x - 1) ** 2, lambda x: [2 * i * x * (x * x - 1)]), _MINUS_LAST]


@define("Perturbed Quadratic", 0.5)
def perturbed_quadratic(i: Vector) -> list[Term]:
    return [weighted_squares(EACH, i), _squared_total(0.01)]


@define("Almost Perturbed Quadratic", 0.5, VILIN)
def almost_perturbed_quadratic(i: Vector) -> list[Term]:
    return [weighted_squares(EACH, i), squared_sum([0, -1], 0.01 * len(i))]


@define("Partial Perturbed Quadratic", 0.5)
def partial_perturbed_quadratic(i: Vector) -> list[Term]:
    return [squared_distance(FIRST, 0), weighted_squares(EACH, i), running_sums(0.01, 0)]


@define("Perturbed Tridiagonal Quadratic", 0.5)
def perturbed_tridiagonal_quadratic(i: Vector) -> list[Term]:
    return [weighted_squares(BUT_LAST, i[:-1]), squared_sum(TRIPLES, 1)]


@define("Full Hessian FH2", 0.01, VILIN)
def full_hessian_2(i: Vector) -> list[Term]:
    return [squared_distance(FIRST, 5), running_sums(np.sign(i - 1), 1)]


define("Full Hessian FH3", 1)(lambda i: [_squared_total(1), _DIAGONAL_8])
define("Staircase 1", 1)(lambda i: [running_sums(1, 0)])
define("Staircase 2", 0)(lambda i: [running_sums(1, i)])

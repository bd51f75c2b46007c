"""The functions that repeat a small one over blocks of x ("extended") or along a chain ("generalized")."""

from numpy import cos, exp, sin

from pyqvi._support.aliases import Vector
from pyqvi.testproblems._andrei.terms import (
    BUT_LAST,
    CHAIN,
    EACH,
    FOURS,
    KOBAGE,
    PAIRS,
    UO,
    VILIN,
    Places,
    Term,
    cube,
    cubic_valley,
    define,
    fourth,
    parabolic_valley,
    squared_distance,
    squares,
)


@define("Extended Freudenstein Roth", [0.5, -2], block=2)
def freudenstein_roth(i: Vector) -> list[Term]:
    return [
        squares(
            PAIRS,
            lambda a, b: [a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b],
            lambda a, b: [[1, (10 - 3 * b) * b - 2], [1, (3 * b + 2) * b - 14]],
        )
    ]


@define("Extended Trigonometric", 0.2)
def trigonometric(i: Vector) -> list[Term]:
    def residuals(cosine: Vector, sine: Vector) -> Vector:
        return (1 - cosine).sum() + i * (1 - cosine) - sine

    def partials(x: Vector) -> list[Vector]:
        cosine, sine = cos(x), sin(x)
        r = residuals(cosine, sine)
        return [2 * (r.sum() * sine + r * (i * sine - cosine))]

    return [Term(EACH, lambda x: residuals(cos(x), sin(x)) ** 2, partials)]


@define("Extended Rosenbrock", [-1.2, 1], block=2)
def rosenbrock(i: Vector) -> list[Term]:
    return [parabolic_valley(PAIRS, 100), squared_distance(PAIRS[:1], 1)]


@define("Generalized Rosenbrock", [-1.2, 1])
def chained_rosenbrock(i: Vector) -> list[Term]:
    return [parabolic_valley(CHAIN, 100), squared_distance(BUT_LAST, 1)]


@define("Extended White Holst", [-1.2, 1], block=2)
def white_holst(i: Vector) -> list[Term]:
    return [cubic_valley(PAIRS), squared_distance(PAIRS[:1], 1)]


@define("Generalized White Holst", [-1.2, 1])
def chained_white_holst(i: Vector) -> list[Term]:
    return [cubic_valley(CHAIN), squared_distance(BUT_LAST, 1)]


@define("Extended Beale", [1, 0.8], block=2)
def beale(i: Vector) -> list[Term]:
    return [
        squares(
            PAIRS,
            lambda a, b: [1.5 - a * (1 - b), 2.25 - a * (1 - b * b), 2.625 - a * (1 - cube(b))],
            lambda a, b: [[b - 1, a], [b * b - 1, 2 * a * b], [cube(b) - 1, 3 * a * b * b]],
        )
    ]


def _norm_penalty(target: float) -> Term:
    return Term(EACH, lambda x: (x @ x - target) ** 2, lambda x: [4 * (x @ x - target) * x])


@define("Extended Penalty", lambda i: i, f"{UO} (the penalty is counted once, as in {VILIN})")
def penalty(i: Vector) -> list[Term]:
    return [squared_distance(BUT_LAST, 1), _norm_penalty(0.25)]


@define("Extended Quadratic Penalty QP1", 1)
def penalty_qp1(i: Vector) -> list[Term]:
    return [Term(BUT_LAST, lambda x: (x * x - 2) ** 2, lambda x: [4 * x * (x * x - 2)]), _norm_penalty(0.5)]


@define("Extended Quadratic Penalty QP2", 1)
def penalty_qp2(i: Vector) -> list[Term]:
    return [squares(BUT_LAST, lambda x: [x * x - sin(x)], lambda x: [[2 * x - cos(x)]]), _norm_penalty(100)]


def _tridiagonal_1(places: Places) -> Term:
    def partials(a: Vector, b: Vector) -> list[Vector]:
        even, odd = 2 * (a + b - 3), 4 * cube(a - b + 1)
        return [even + odd, even - odd]

    return Term(places, lambda a, b: (a + b - 3) ** 2 + fourth(a - b + 1), partials)


define("Extended Tridiagonal 1", 2, block=2)(lambda i: [_tridiagonal_1(PAIRS)])
define("Generalized Tridiagonal 1", 2)(lambda i: [_tridiagonal_1(CHAIN)])


@define("Extended Tridiagonal 2", 1)
def tridiagonal_2(i: Vector) -> list[Term]:
    def partials(a: Vector, b: Vector) -> list[Vector]:
        pull = 2 * (a * b - 1)
        return [pull * b + 0.1 * (b + 1), pull * a + 0.1 * (a + 1)]

    return [Term(CHAIN, lambda a, b: (a * b - 1) ** 2 + 0.1 * (a + 1) * (b + 1), partials)]


@define("Extended Three Exponential Terms", 0.1, block=2)
def three_exponentials(i: Vector) -> list[Term]:
    def exponentials(a: Vector, b: Vector) -> list[Vector]:
        return [exp(a + 3 * b - 0.1), exp(a - 3 * b - 0.1), exp(-a - 0.1)]

    def partials(a: Vector, b: Vector) -> list[Vector]:
        p, q, r = exponentials(a, b)
        return [p + q - r, 3 * (p - q)]

    return [Term(PAIRS, lambda a, b: sum(exponentials(a, b)), partials)]


@define("Extended Himmelblau", 1, block=2)
def himmelblau(i: Vector) -> list[Term]:
    return [
        squares(PAIRS, lambda a, b: [a * a + b - 11, a + b * b - 7], lambda a, b: [[2 * a, 1], [1, 2 * b]])
    ]


@define("Extended PSC1", [3, 0.1], block=2)
def psc1(i: Vector) -> list[Term]:
    return [
        squares(PAIRS, lambda a, b: [a * a + b * b + a * b], lambda a, b: [[2 * a + b, 2 * b + a]]),
        Term(PAIRS, lambda a, b: sin(a) ** 2 + cos(b) ** 2, lambda a, b: [sin(2 * a), -sin(2 * b)]),
    ]


@define("Extended Powell", [3, -1, 0, 1], VILIN, block=4)
def powell(i: Vector) -> list[Term]:
    def value(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
        return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + fourth(b - 2 * c) + 10 * fourth(a - d)

    def partials(a: Vector, b: Vector, c: Vector, d: Vector) -> list[Vector]:
        p, q, r, s = 2 * (a + 10 * b), 10 * (c - d), 4 * cube(b - 2 * c), 40 * cube(a - d)
        return [p + s, 10 * p + r, q - 2 * r, -q - s]

    return [Term(FOURS, value, partials)]


@define("Extended Block Diagonal BD1", 0.1, block=2)
def block_diagonal(i: Vector) -> list[Term]:
    return [
        squares(
            PAIRS,
            lambda a, b: [a * a + b * b - 2, exp(a - 1) - b],
            lambda a, b: [[2 * a, 2 * b], [exp(a - 1), -1]],
        )
    ]


@define("Extended Maratos", [1.1, 0.1], block=2)
def maratos(i: Vector) -> list[Term]:
    def partials(a: Vector, b: Vector) -> list[Vector]:
        pull = 400 * (a * a + b * b - 1)
        return [1 + pull * a, pull * b]

    return [Term(PAIRS, lambda a, b: a + 100 * (a * a + b * b - 1) ** 2, partials)]


@define("Extended Cliff", [0, -1], block=2)
def cliff(i: Vector) -> list[Term]:
    def partials(a: Vector, b: Vector) -> list[Vector]:
        wall = 20 * exp(20 * (a - b)) - 1
        return [(a - 3) / 5000 + wall, -wall]

    return [Term(PAIRS, lambda a, b: ((a - 3) / 100) ** 2 - (a - b) + exp(20 * (a - b)), partials)]


@define("Extended Wood", [-3, -1], f"{KOBAGE} (one link of CHAINWOO)", block=4)
def wood(i: Vector) -> list[Term]:
    return [
        parabolic_valley(FOURS[:2], 100),
        parabolic_valley(FOURS[2:], 90),
        squared_distance(PAIRS[:1], 1),
        Term(
            FOURS[1::2],
            lambda b, d: 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2,
            lambda b, d: [20.2 * b + 19.8 * d - 40, 19.8 * b + 20.2 * d - 40],
        ),
    ]


@define("Extended Hiebert", 0, block=2)
def hiebert(i: Vector) -> list[Term]:
    return [
        squared_distance(PAIRS[:1], 10),
        squares(PAIRS, lambda a, b: [a * b - 5e4], lambda a, b: [[b, a]]),
    ]


@define("Extended Quadratic Exponential EP1", 1.5, block=2)
def quadratic_exponential(i: Vector) -> list[Term]:
    def partials(a: Vector, b: Vector) -> list[Vector]:
        u, growth = a - b, exp(a - b)
        slope = 2 * (growth - 5) * growth + 2 * u * (u - 11) * (2 * u - 11)
        return [slope, -slope]

    return [Term(PAIRS, lambda a, b: (exp(a - b) - 5) ** 2 + ((a - b) * (a - b - 11)) ** 2, partials)]


@define("Generalized Quartic", 1)
def chained_quartic(i: Vector) -> list[Term]:
    return [
        squared_distance(BUT_LAST, 0),
        squares(CHAIN, lambda a, b: [b + a * a], lambda a, b: [[2 * a, 1]]),
    ]


@define("Extended DENSCHNB", 1, VILIN, block=2)
def denschnb(i: Vector) -> list[Term]:
    return [
        Term(
            PAIRS,
            lambda a, b: (a - 2) ** 2 * (1 + b * b) + (b + 1) ** 2,
            lambda a, b: [2 * (a - 2) * (1 + b * b), 2 * ((a - 2) ** 2 * b + b + 1)],
        )
    ]


@define("Extended DENSCHNF", [2, 0], block=2)
def denschnf(i: Vector) -> list[Term]:
    return [
        squares(
            PAIRS,
            lambda a, b: [2 * (a + b) ** 2 + (a - b) ** 2 - 8, 5 * a * a + (b - 3) ** 2 - 9],
            lambda a, b: [[6 * a + 2 * b, 2 * a + 6 * b], [10 * a, 2 * (b - 3)]],
        )
    ]

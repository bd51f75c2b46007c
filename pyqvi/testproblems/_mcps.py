"""Published complementarity problems. The economic equilibria among them are in `economies`."""

from math import inf, sqrt
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from pyqvi._support.aliases import Vector
from pyqvi.problems.complementarity import LCP, MCP, NCP
from pyqvi.testproblems import _economies
from pyqvi.testproblems._case import Case, points


def published_mcps() -> list[Case]:
    """Return 23 published complementarity problems, with 48 starts in all.

    Many belong to MCPLIB. Each `Case.source` names the repository and the file that the formulas were
    checked against. Every problem comes with its exact Jacobian.

    Examples
    --------
    >>> import pyqvi
    >>> cases = {case.name: case for case in pyqvi.testproblems.published_mcps()}
    >>> cases["josephy"].problem, len(cases["josephy"].starts)
    (<NCP with 4 unknowns>, 8)
    """
    return [
        _billups(),
        _kojima("josephy", (3, 3, 1), [], "not monotone"),
        _kojima("kojshin", (10, 9, 9), [[1, 0, 3, 0]], "not monotone; the first solution is degenerate"),
        _obstacle(20),
        _kanzow5(),
        *_economies.cases(),
        *_linear_cases(),
        *_singular_cases(),
    ]


def _billups_F(x: Vector) -> Vector:
    return (x - 1) ** 2 - 1.01


def _billups_jacobian(x: Vector) -> Vector:
    return np.diag(2 * (x - 1))


def _billups() -> Case:
    return Case(
        "billups",
        MCP(_billups_F, [0], inf, jac=_billups_jacobian),
        starts=points(1, 0, 3),
        solutions=points(1, 1 + sqrt(1.01)),
        source="Pyomo/pyomo-model-libraries, mcplib/billups.py",
        note="merit functions have a false minimum near 0, the start of PaulFackler/CompEcon, demslv07.m",
    )


def _kojima_F(x: Vector, c23: float, c34: float, c3: float) -> Vector:
    a, b, c, d = x
    return np.array(
        [
            3 * a * a + 2 * a * b + 2 * b * b + c + 3 * d - 6,
            2 * a * a + a + b * b + c23 * c + 2 * d - 2,
            3 * a * a + a * b + 2 * b * b + 2 * c + c34 * d - c3,
            a * a + 3 * b * b + 2 * c + 3 * d - 3,
        ]
    )


def _kojima_jacobian(x: Vector, c23: float, c34: float, c3: float) -> Vector:
    a, b, _, _ = x
    return np.array(
        [
            [6 * a + 2 * b, 2 * a + 4 * b, 1, 3],
            [4 * a + 1, 2 * b, c23, 2],
            [6 * a + b, a + 4 * b, 2, c34],
            [2 * a, 6 * b, 2, 3],
        ]
    )


def _kojima(name: str, coefficients: tuple[int, int, int], more_solutions: list[Any], note: str) -> Case:
    """Return Josephy's or Kojima and Shindo's problem, which differ in three coefficients."""
    return Case(
        name,
        NCP(_kojima_F, jac=_kojima_jacobian, args=coefficients, names=["x1", "x2", "x3", "x4"]),
        starts=points(
            4, 0, 1, 100, [1, 0, 1, 0], [1, 0, 0, 0], [0, 1, 1, 0], [0, 1, 0, 1], [1.25, 0, 0, 0.5]
        ),
        solutions=points(4, [sqrt(1.5), 0, 0, 0.5], *more_solutions),
        source=f"Pyomo/pyomo-model-libraries, mcplib/{name}.mod",
        note=note,
    )


def _obstacle(m: int) -> Case:
    """Return the membrane between two obstacles, on the m x m inner points of the unit square."""
    h = 1 / (m + 1)
    t = h * np.arange(1, m + 1)
    wave = np.outer(np.sin(9.2 * t), np.sin(9.3 * t)).ravel()
    second_difference = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m))
    laplacian = sp.kronsum(second_difference, second_difference)
    return Case(
        "obstacle",
        LCP(laplacian, -h * h, lower=wave**3, upper=wave**2 + 0.2),
        starts=points(m * m, np.maximum(0, wave**3)),
        source="ampl/ampl.github.io, models/compl/obstacle.mod",
        note=f"sparse, on a {m} x {m} grid; the published size is 50 x 50",
    )


def _kanzow5_F(x: Vector) -> Vector:
    d = x - np.arange(-1, 4)
    return 2 * d * np.exp(d @ d)


def _kanzow5_jacobian(x: Vector) -> Vector:
    d = x - np.arange(-1, 4)
    return 2 * np.exp(d @ d) * (np.eye(5) + 2 * np.outer(d, d))


def _kanzow5() -> Case:
    return Case(
        "kanzow5",
        MCP(_kanzow5_F, np.zeros(5), inf, jac=_kanzow5_jacobian),
        starts=points(5, 0, 1, -1, 2, -2, [3, 2, 1, 2, 3], [1, 0, 1, 3, 5]),
        solutions=points(5, [0, 0, 1, 2, 3]),
        source="the literature; not checked against a source",
        note="degenerate, and F reaches 1e24 at one start",
    )


def _linear_cases() -> list[Case]:
    def linear(name: str, M: ArrayLike, q: list[int], note: str, source: str = "") -> Case:
        if not source:
            source = f"siconos/siconos, numerics/src/LCP/test/data/lcp_{name}.dat"
            note += "; no start is published"
        return Case(name, LCP(M, q), points(len(q), 0), source=source, note=note)

    return [
        linear(
            "munson1",
            [[1, 2, 3], [0, 1, -1], [1, 1, 0]],
            [-1, 1, 1],
            "not monotone",
            "ampl/ampl.github.io, models/compl/munson1.mod",
        ),
        linear(
            "aggarwal",
            [[0, 0, 30, 20], [0, 0, 10, 25], [30, 20, 0, 0], [10, 25, 0, 0]],
            [-1, -1, -1, -1],
            "a bimatrix game",
            "ralna/defcon, examples/fenics/vi/aggarwal1973/aggarwal1973.py",
        ),
        linear("CPS_2", [[0, -1, 2], [2, 0, -2], [-1, 1, 0]], [-3, 6, -1], "a zero diagonal"),
        linear(
            "CPS_3",
            [[0, 0, 10, 20], [0, 0, 30, 15], [10, 20, 0, 0], [30, 15, 0, 0]],
            [-1, -1, -1, -1],
            "a bimatrix game",
        ),
        linear(
            "CPS_4",
            [[11, 0, 10, -1], [0, 11, 10, -1], [10, 10, 21, -1], [1, 1, 1, 0]],
            [50, 50, 10, -6],
            "monotone",
        ),
        linear(
            "Pang_isolated_sol",
            [[0, -1, -1], [1, 0, 0], [-1, 0, 0]],
            [0, -1, 1],
            "no strictly feasible point",
        ),
        linear(
            "exp_murty2",
            np.eye(6) + 2 * np.triu(np.ones((6, 6)), 1),
            [-126, -124, -120, -112, -96, -64],
            "Murty's long pivoting path",
        ),
    ]


def _munson4_F(x: Vector) -> Vector:
    return -((x[::-1] - 1) ** 2)


def _munson4_jacobian(x: Vector) -> Vector:
    return np.array([[0, -2 * (x[1] - 1)], [-2 * (x[0] - 1), 0]])


def _ne_hard_F(x: Vector) -> Vector:
    a, b, c = x
    return np.array([np.sin(a) + a * a, b**3 + a * c, c * c + a * b - 200])


def _ne_hard_jacobian(x: Vector) -> Vector:
    a, b, c = x
    return np.array([[np.cos(a) + 2 * a, 0, 0], [c, 3 * b * b, a], [b, a, 2 * c]])


def _quadknot_F(x: Vector) -> Vector:
    return np.array([x[1] - 1, x[0] ** 2])


def _quadknot_jacobian(x: Vector) -> Vector:
    return np.array([[0, 1], [2 * x[0], 0]])


def _singular_cases() -> list[Case]:
    return [
        Case(
            name,
            MCP(F, np.zeros(len(start)), inf, jac=jacobian),
            starts=points(len(start), start),
            solutions=points(len(start), solution),
            source="yanzb123/NCPs, NCP_Tests_computation.m",
            note="the solution is singular or not isolated",
        )
        for name, F, jacobian, start, solution in [
            ("munson4", _munson4_F, _munson4_jacobian, [0.0, 0.0], [1.0, 1.0]),
            ("ne_hard", _ne_hard_F, _ne_hard_jacobian, [10.0, 1.0, 10.0], [0.0, 0.0, sqrt(200)]),
            ("quadknot", _quadknot_F, _quadknot_jacobian, [0.5, 0.5], [0.0, 1.0]),
        ]
    ]

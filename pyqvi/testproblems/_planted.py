"""Complementarity problems with a known solution, made from systems of equations."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pyqvi._support.aliases import Vector
from pyqvi._support.checks import check_count
from pyqvi.problems.complementarity import NCP, Equations
from pyqvi.testproblems._case import Case


def _shifted(F: Callable[..., Any], shift: Vector, x: Vector, *args: Any) -> Vector:
    return np.ravel(F(x, *args)) + shift


def planted_ncp(system: Case, r: int | None = None) -> Case:
    """Turn a system f(x) = 0 into an NCP that x* = (1, 0, 1, 0, ...) solves (Rapajić, formula 6.4).

    F(x) is f(x) - f(x*), plus 1 in the even-numbered components up to the r-th, counting from 1.

    Parameters
    ----------
    system : Case
        One whose problem is `Equations`.
    r : int, optional
        With the default, n, the solution is strictly complementary; with n/2 it is degenerate.

    Returns
    -------
    Case
        It has the system's starts, then each of them times 10, with 10 in place of 0. The NCP may have other
        solutions than x*.

    Examples
    --------
    >>> from pyqvi.testproblems import luksan, planted_ncp
    >>> case = planted_ncp(luksan(17, 4), r=2)
    >>> case.problem.F(case.solutions[0])
    array([0., 1., 0., 0.])
    """
    if not isinstance(system, Case) or not isinstance(system.problem, Equations) or not len(system.starts):
        raise TypeError("system must be a Case with a start, whose problem is Equations")
    equations, n = system.problem, len(system.starts[0])
    r = n if r is None else r
    check_count("r", r)
    solution, function = np.resize([1.0, 0.0], n), equations._function
    shift = (1 - solution) * (np.arange(n) < r) - equations._operator(n)(solution)
    problem = NCP(
        partial(_shifted, equations.F, shift),
        jac=equations.jac,
        jac_sparsity=None if function.pattern is None else function.pattern.export(),
        args=function.args,
        names=equations.names,
    )
    far = [np.where(start == 0, 10.0, 10 * start) for start in map(np.asarray, system.starts)]
    source = f"{system.source}; made an NCP by Rapajić's formula (6.4)"
    return Case(f"{system.name}, r = {r}", problem, (*system.starts, *far), (solution,), source)

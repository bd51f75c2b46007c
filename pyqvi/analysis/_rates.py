"""What three constants guarantee about a QVI: uniqueness, a safe step and a rate.

Write d for the error x - x*. The map x - alpha F(x) shrinks d by q = sqrt(1 - 2 mu alpha + alpha^2 L^2), or
by max |1 - alpha mu|, |1 - alpha L| if F is a gradient. The set's motion adds l |d|, so that
T(x) = P(x - alpha F(x)) contracts by theta = q + l (Mijajlović, Theorem 3.1.1).

For C(x) = c(x) + C0 more is true. Let w and e be the changes in x - alpha F(x) and in c(x). The projection
onto C0 is firmly nonexpansive, so the change in T lies within |w - e| / 2 of (w + e) / 2, and by the
parallelogram law is at most sqrt(|w|^2 + |e|^2): theta = sqrt(q^2 + l^2).
"""

from dataclasses import dataclass
from math import exp, hypot, inf, sqrt
from typing import Any

import numpy as np

from pyqvi import methods
from pyqvi._support.checks import check_choice, check_number
from pyqvi.methods import Method

_CLASSES: dict[str, Any] = {
    cls.name: cls
    for cls in (
        methods.Projection,
        methods.RelaxedProjection,
        methods.TwoStep,
        methods.ThreeStep,
        methods.ImplicitProjection,
        methods.InertialProjection,
        methods.Proximal,
        methods.Extragradient,
        methods.Relaxation,
        methods.ProjectionFlow,
        methods.InertialFlow,
        methods.ProximalFlow,
    )
}


@dataclass(frozen=True)
class Guarantee:
    """The answer of `guarantee`.

    Attributes
    ----------
    unique : bool
        Whether the constants prove that there is exactly one solution: ``l < mu / L``.
    step : float or None
        The safe alpha. None if the constants prove no convergence, or the method has no step.
    rate : float or None
        After k iterations, or at time k of a flow, the Euclidean distance to the solution is at most
        ``factor * rate**k`` times the first. None if the constants prove no convergence.
    method : Method or None
        The method with the parameters for which this holds, ready for `pyqvi.solve`.
    factor : float
        1, except for the inertial flow.
    """

    unique: bool
    step: float | None = None
    rate: float | None = None
    method: Method | None = None
    factor: float = 1.0


def guarantee(
    mu: float,
    L: float,
    l: float = 0.0,  # noqa: E741
    *,
    method: str = "projection",
    alpha: float | None = None,
    gradient: bool = False,
    translated: bool = False,
) -> Guarantee:
    """Report whether a QVI has a unique solution, and a safe step with its guaranteed rate.

    Parameters
    ----------
    mu, L : float
        ``(F(x) - F(y)) @ (x - y) >= mu * |x - y|**2`` and ``|F(x) - F(y)| <= L * |x - y|``.
    l : float, optional
        The projections of any point onto C(x) and C(y) lie at most ``l * |x - y|`` apart. For c(x) + C0 this
        is the Lipschitz constant of c, and for a VI it is 0.
    method : str, optional
        Any iteration or flow for a QVI but ``"linearized-newton"``, whose convergence is local.
    alpha : float, optional
        A step to report on, in place of the safe one.
    gradient : bool, optional
        Declares that F is the gradient of a function, which allows a longer step. For other F that step may
        diverge.
    translated : bool, optional
        Declares that C(x) = c(x) + C0. Then the projection method converges whenever ``l < mu / L``.

    Returns
    -------
    Guarantee

    Examples
    --------
    >>> import pyqvi
    >>> report = pyqvi.analysis.guarantee(mu=3, L=5, l=0.1)
    >>> report.unique, report.step, round(report.rate, 6), report.method
    (True, 0.12, 0.9, Projection(alpha=0.12))
    """
    check_number("L", L, 0, inf)
    check_number("mu", mu, 0, L, "[]")
    check_number("l", l, 0, inf, "[)")
    check_choice("method", method, _CLASSES)
    if alpha is not None:
        check_number("alpha", alpha, 0, inf)
    unique = bool(l * L < mu)
    if mu == 0:
        return Guarantee(unique)
    if method == "relaxation":  # Theorem 1.3.3
        if alpha is not None:
            raise ValueError("alpha is given, but the method 'relaxation' has no step")
        return Guarantee(unique, None, l * L / mu, methods.Relaxation()) if unique else Guarantee(unique)
    if method.startswith("proximal"):
        alpha, theta = _proximal(mu, L, l, alpha)
    elif method == "extragradient":
        alpha, theta = _extragradient(mu, L, l, alpha)
    else:
        alpha = alpha or (2 / (mu + L) if gradient else mu / L**2)
        if gradient:
            q = max(abs(1 - alpha * mu), abs(1 - alpha * L))
        else:
            q = sqrt(max(1 - 2 * mu * alpha + (alpha * L) ** 2, 0))
        theta = hypot(q, l) if translated else q + l
    if not theta < 1:
        return Guarantee(unique)
    return Guarantee(unique, alpha, *_from_contraction(_CLASSES[method], alpha, theta))


def _proximal(mu: float, L: float, motion: float, alpha: float | None) -> tuple[float, float]:
    """The resolvent contracts by 1 / (1 + alpha mu), and Theorem 1.3.3 bounds the effect of the set on it."""
    alpha = alpha or (1 + motion) / (mu - motion * L if motion * L < mu else mu)
    return alpha, (1 + motion * (1 + alpha * L)) / (1 + alpha * mu)


def _extragradient(mu: float, L: float, motion: float, alpha: float | None) -> tuple[float, float]:
    """On a fixed set |d|^2 falls by a |x - y|^2 + b |y - x*|^2, which is at least a b / (a + b) |d|^2."""
    steps = np.linspace(0.01, 0.99, 99) / L if alpha is None else np.array([alpha])
    a, b = np.maximum(1 - (steps * L) ** 2, 0), 2 * steps * mu
    rates = np.sqrt(1 - a * b / (a + b)) + motion * (1 + steps * L)
    return float(steps[rates.argmin()]), float(rates.min())


def _from_contraction(cls: Any, alpha: float, theta: float) -> tuple[float, Method, float]:
    """Return the rate, the method and the factor, given that its underlying map contracts by theta."""
    method, gain = cls(alpha), 1 - theta
    if cls is methods.InertialProjection:  # |d+| <= (theta + beta) |d| + beta |d-|
        beta = gain / 4
        return (theta + beta + sqrt((theta + beta) ** 2 + 4 * beta)) / 2, cls(alpha, beta), 1.0
    if cls is methods.InertialFlow:  # |d| stays below the u of beta u'' + u' + gain u = 0, as beta < 1/4
        beta = 0.2
        root = sqrt(1 - 4 * beta * gain)
        return exp((root - 1) / (2 * beta)), cls(alpha, beta=beta), (1 + root) / (2 * root)
    if cls in (methods.ProjectionFlow, methods.ProximalFlow):
        return exp(-gain), method, 1.0
    if cls is methods.ImplicitProjection:
        return 1 / (1 + method.tau * gain), method, 1.0
    rate = 1.0
    for weight in [getattr(method, name) for name in "cba" if hasattr(method, name)] or [1.0]:
        rate = 1 - weight + weight * theta * rate
    return rate, method, 1.0

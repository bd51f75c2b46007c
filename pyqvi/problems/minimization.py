"""Unconstrained minimisation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from math import inf
from typing import Any, cast

import numpy as np

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.functions.operator import Operator
from pyqvi._core.minimization.objective import DifferencedObjective, Objective, PairedObjective
from pyqvi._core.verdict.decision import Standard
from pyqvi._core.verdict.measure import BoxMeasure
from pyqvi._function import Function
from pyqvi._support.aliases import Vector
from pyqvi._support.fixed import Fixed
from pyqvi.problems._measure import Measure, Objection, unbounded
from pyqvi.problems.base import Assessment, Problem
from pyqvi.result import Result, Status

WITH_CONSTRAINTS = (
    "To minimise within bounds or constraints, use scipy.optimize.minimize, or a pyqvi.models.Game with one "
    "Player, which checks that its answer is no maximum"
)
_ROUNDED = 1e-10  # of f; more noise than this shows that the typical size is far too large
_NOISE_MARGIN = 4  # a differenced slope within this many times its estimated noise may be nothing else
# Of the walk along which f must level off. These were found by trial.
_FIRST_STRIDE, _STRIDE, _FARTHEST = 2.0, 2.0**16, 1e300
_LEVEL = 1e-6  # of its fall so far; f has levelled off once a stride lowers it by less


@dataclass(eq=False, repr=False)
class MinimizationResult(Result):
    """The `Result` of a `Minimization`, in which `fun` is f(x) and `njev` counts gradients.

    Attributes
    ----------
    jac : ndarray
        The gradient at `x`.
    nhev : int
        The number of Hessians evaluated.
    """

    jac: Vector = field(kw_only=True)
    nhev: int = 0


class Minimization(Problem):
    """Find a local minimum of a smooth function. The residual is the gradient.

    As in SciPy, the result also has ``jac``, the gradient at x, and ``nhev``, the number of Hessians.

    Parameters
    ----------
    f : callable
        ``f(x, *args)`` returns a number.
    grad : callable or True, optional
        ``grad(x, *args)`` returns n numbers. True means that `f` returns the pair (value, gradient). The
        default is central differences, which take 4n values of f. The residual is then never smaller than
        their rounding error, about ``2e-13 * abs(f)``.
    hess : callable or matrix, optional
        ``hess(x, *args)`` returns an array, a sparse matrix or a LinearOperator; a constant Hessian may be
        given as it is. Without it, ``"newton"`` takes differences of the gradient.
    args : tuple, optional
        Extra arguments of the three functions.
    names : iterable of str, optional
        Labels of the unknowns.

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.Minimization(lambda x: sum((x - [1, 2]) ** 2) + 3, grad=lambda x: 2 * (x - [1, 2]))
    >>> result = pyqvi.solve(problem, [0, 0])
    >>> result.x.round(6), result.fun
    (array([1., 2.]), 3.0)
    """

    f, grad, hess = Fixed(), Fixed(), Fixed()
    _may_fade = True  # f is then as near to its infimum as the gradient can tell

    def __init__(
        self,
        f: Callable[..., Any],
        *,
        grad: Callable[..., Any] | bool | None = None,
        hess: Any = None,
        args: Any = (),
        names: Iterable[object] | None = None,
        **unknown: Any,
    ) -> None:
        for keyword in unknown:
            if keyword in ("bounds", "lower", "upper", "constraints"):
                raise TypeError(f"a Minimization takes no {keyword}. {WITH_CONSTRAINTS}")
            raise TypeError(f"Minimization() got an unexpected keyword argument {keyword!r}")
        if isinstance(grad, (bool, np.bool_)):
            grad = True if grad else None
        self.f, self.grad, self.hess = f, grad, hess
        self._value = Function(f, args=args, name="f")
        self._gradient = None if grad is None or grad is True else Function(grad, args=args, name="grad")
        # Only the Jacobian of this one is ever asked for.
        self._hessian = None if hess is None else Function(f, hess, None, args, "grad", "hess")
        if self._hessian is not None:
            for size in self._hessian.shape or ():
                self._learn_size(size, "a side of hess")
        self._take_names(names)
        if self._gradient is not None and self.names is not None:
            self._gradient.labels = self._check_labels()

    def _operator(self, n: int) -> Objective:
        hessian = None if self._hessian is None else self._hessian.operator(n)
        if self.grad is True:
            return PairedObjective(n, self.f, self._value.args, hessian)
        if self._gradient is None:
            return DifferencedObjective(n, self._value.operator(n, 1), hessian)
        return Objective(n, self._value.operator(n, 1), self._gradient.operator(n), hessian)

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        assert isinstance(operator, Objective)
        f, gradient, uncertainty = operator.assess(point)
        noise = None if operator.uncertainties is None else operator.uncertainties.copy()
        return (
            (f, gradient, noise),
            np.maximum(np.abs(gradient), uncertainty) if uncertainty else gradient,
            None,
        )

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        (f, gradient, noise), sizes = fun, None
        if noise is not None:
            # Where noise hides the gradient, x can be known only as well as its typical size allows.
            hidden = abs(gradient) <= _NOISE_MARGIN * noise
            typical = 1.0 if operator.typical is None else operator.typical
            suits = (noise <= standard.tol) | (noise * typical <= _ROUNDED * abs(f))
            sizes = np.maximum(abs(point), hidden * suits * typical)
            is_level = (gradient == 0) & (noise <= standard.tol)
            gradient = np.where(hidden & ~is_level, noise, gradient)
        return BoxMeasure(operator, point, gradient, unbounded(len(point)), standard, goal, sizes)

    def _objection(
        self, operator: Operator, point: Vector, measure: Measure, standard: Standard
    ) -> Objection | None:
        """Where the gradient has only faded, f must level off further out."""
        if measure.error <= standard.doubt:
            return None
        objective = cast(Objective, operator)
        f, gradient, _ = objective.assess(point)
        is_outward = (measure.errors > standard.doubt) & (gradient * point < 0)
        falls, stride = [0.0], _FIRST_STRIDE
        while is_outward.any() and stride * max_norm(point[is_outward]) < _FARTHEST:
            last, f = f, objective.value(np.where(is_outward, stride * point, point))
            if f == -inf:
                break
            if not last - f > _LEVEL * sum(falls):
                return None
            falls.append(last - f)
            stride *= _STRIDE
        if f == -inf or (len(falls) > 3 and falls[-1] >= falls[2] / 2):
            return Objection(Status.UNBOUNDED, "f falls without end as x runs off. Check the signs.")
        complaint = "f does not level off as x runs off. That is no solution, and it seems to have none."
        return Objection(Status.STALLED, complaint) if is_outward.any() else None

    def _label(self, index: int) -> str:
        return f"component {index}{f' ({self.names[index]!r})' if self.names else ''} of the gradient"

    def _report(self, result: Result, errors: Vector, operator: Operator) -> Result:
        result.fun, gradient, _ = result.fun
        return MinimizationResult(**vars(result), jac=gradient, nhev=cast(Objective, operator).nhev)

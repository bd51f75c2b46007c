"""The projection family of Mijajlović's thesis, chapters 3 and 4.

With P the projection onto C(x), the solutions are the fixed points of T(x) = P(x - alpha F(x)), for any
alpha > 0. If F is strongly monotone with modulus mu and Lipschitz with constant L, and P moves at most l
times as fast as x, then T contracts by l + sqrt(1 - 2 mu alpha + alpha^2 L^2).
"""

from dataclasses import dataclass, fields
from typing import Any

from pyqvi._core.base.stepper import Stepper
from pyqvi._core.variational import explicit as fixedpoint
from pyqvi._core.variational import implicit
from pyqvi._engine.run import Run
from pyqvi.methods.base import Method
from pyqvi.methods.variational._nearest_point import projector_for
from pyqvi.methods.variational._schedules import Schedule, checked
from pyqvi.problems.complementarity import BoxProblem
from pyqvi.problems.variational import QVI


@dataclass(frozen=True)
class _FixedPointMethod(Method):
    _problems = (QVI, BoxProblem)

    alpha: Schedule | None = None

    def __post_init__(self) -> None:
        self._parameters()

    def _parameters(self) -> list[Any]:
        return [checked(field.name, getattr(self, field.name)) for field in fields(self)]

    def _default_maxiter(self, n: int) -> int:
        return 100_000

    def _arguments(self, run: Run) -> list[Any]:
        """Return what the compiled stepper takes: the operator, the set, the start and the parameters."""
        return [run.operator, projector_for(run), run.x0, *self._parameters()]


@dataclass(frozen=True)
class _StagedMethod(_FixedPointMethod):
    def _stepper(self, run: Run) -> Stepper:
        operator, projector, start, alpha, *weights = self._arguments(run)
        return fixedpoint.StagedStepper(operator, projector, start, alpha, weights[::-1] or [1.0])


@dataclass(frozen=True)
class Projection(_StagedMethod):
    """The projection method: the next point is T(x) = P(x - alpha F(x)), with P onto C(x).

    Parameters
    ----------
    alpha : float or callable, optional
        The step, or a function of the iteration k = 0, 1, ... By default it adapts to the monotonicity
        and the Lipschitz constant seen on the way. `pyqvi.analysis.guarantee` gives one that is safe.

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.QVI(lambda x: x - 9, pyqvi.sets.MovingBox(0, lambda x: 1 + x / 2))
    >>> pyqvi.solve(problem, [0], method=pyqvi.methods.Projection(alpha=0.5)).x.round(6)
    array([2.])
    """

    name = "projection"


@dataclass(frozen=True)
class RelaxedProjection(_StagedMethod):
    """The next point is (1 - a) x + a T(x).

    Parameters
    ----------
    alpha : float or callable, optional
        As for `Projection`.
    a : float or callable, optional
        The weight, in (0, 1], or a function of k.

    Examples
    --------
    >>> import pyqvi
    >>> method = pyqvi.methods.RelaxedProjection(a=lambda k: (k + 1) / (k + 2))
    >>> pyqvi.solve(pyqvi.VI(lambda x: x - 9, pyqvi.sets.Ball(0, 2)), [0], method=method).x.round(6)
    array([2.])
    """

    name = "relaxed-projection"

    a: Schedule = 0.8


@dataclass(frozen=True)
class TwoStep(_StagedMethod):
    """With u = (1 - b) x + b T(x), the next point is (1 - a) x + a T(u).

    Parameters
    ----------
    alpha : float or callable, optional
        As for `Projection`.
    a, b : float or callable, optional
        Weights of at most 1, or functions of k.

    Examples
    --------
    >>> import pyqvi
    >>> method = pyqvi.methods.TwoStep(a=1, b=0.5)
    >>> pyqvi.solve(pyqvi.VI(lambda x: x - 9, pyqvi.sets.Ball(0, 2)), [0], method=method).x
    array([2.])
    """

    name = "two-step"

    a: Schedule = 0.9
    b: Schedule = 0.9


@dataclass(frozen=True)
class ThreeStep(_StagedMethod):
    """With u = (1 - c) x + c T(x) and w = (1 - b) x + b T(u), the next point is (1 - a) x + a T(w).

    Parameters
    ----------
    alpha : float or callable, optional
        As for `Projection`.
    a, b, c : float or callable, optional
        Weights of at most 1, or functions of k.

    Examples
    --------
    >>> import pyqvi
    >>> method = pyqvi.methods.ThreeStep(a=1, b=0.5, c=0.5)
    >>> pyqvi.solve(pyqvi.VI(lambda x: x - 9, pyqvi.sets.Ball(0, 2)), [0], method=method).x
    array([2.])
    """

    name = "three-step"

    a: Schedule = 0.9
    b: Schedule = 0.9
    c: Schedule = 0.9


@dataclass(frozen=True)
class ImplicitProjection(_FixedPointMethod):
    """The next point u solves (u - x) / tau + u = T(u): the implicit Euler step of `ProjectionFlow`.

    Parameters
    ----------
    alpha : float or callable, optional
        As for `Projection`.
    tau : float or callable, optional
        The time step, or a function of k.

    Examples
    --------
    >>> import pyqvi
    >>> method = pyqvi.methods.ImplicitProjection(tau=10)
    >>> pyqvi.solve(pyqvi.VI(lambda x: x - 9, pyqvi.sets.Ball(0, 2)), [0], method=method).x.round(6)
    array([2.])
    """

    name = "implicit-projection"

    tau: Schedule = 4.0

    def _stepper(self, run: Run) -> Stepper:
        return implicit.ImplicitProjectionStepper(*self._arguments(run))


@dataclass(frozen=True)
class InertialProjection(_FixedPointMethod):
    """The next point is P(x - alpha F(x) + beta (x - previous)). The first step has no inertia.

    Parameters
    ----------
    alpha : float or callable, optional
        As for `Projection`.
    beta : float or callable, optional
        The inertia, in [0, 1), or a function of k. Much of it makes a non-symmetric problem diverge.

    Examples
    --------
    >>> import pyqvi
    >>> method = pyqvi.methods.InertialProjection(beta=0.1)
    >>> pyqvi.solve(pyqvi.VI(lambda x: x - 9, pyqvi.sets.Ball(0, 2)), [0], method=method).x
    array([2.])
    """

    name = "inertial-projection"

    beta: Schedule = 0.15

    def _stepper(self, run: Run) -> Stepper:
        return fixedpoint.InertialStepper(*self._arguments(run))


@dataclass(frozen=True)
class Proximal(_FixedPointMethod):
    """The next point p solves p = P(x - alpha F(p)), with P onto C(x).

    On a VI it converges for any monotone F and any alpha. An inner projection method finds p.

    Parameters
    ----------
    alpha : float or callable, optional
        The step, or a function of k. By default it is twice the inverse of the Lipschitz constant seen.

    Examples
    --------
    >>> import pyqvi
    >>> rotation = pyqvi.VI(lambda x: [x[1], -x[0]], pyqvi.sets.Ball(0, 1))
    >>> pyqvi.solve(rotation, [0.5, 0.5], method=pyqvi.methods.Proximal(alpha=3)).success
    True
    """

    name = "proximal"

    def _stepper(self, run: Run) -> Stepper:
        return implicit.ProximalStepper(*self._arguments(run))


@dataclass(frozen=True)
class Extragradient(_FixedPointMethod):
    """With y = T(x), the next point is P(x - alpha F(y)). Both projections are onto C(x).

    On a VI it converges for any monotone F if alpha L < 1.

    Parameters
    ----------
    alpha : float or callable, optional
        The step, or a function of k. By default it stays below the inverse of the Lipschitz constant seen.

    Examples
    --------
    >>> import pyqvi
    >>> rotation = pyqvi.VI(lambda x: [x[1], -x[0]], pyqvi.sets.Ball(0, 1))
    >>> pyqvi.solve(rotation, [0.5, 0.5], method="extragradient").success
    True
    """

    name = "extragradient"

    def _stepper(self, run: Run) -> Stepper:
        return fixedpoint.ExtragradientStepper(*self._arguments(run))

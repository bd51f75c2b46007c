"""Newton's method, kept from the solutions that are known (Farrell, Croci and Surowiec, 2020).

Let Phi(x) = 0 be an equation for the problem. Deflation solves m(x) Phi(x) = 0 in its place, with

    m(x) = product over the known r of (1 + 1 / |x - r|^2).

That has all other solutions, but not those. Its Newton step is that of Phi times 1 / (1 - d . grad log m),
so the linear algebra stays as sparse as the problem. There is no line search: the steps have far to go.

Phi is at first F plus a penalty on the bounds, beyond which F is continued by its tangent. The penalty grows,
and at last Phi is the natural residual. With that alone, a free boundary would move by one point a step.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from pyqvi._all.forms import Form
from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._support import matrices
from pyqvi._support.aliases import Vector

# All of these were found by trial. Lengths are relative to the sizes of the unknowns.
_POLISHING_STEPS = 80  # they converge only linearly to a multiple root
_MODES, _INVERSE_ITERATIONS = 6, 4  # the modes are only directions for starts, so they may be rough
_CONVERGED = 1e-7  # a Newton step
_LAST_PENALTY, _HARDENING = 10, 3  # beside rows of size 1
_HALVINGS = 8  # of a step to where F is undefined
_REGULARIZATION = 1e-12  # of rows of size 1, for a continuum
_LINEAR_RTOL = 1e-8


class Gait(NamedTuple):
    """How Newton's method proceeds."""

    steps: int
    radius: float  # the longest step
    first_penalty: float  # times 1 / n^2, which is about the least eigenvalue of a second difference
    settled: float  # the step after which the penalty grows


BOLD = Gait(60, 2.0, 300, 0.3)  # may land anywhere
CAUTIOUS = Gait(130, 0.05, 1, 0.02)  # stays on a branch, and does not overshoot along a soft mode
LOCAL = Gait(15, 2.0, inf, inf)  # from next to a solution, with no penalty


class Newton:
    def __init__(self, form: Form, clock: Clock) -> None:
        self.operator, (self.lower, self.upper), self.clock = form.operator, form.bounds, clock
        self.residual = form.residual
        self.linear = NewtonSystem(BoxSystem(form.operator, *form.bounds), clock)

    def deflated(self, point: Vector, known: Vector, sizes: Vector, gait: Gait) -> Vector | None:
        """Return where the steps converge, or None. `known` has a row for each solution."""
        n, units = len(sizes), self._units(point, sizes)
        penalty = gait.first_penalty / len(point) ** 2
        for _ in range(gait.steps):
            self.clock.check()
            if (step := self._step(point, units, penalty)) is None:
                return None
            sizes_here = np.maximum(units, abs(point))
            if (length := max_norm(step / sizes_here)) <= _CONVERGED and penalty == inf:
                return self._inside(point)
            offsets = (self._inside(point)[:n] - known) / sizes
            squares = (offsets**2).mean(axis=1)
            step /= 1 + 2 * (offsets @ (step[:n] / sizes) / n / (squares * (1 + squares))).sum()
            following = self._moved(point, step / max(max_norm(step / sizes_here) / gait.radius, 1))
            if following is None:
                return None
            point = following
            if length <= gait.settled:
                penalty = penalty * _HARDENING if penalty < _LAST_PENALTY else inf
        return None

    def polished(self, point: Vector, sizes: Vector) -> Vector:
        """Take plain steps for as long as they gain, so that a multiple root is as exact as it can be."""
        least, units = self.residual(point), self._units(point, sizes)
        for _ in range(_POLISHING_STEPS):
            step = self._step(point, units, inf, 0.0) if least else None
            if (
                step is None
                or not (residual := self.residual(following := self._inside(point + step))) < least
            ):
                break
            point, least = following, residual
        return point

    def soft_modes(self, point: Vector, sizes: Vector) -> list[Vector]:
        """Return rough eigenvectors of the Newton matrix, from the one with the smallest eigenvalue on."""
        units = self._units(point, sizes)
        if self._step(point, units) is None:
            return []
        images = np.random.default_rng(0).standard_normal((len(point), min(_MODES, len(point))))
        for _ in range(_INVERSE_ITERATIONS):
            basis = np.linalg.qr(images)[0]
            moves = [self.linear.solve_again(units * force, _LINEAR_RTOL) for force in basis.T]
            if any(move is None or max_norm(move) == inf for move in moves):
                return []
            images = np.array(moves).T / units[:, None]
        inverses, vectors = np.linalg.eig(basis.T @ images)
        vectors = vectors[:, np.argsort(-abs(inverses))]
        modes = (basis @ (vectors.real + vectors.imag))[: len(sizes)].T
        return [sizes * mode / abs(mode).max() for mode in modes if mode.any()]

    def _units(self, point: Vector, sizes: Vector) -> Vector:
        multipliers = point[len(sizes) :]
        return np.append(sizes, np.full(len(multipliers), max_norm(multipliers) or 1))

    def _inside(self, point: Vector) -> Vector:
        return point.clip(self.lower, self.upper)

    def _step(
        self, point: Vector, units: Vector, penalty: float = inf, regularization: float = _REGULARIZATION
    ) -> Vector | None:
        F = self.operator(x := self._inside(point))
        if max_norm(F) == inf or (J := self.operator.jacobian(x, F)) is None:
            return None
        terms = abs(J @ units) if matrices.is_matrix_free(J) else abs(J) @ units
        weights = units / np.where(terms > 0, terms, max_norm(terms) or 1)
        value = weights * (F + J @ (point - x))
        if penalty < inf:
            da, db, value = penalty * (point != x), weights, value + penalty * (point - x)
        else:
            gap = value.clip(point - self.upper, point - self.lower)
            da, db, value = 1.0 * (gap != value), weights * (gap == value), gap
        step = self.linear(Matrix(J), da + regularization, db, -value, _LINEAR_RTOL)
        return step if step is not None and max_norm(step) < inf else None

    def _moved(self, point: Vector, step: Vector) -> Vector | None:
        for _ in range(_HALVINGS):
            if max_norm(step) < inf and max_norm(self.operator(self._inside(point + step))) < inf:
                return point + step
            step = step / 2
        return None

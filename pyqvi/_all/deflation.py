"""Newton's method, kept from the solutions that are known (Farrell, Croci and Surowiec, 2020).

Let Phi(x) = 0 be Fischer's form of the problem. Deflation solves m(x) Phi(x) = 0 in its place, with

    m(x) = product over the known r of (1 + 1 / |x - r|^2).

That has all other solutions, but not those. Its Newton step is that of Phi times 1 / (1 - d . grad log m),
so the linear algebra stays as sparse as the problem. The steps are not damped: they have far to go.
"""

from math import inf

import numpy as np

from pyqvi._all.forms import Form
from pyqvi._core.base.arrays import box_errors, max_norm
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.base.stepper import Clock
from pyqvi._core.box.box_system import BoxSystem
from pyqvi._core.box.newton_system import NewtonSystem
from pyqvi._support import matrices
from pyqvi._support.aliases import Vector

# All of these were found by trial. Lengths are relative to the sizes of the unknowns.
_STEPS, _POLISHING_STEPS = 40, 80
_MODES, _INVERSE_ITERATIONS = 6, 4
_CONVERGED = 1e-7  # a Newton step
_LONGEST = 2  # a deflated step
_HALVINGS = 8  # of a step to where F is undefined
_REGULARIZATION = 1e-12  # of rows of size 1, for a continuum
_LINEAR_RTOL = 1e-8


class Newton:
    def __init__(self, form: Form, clock: Clock) -> None:
        self.operator, (self.lower, self.upper), self.clock = form.operator, form.bounds, clock
        self.linear = NewtonSystem(BoxSystem(form.operator, *form.bounds), clock)

    def residual(self, point: Vector) -> float:
        point = point.clip(self.lower, self.upper)
        return max_norm(box_errors(point, self.operator(point), self.lower, self.upper))

    def deflated(self, point: Vector, known: Vector, sizes: Vector) -> Vector | None:
        """Return the point to which the steps converge, or None. `known` has a row for each solution."""
        n, units = len(sizes), self._units(point, sizes)
        for _ in range(_STEPS):
            self.clock.check()
            if (step := self._step(point, units)) is None:
                return None
            sizes_here = np.maximum(units, abs(point))
            if max_norm(step / sizes_here) <= _CONVERGED:
                return point
            offsets = (point[:n] - known) / sizes
            squares = (offsets**2).mean(axis=1)
            slope = -2 * (offsets @ (step[:n] / sizes) / n / (squares * (1 + squares))).sum()
            step /= 1 - slope
            if (
                following := self._moved(point, step / max(max_norm(step / sizes_here) / _LONGEST, 1))
            ) is None:
                return None
            point = following
        return None

    def polished(self, point: Vector, sizes: Vector) -> Vector:
        """Take plain steps for as long as they gain, so that a multiple root is as exact as it can be."""
        least, units = self.residual(point), self._units(point, sizes)
        for _ in range(_POLISHING_STEPS):
            step = self._step(point, units, 0.0) if least else None
            if step is None or not (residual := self.residual(point + step)) < least:
                break
            point, least = (point + step).clip(self.lower, self.upper), residual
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

    def _step(self, x: Vector, units: Vector, regularization: float = _REGULARIZATION) -> Vector | None:
        F = self.operator(x)
        if max_norm(F) == inf or (J := self.operator.jacobian(x, F)) is None:
            return None
        terms = abs(J @ units) if matrices.is_matrix_free(J) else abs(J) @ units
        weights = units / np.where(terms > 0, terms, max_norm(terms) or 1)
        inner, inner_by_x, inner_by_F = _fischer(self.upper - x, -weights * F)
        value, by_x, by_inner = _fischer(x - self.lower, -inner)
        da, db = by_x + by_inner * inner_by_x, by_inner * inner_by_F * weights
        step = self.linear(Matrix(J), da + regularization, db, -value, _LINEAR_RTOL)
        return step if step is not None and max_norm(step) < inf else None

    def _moved(self, point: Vector, step: Vector) -> Vector | None:
        for _ in range(_HALVINGS):
            following = (point + step).clip(self.lower, self.upper)
            if max_norm(following) == inf or np.array_equal(following, point):
                break
            if max_norm(self.operator(following)) < inf:
                return following
            step = step / 2
        return None


def _fischer(a: Vector, b: Vector) -> tuple[Vector, Vector, Vector]:
    """Return a + b - hypot(a, b) and its derivatives. Where a is infinite, that is b."""
    is_absent = a == inf
    a = np.where(is_absent, 0, a)
    root = np.hypot(a, b)
    value = np.where(a + b > 0, 2 * a * b / (a + b + root), a + b - root)
    root[root == 0] = inf
    return np.where(is_absent, b, value), ~is_absent * (1 - a / root), np.where(is_absent, 1, 1 - b / root)

"""Variational and quasi-variational inequalities."""

import re
from collections.abc import Callable, Iterable
from math import inf, nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyqvi._core.base.arrays import clipped, max_norm
from pyqvi._core.functions.operator import Operator
from pyqvi._core.verdict.decision import Standard
from pyqvi._core.verdict.measure import BoxMeasure
from pyqvi._function import AffineMap, Function
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.fixed import Fixed
from pyqvi._support.labels import with_labels
from pyqvi.problems._kkt import KKTSystem
from pyqvi.problems._kkt_measure import KKTMeasure
from pyqvi.problems._measure import Measure, PlainMeasure
from pyqvi.problems._set_faults import allow_for_rounding, jump_target, set_fault
from pyqvi.problems._set_measure import SetMeasure
from pyqvi.problems.base import Assessment, Problem
from pyqvi.result import Result, Status
from pyqvi.sets._constraints import as_set
from pyqvi.sets._rows import Undefined


class QVI(Problem):
    """The quasi-variational inequality: find x in C(x) with ``F(x) @ (y - x) >= 0`` for all y in C(x).

    The residual is the maximum norm of ``x - P(x - F(x))``, where P projects onto C(x). For a set given by
    constraints it is that of the KKT conditions, with the multipliers that the result carries.

    Parameters
    ----------
    F : callable
        ``F(x, *args)`` returns n numbers. An `AffineMap` is evaluated without calling Python.
    C
        A moving or fixed set from `pyqvi.sets`; SciPy's ``Bounds``, ``LinearConstraint``,
        ``NonlinearConstraint`` or dictionary; or a list of these, for their intersection.
    jac, jac_sparsity, args, names : optional
        As for `MCP`. `args` goes to `F` and `jac`, not to the functions of the set.

    Examples
    --------
    >>> import pyqvi
    >>> C = pyqvi.sets.Translated(lambda x: x / 2, pyqvi.sets.Ball(0, 1))
    >>> pyqvi.solve(pyqvi.QVI(lambda x: x - [6, 8], C), [0, 0]).x.round(6)
    array([1.2, 1.6])
    """

    F, jac = Fixed(), Fixed()

    def __init__(
        self,
        F: Callable[..., Any],
        C: Any,
        *,
        jac: Any = None,
        jac_sparsity: MatrixLike = None,
        args: Any = (),
        names: Iterable[object] | None = None,
    ) -> None:
        self.F, self.jac, self.C = F, jac, as_set(C, "C")
        self._function = Function(F, jac, jac_sparsity, args)
        self.size = self.C.size
        if self.C._reads is not None:
            self._learn_size(self.C._reads, "a row of the set's Jacobian")
        for size in self._function.shape or ():
            self._learn_size(size, f"a side of {'the Jacobian' if jac_sparsity is None else 'jac_sparsity'}")
        self._take_names(names)
        self._labels = F._labels if isinstance(F, AffineMap) else ()
        for name, labels in self.C._labels:
            self._labels = with_labels(self._labels, name, labels)
        self._function.labels = self._check_labels(jac=jac)

    def _start(self, x0: ArrayLike | None) -> Vector:
        start = Problem._start(self, x0)
        return self._admissible(start) if x0 is None else start

    def _refresh(self) -> None:
        self.C._refresh()

    def _operator(self, n: int) -> Operator:
        return self._function.operator(n, n, self.C._bounds(n))

    def _admissible(self, point: Vector) -> Vector:
        return clipped(point, *self.C._bounds(len(point)))

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        x = point[: operator.n]
        if not self.C._projects:
            return self._assess_conditions(operator, x, point)
        F, projector = operator(x), self.C._projector(len(x))
        errors = projector.errors(x, F)
        target = jump_target(projector, x, F, errors) if self.C._moves else None
        if target is not None:
            errors = max(errors, projector.errors(target, operator(target)), key=max_norm)
        return F, errors if self.C._is_box and not self.C._moves else allow_for_rounding(x, errors), None

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        C, x = self.C, point[: operator.n]
        if C._is_box and not C._moves:
            return BoxMeasure(operator, x, fun, C._box(x), standard, goal)
        try:
            if not C._projects:
                return KKTMeasure(*self._conditions(operator, x, point), standard, goal)
            measure = SetMeasure(operator, C, point, fun, standard, goal)
            projector = measure.projector
            target = jump_target(projector, x, fun, projector.errors(x, fun)) if C._moves else None
            if target is None:
                return measure
            beyond = SetMeasure(operator, C, target, operator(target), standard, goal)
            return max(measure, beyond, key=lambda each: each.error)
        except Undefined:
            return PlainMeasure(np.full(len(x), inf))

    def _conditions(self, operator: Operator, x: Vector, point: Vector) -> tuple[KKTSystem, Vector]:
        """Return the KKT system, and x with the point's multipliers or else with fitted ones."""
        system = KKTSystem(operator, self.C._describe(x))
        given = len(point) == len(system.lower)
        return system, system.point(x, system.multipliers(point)) if given else system.start(x)

    def _assess_conditions(self, operator: Operator, x: Vector, point: Vector) -> Assessment:
        try:
            system, point = self._conditions(operator, x, point)
            errors = allow_for_rounding(x, system.worst_errors(point))
            return system.parts(x)[0], errors, system.multipliers(point)
        except Undefined:
            return operator(x), np.full(max(len(x), 1), nan), None

    def _report(self, result: Result, errors: Vector, operator: Operator) -> Result:
        if result.success:
            return result
        n = len(result.x)
        result.message = re.sub(
            r"equation (\d+)",
            lambda row: row[0] if int(row[1]) < n else f"constraint {int(row[1]) - n}",
            result.message,
        )
        if result.status not in (Status.TIME_LIMIT, Status.STOPPED) or result.residual == inf:
            with np.errstate(all="ignore"):
                fault = set_fault(self.C, result.x, result.fun)
            if fault:
                rest = (
                    result.message
                    if result.residual < inf
                    else "Check the set, or start where it holds a point."
                )
                result.message = f"{fault[0].upper()}{fault[1:]}. {rest}"
        return result


class VI(QVI):
    """The variational inequality: find x in C with ``F(x) @ (y - x) >= 0`` for all y in C.

    The parameters and the residual are those of `QVI`, with a fixed set.

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.solve(pyqvi.VI(lambda x: x - [1, 0.5, -1], pyqvi.sets.Simplex()), [1, 0, 0]).x.round(6)
    array([0.75, 0.25, 0.  ])
    """

    def __init__(
        self,
        F: Callable[..., Any],
        C: Any,
        *,
        jac: Any = None,
        jac_sparsity: MatrixLike = None,
        args: Any = (),
        names: Iterable[object] | None = None,
    ) -> None:
        QVI.__init__(self, F, C, jac=jac, jac_sparsity=jac_sparsity, args=args, names=names)
        if self.C._moves:
            raise TypeError(f"C must be a fixed set, but this {type(self.C).__name__} moves: use QVI")

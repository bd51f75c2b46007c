"""The vertical complementarity problem."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pyqvi._core.functions.operator import Operator
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._core.verdict.decision import Standard
from pyqvi._core.verdict.measure import BoxMeasure
from pyqvi._core.verdict.probes import raise_terms
from pyqvi._function import Function
from pyqvi._support import matrices
from pyqvi._support.aliases import Indices, MatrixLike, Vector
from pyqvi._support.fixed import Fixed
from pyqvi.problems._measure import Measure, unbounded
from pyqvi.problems.base import Assessment, Problem


class VerticalNCP(Problem):
    """The vertical complementarity problem: find x with min(F¹(x), ..., Fᵐ(x)) = 0 in every component.

    The result's `fun` has a row for each function, and `nfev` counts evaluations of all m together.

    Parameters
    ----------
    functions : iterable of callable
        Each ``F(x, *args)`` returns n numbers.
    jacs : iterable, optional
        For each function, its Jacobian in any form that `MCP` takes, or None for finite differences.
    jac_sparsity : (n, n) array_like or sparse matrix, optional
        Where any of the Jacobians may be nonzero.
    args : tuple, optional
        Extra arguments of the functions and Jacobians.
    names : iterable of str, optional
        Labels of the unknowns.

    Examples
    --------
    >>> import pyqvi
    >>> problem = pyqvi.VerticalNCP([lambda x: x - [1, 0], lambda x: x**3 - [0, 8], lambda x: x + 1])
    >>> pyqvi.solve(problem, [3, 3]).x.round(6)
    array([1., 2.])
    """

    functions, jacs = Fixed(), Fixed()

    def __init__(
        self,
        functions: Iterable[Callable[..., Any]],
        *,
        jacs: Iterable[Any] | None = None,
        jac_sparsity: MatrixLike = None,
        args: Any = (),
        names: Iterable[object] | None = None,
    ) -> None:
        self.functions = _listed("functions", functions)
        self.jacs = (None,) * len(self.functions) if jacs is None else _listed("jacs", jacs)
        if not self.functions:
            raise ValueError("functions is empty")
        if len(self.jacs) != len(self.functions):
            raise ValueError(
                f"jacs has length {len(self.jacs)}, but there are {len(self.functions)} functions"
            )
        self._functions = [
            Function(F, jac, jac_sparsity, args, f"functions[{j}]", f"jacs[{j}]")
            for j, (F, jac) in enumerate(zip(self.functions, self.jacs, strict=True))
        ]
        for function in self._functions:
            for size in function.shape or ():
                self._learn_size(size, f"a side of the Jacobian of {function.name}")
        self._take_names(names)
        for function in self._functions:
            function.labels = self._check_labels()

    def _operator(self, n: int) -> Operator:
        return Stack([function.operator(n) for function in self._functions])

    def _assess(self, operator: Operator, point: Vector) -> Assessment:
        values = operator(point[: operator.n]).reshape(len(self.functions), operator.n)
        return values, values.min(axis=0) + 0 * values.max(axis=0), None

    def _measure(
        self, operator: Operator, point: Vector, fun: Any, standard: Standard, goal: float
    ) -> Measure:
        """Each row is the equation of the function that is least beside its own terms."""
        assert isinstance(operator, Stack)
        x, rows, terms = point[: operator.n], np.arange(operator.n), abs(fun).ravel()
        for number in range(2):
            raise_terms(operator, x, fun.ravel(), unbounded(len(x)), terms, number)
        policy = (fun / np.where(terms > 0, terms, 1).reshape(fun.shape)).argmin(axis=0)
        chosen = operator.rows_of(policy * len(x) + rows)
        return BoxMeasure(chosen, x, fun[policy, rows], unbounded(len(x)), standard, goal)


class Stack(CallbackOperator):
    """The values of several operators, one after another."""

    def __init__(self, parts: list[Operator]) -> None:
        self.parts, n = parts, parts[0].n
        super().__init__(lambda x: np.concatenate([part(x) for part in parts]), None, (), n, len(parts) * n)

    def rows_of(self, rows: Indices) -> Operator:
        """Return the operator of some of the rows."""

        def jacobian(x: Vector) -> MatrixLike:
            blocks = matrices.required(self.jacobians(x))
            return matrices.product(matrices.selection(rows, self.m), matrices.stack(blocks, self.n))

        is_known = self.njev > 0 or not any(part.jacobian_is_costly for part in self.parts)
        return CallbackOperator(
            lambda x: self(x)[rows], jacobian if is_known else None, (), self.n, len(rows)
        )

    def jacobians(self, x: Vector) -> list[MatrixLike] | None:
        """Return the Jacobian of each part, or None if one is undefined."""
        before = [part.nfev for part in self.parts]
        blocks = []
        for part in self.parts:
            part.typical, part.clock = self.typical, self.clock
            part.seeks_pattern |= self.seeks_pattern and self.njev == 0
            J = part.jacobian(x)
            blocks.append(J.copy() if isinstance(J, np.ndarray) else J)  # the parts may share a buffer
        self.njev += 1
        self.nfev += max(part.nfev - count for part, count in zip(self.parts, before, strict=True))
        return None if any(J is None for J in blocks) else blocks


def _listed(name: str, values: Any) -> tuple[Any, ...]:
    if not isinstance(values, Iterable):
        raise TypeError(
            f"{name} must be a sequence with an entry for each function, not {type(values).__name__}"
        )
    return tuple(values)

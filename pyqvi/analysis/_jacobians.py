"""Compare a Jacobian with finite differences, and name its worst entry.

Columns that share no row are moved together, so a sparse Jacobian takes a few evaluations. Every column
is in some group, so an entry that is missing from the pattern shows too. Where a row disagrees, halving
the group finds the column.
"""

from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyqvi._core.base.arrays import max_norm
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.functions.colouring import Colouring
from pyqvi._core.functions.operator import Operator
from pyqvi._support import matrices as _matrices
from pyqvi._support.aliases import Indices, Vector
from pyqvi._support.checks import check_number
from pyqvi.problems.base import Problem
from pyqvi.problems.complementarity import MCP, BoxProblem
from pyqvi.problems.variational import QVI

_EPSILON = float(np.finfo(float).eps)
_RELATIVE_STEP = _EPSILON ** (1 / 3)
_SINGLY_UP_TO = 200  # columns
_GROUPS = 50  # of a larger LinearOperator, whose pattern is unknown


@dataclass(frozen=True, repr=False)
class JacobianCheck:
    """The answer of `check_jacobian`. It is true if the Jacobian is right, and prints as its message.

    Attributes
    ----------
    ok : bool
        Whether every entry agrees with finite differences, as far as these can tell.
    row, column : int
        The worst entry.
    given, estimate : float
        Its value in the Jacobian, and by finite differences.
    error : float
        ``abs(given - estimate) / max(abs(estimate), 1)``, which ranks the wrong entries.
    message : str
    """

    ok: bool
    row: int
    column: int
    given: float
    estimate: float
    error: float
    message: str

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return self.message


def check_jacobian(problem: Problem, x: ArrayLike, *, rtol: float = 1e-5) -> JacobianCheck:
    """Compare a problem's Jacobian at x with finite differences, and name the worst entry.

    Parameters
    ----------
    problem
        An `NCP`, `MCP`, `Equations`, `VI` or `QVI` with `jac`; or with `jac_sparsity` alone, which is then
        checked for missing entries.
    x : array_like
        Where to compare. Zeros and ones hide many mistakes, so take an irregular point. It is moved into the
        bounds, and the differences stay there; the column of a fixed variable is left out.
    rtol : float, optional
        An entry is wrong if it is off by more than this share of its size, beyond the estimated error of
        the differences.

    Returns
    -------
    JacobianCheck

    Examples
    --------
    >>> import pyqvi
    >>> F = lambda x: [x[0] * x[1], x[0] + x[1] ** 2]
    >>> jac = lambda x: [[x[1], x[0]], [1, x[1]]]
    >>> pyqvi.check_jacobian(pyqvi.NCP(F, jac=jac, names=["price", "wage"]), [2, 3])
    The Jacobian is wrong. Its worst entry is [1, 1], equation 'wage' by 'wage': 3, but differences give 6.
    """
    if not isinstance(problem, (BoxProblem, QVI)):
        raise TypeError(f"problem must be an NCP, MCP, Equations, VI or QVI, not {type(problem).__name__}")
    check_number("rtol", rtol, 0, inf, "[)")
    point = problem._admissible(problem._point(x, "x"))
    operator = problem._operator(len(point))
    function = problem._function if isinstance(problem, (MCP, QVI)) else None
    if function is not None and function.jac is None and function.pattern is None and not operator.affine:
        raise ValueError("the problem has neither jac nor jac_sparsity, so there is nothing to check")
    bounds = (problem if isinstance(problem, BoxProblem) else problem.C)._bounds(len(point))
    if not (bounds[0] < bounds[1]).any():
        raise ValueError("no unknown is free to move, so there is nothing to check")
    with np.errstate(all="ignore"):
        ok, row, column, given, estimate = _Differences(operator, point, bounds, rtol).worst_entry()
    entry = f"[{row}, {column}]"
    if problem.names is not None:
        entry += f", equation {problem.names[row]!r} by {problem.names[column]!r}"
    message = (
        f"The Jacobian is {'right' if ok else 'wrong'}. Its worst entry is {entry}: {given:.8g}, "
        f"{'and' if ok else 'but'} differences give {estimate:.8g}."
    )
    error = abs(given - estimate) / max(abs(estimate), 1)
    return JacobianCheck(ok, row, column, given, estimate, error, message)


class _Differences:
    """Second-order differences at x along groups of columns, beside what the Jacobian predicts."""

    def __init__(self, operator: Operator, x: Vector, bounds: tuple[Vector, Vector], rtol: float) -> None:
        self.operator, self.x, self.bounds, self.rtol = operator, x, bounds, rtol
        self.F = self._evaluate(x)
        J = operator.jacobian(x, self.F)
        if J is None:
            Matrix(operator.J.export(), "jac(x)")  # raises, and names the entry, unless jac itself raised
            raise ValueError(f"the Jacobian is undefined at x ({operator.error})")
        self.J = _matrices.kept(J)
        self.terms = np.abs(self.F) + (
            abs(self.J @ x) if _matrices.is_matrix_free(self.J) else abs(self.J) @ abs(x)
        )
        # Irregular steps, so that errors in one group do not cancel, toward the side with more room.
        self.weights = np.random.default_rng(0).uniform(0.7, 1, len(x))
        above, below = bounds[1] - x, x - bounds[0]
        lengths = np.minimum(_RELATIVE_STEP * np.maximum(abs(x), 1), np.maximum(above, below) / 4)
        self.steps = np.where(above >= below, 1, -1) * lengths * self.weights

    def worst_entry(self) -> tuple[bool, int, int, float, float]:
        """Return whether all entries are right; then the worst one's row, column, value and estimate."""
        worst, row, columns = (False, -1.0), 0, np.zeros(1, np.intp)
        for group in self._groups():
            wrong, errors = self._judge(group)
            i = int(np.argmax(np.where(wrong, errors, -1) if wrong.any() else errors))
            if (wrong[i], errors[i]) > worst:
                worst, row, columns = (bool(wrong[i]), errors[i]), i, group
        while len(columns) > 1:
            halves = np.array_split(columns, 2)
            columns = max(halves, key=lambda half: [verdict[row] for verdict in self._judge(half)])
        given, estimate, _ = self._along(columns)
        return not worst[0], row, int(columns[0]), float(given[row]), float(estimate[row])

    def _groups(self) -> list[Indices]:
        labels = np.arange(len(self.x))
        if len(labels) > _SINGLY_UP_TO and _matrices.is_matrix_free(self.J):
            labels %= _GROUPS
        elif len(labels) > _SINGLY_UP_TO and not _matrices.is_dense(self.J):
            labels = Colouring(Matrix(self.J)).labels()
        movable = np.flatnonzero(self.steps)
        movable = movable[np.argsort(labels[movable], kind="stable")]
        groups = np.split(movable, np.flatnonzero(np.diff(labels[movable])) + 1)
        return [group for group in groups if len(group)]

    def _judge(self, columns: Indices) -> tuple[NDArray[np.bool_], Vector]:
        given, estimate, doubt = self._along(columns)
        gap = np.abs(given - estimate)
        wrong = gap > self.rtol * np.maximum(np.abs(given), np.abs(estimate)) + doubt
        return wrong, gap / np.maximum(np.abs(estimate), 1)

    def _along(self, columns: Indices) -> tuple[Vector, Vector, Vector]:
        """Return the slope along some columns by the Jacobian, by differences, and the doubt in these."""
        step = np.zeros(len(self.x))
        step[columns] = self.steps[columns]
        length = step[columns[np.argmax(np.abs(step[columns]))]] or inf
        one, two, four = (self._evaluate(self.x + k * step) - self.F for k in (1, 2, 4))
        fine, coarse = 2 * one - two / 2, two - four / 4
        rounding = 20 * _EPSILON * (self.terms + np.abs(four))
        # The last term allows for a Jacobian that comes from forward differences itself.
        doubt = np.abs(fine - coarse) + rounding + 1e-2 * np.abs(fine - one)
        return self.J @ step / length, fine / length, doubt / abs(length)

    def _evaluate(self, x: Vector) -> Vector:
        F = self.operator(np.clip(x, *self.bounds))
        if max_norm(F) == inf:
            raise ValueError(f"F[{np.argmin(np.isfinite(F))}] is NaN or infinite at x or next to it")
        return F

"""A user's function with all that belongs to it: Jacobian, sparsity pattern and extra arguments."""

import sys
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from pyqvi._core.base.arrays import as_vector
from pyqvi._core.base.matrix import Matrix
from pyqvi._core.expressions.tape import Tape, TapeOperator
from pyqvi._core.functions.c_function import CFunction, LowLevelOperator
from pyqvi._core.functions.colouring import Colouring
from pyqvi._core.functions.operator import AffineOperator, Operator
from pyqvi._core.functions.python_function import CallbackOperator
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.checks import check_callable
from pyqvi._support.labels import Labels, agreed_labels


class AffineMap:
    """The function x -> M x + q, in a form that compiled code evaluates without calling Python.

    It serves wherever a function of x is asked for, and brings its own Jacobian.

    Parameters
    ----------
    M : array_like, sparse matrix or LinearOperator
    q : array_like, optional

    Examples
    --------
    >>> import pyqvi
    >>> pyqvi.AffineMap([[2, 0], [1, 1]], [1, 0])([1, 2])
    array([3., 3.])
    """

    _labels: Labels = ()

    def __init__(self, M: MatrixLike, q: Any = 0.0) -> None:
        self._matrix = Matrix(M, "M")
        self.q = as_vector(q, "q", self._matrix.rows)
        self._labels = agreed_labels(M=M, q=q)

    @property
    def M(self) -> MatrixLike:
        """The matrix, as an array, a CSR array or a LinearOperator."""
        return self._matrix.export()

    def __call__(self, x: Any) -> Vector:
        return AffineOperator(self._matrix, self.q)(as_vector(x, "x", self._matrix.columns))


class Function:
    """A checked F(x, *args), from which each solve makes its own operator.

    `jac` is a callable, a constant matrix, None, or True if F returns it too. `name` and `jac_name` are what
    errors call the two. `shape` is that of the Jacobian, where the arguments tell it. Either callable may be
    a LowLevelCallable.
    """

    labels: Labels = ()  # with which pandas objects that the two return must agree

    def __init__(
        self,
        F: Any,
        jac: Any = None,
        jac_sparsity: MatrixLike = None,
        args: Any = (),
        name: str = "F",
        jac_name: str = "jac",
    ) -> None:
        if isinstance(F, LowLevelCallable):
            F = CFunction(F, name)
        elif not callable(F):
            check_callable(name, F)
        if isinstance(jac, (bool, np.bool_)):
            jac = True if jac else None
        self.F, self.name, self.jac_name = F, name, jac_name
        self.args = args if isinstance(args, tuple) else (args,)
        self.pattern = pattern = None if jac_sparsity is None else sparsity_pattern(jac_sparsity)
        self.colouring = Colouring(pattern) if pattern is not None and jac is None else None
        if isinstance(jac, str) or (jac is True and isinstance(F, (AffineMap, CFunction))):
            raise TypeError(f"{jac_name} must be callable, a matrix or None, not {jac!r}")
        if isinstance(jac, LowLevelCallable):
            jac, constant = CFunction(jac, jac_name), False
        else:
            constant = jac is not None and jac is not True and (not callable(jac) or hasattr(jac, "matvec"))
        self.jac = Matrix(jac, jac_name) if constant else jac
        known = F._matrix if isinstance(F, AffineMap) else self.jac if constant else pattern
        self.shape = None if known is None else (known.rows, known.columns)

    def operator(self, n: int, m: int | None = None, bounds: tuple[Vector, Vector] | None = None) -> Operator:
        """Return a new operator with m values (n by default) whose differences stay within `bounds`."""
        m = n if m is None else m
        if self.shape is not None and self.shape != (m, n):
            raise ValueError(f"the Jacobian of {self.name} has shape {self.shape}, but must be ({m}, {n})")
        F, jac = self.F, self.jac
        if isinstance(F, AffineMap):
            return AffineOperator(F._matrix, F.q)
        if type(F) is Tape:
            return TapeOperator(F)
        if jac is True:
            pair = _Pair(F, self.name, self.jac_name)
            F, jac = pair.values, pair.jacobian
        if self.labels and "pandas" in sys.modules:
            F, jac = _in_order(F, self.name, self.labels), _in_order(jac, self.jac_name, self.labels)
        parts = F, jac, self.args, n, m, bounds, self.colouring, self.name, self.jac_name
        if type(F) is CFunction or type(jac) is CFunction:
            return LowLevelOperator(*parts, self.pattern)
        return CallbackOperator(*parts)


class _Pair:
    """A function that returns its values and its Jacobian, as two functions for one solve."""

    def __init__(self, function: Any, name: str, jac_name: str) -> None:
        self.function, self.complaint = function, f"with {jac_name}=True, {name} must return a pair"
        self.last: tuple[bytes, Any] | None = None

    def values(self, x: Vector, *args: Any) -> Any:
        key, self.last, both = x.tobytes(), None, self.function(x, *args)
        if not isinstance(both, (tuple, list)) or len(both) != 2:
            raise TypeError(f"{self.complaint} (values, Jacobian)")
        self.last = key, both[1]
        return both[0]

    def jacobian(self, x: Vector, *args: Any) -> Any:
        if self.last is None or self.last[0] != x.tobytes():
            self.values(x, *args)
        assert self.last is not None
        # The steppers keep a Jacobian while they try points, and the function may reuse its buffer.
        return np.array(self.last[1]) if isinstance(self.last[1], np.ndarray) else self.last[1]


def _in_order(function: Any, name: str, labels: Labels) -> Any:
    """Return a function that refuses a value with the labels in another order."""
    if not callable(function) or isinstance(function, CFunction):
        return function

    def checked(x: Vector, *args: Any) -> Any:
        value = function(x, *args)
        if hasattr(value, "iloc"):
            agreed_labels(labels, **{f"{name}(x)": value})
        return value

    return checked


def sparsity_pattern(jac_sparsity: MatrixLike) -> Matrix:
    from scipy.sparse import csr_array

    pattern = Matrix(jac_sparsity, "jac_sparsity")
    if pattern.kind == "matrix-free":
        raise TypeError("jac_sparsity must be an array or a sparse matrix, not a LinearOperator")
    return Matrix(csr_array(pattern.export()))

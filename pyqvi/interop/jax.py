"""JAX: Jacobians by automatic differentiation, and a solve that JAX can differentiate through.

In a solve the user's function runs in float64, whatever JAX's own setting, which is left as it is.
"""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from pyqvi import driver
from pyqvi._core.functions.colouring import Colouring
from pyqvi._function import AffineMap, Function, sparsity_pattern
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.checks import check_callable
from pyqvi.analysis._sensitivities import held_sides, sensitivity
from pyqvi.problems._tracing import is_traced
from pyqvi.problems.complementarity import LCP, MCP, BoxProblem, Equations
from pyqvi.problems.variational import QVI
from pyqvi.result import Result

try:
    import jax
    import jax.numpy as jnp
except ImportError as error:
    raise ImportError("pyqvi.interop.jax needs JAX: pip install 'pyqvi[jax]'") from error

__all__ = ["Solution", "solve", "with_jacobian"]

_float64 = partial(jax.enable_x64, True)
_KEPT_PROGRAMS = 16  # each holds some megabytes
_NOT_TRACEABLE = "F must be written with jax.numpy, and take every traced value through args, not by closure"


def with_jacobian(
    F: Callable[..., Any], jac_sparsity: MatrixLike = None
) -> tuple[Callable[..., Vector], Callable[..., MatrixLike]]:
    """Compile a JAX function and its Jacobian, as NumPy functions that compute in float64.

    Parameters
    ----------
    F : callable
        ``F(x, *args)``, which ``jax.jit`` can trace. The arguments are arrays or pytrees of them.
    jac_sparsity : array_like or sparse matrix, optional
        Where the Jacobian may be nonzero. It then takes one forward pass for each group of columns that
        share no row, and is a CSR array.

    Returns
    -------
    F, jac : callable
        For any problem or set of pyqvi. They pickle if `F` does. As under ``jax.jit``, they keep what F
        has read from elsewhere at their first call: after a change of the model, make a new pair.

    Examples
    --------
    >>> import jax.numpy as jnp, pyqvi
    >>> F, jac = pyqvi.interop.jax.with_jacobian(lambda x: jnp.exp(x) - 2)
    >>> pyqvi.solve(pyqvi.NCP(F, jac=jac), [1], tol=1e-14).x.round(12).item()
    0.69314718056
    """
    check_callable("F", F)
    values = _Compiled(_value, F)
    if jac_sparsity is None:
        return values, _Compiled(_jacobian, F)
    return values, _SparseJacobian(F, Colouring(sparsity_pattern(jac_sparsity)))


class _Compiled:
    """An operation on F, as a NumPy function in float64. F is traced at the first call with each shape."""

    def __init__(self, operation: Callable[..., Any], F: Callable[..., Any]) -> None:
        self.operation, self.F = operation, F
        self.programs: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Compiled, (self.operation, self.F)

    def __call__(self, x: Any, *operands: Any) -> Any:
        leaves, structure = jax.tree.flatten((np.asarray(x, float), *operands))
        leaves = [np.asarray(leaf, float if _is_real(leaf) else None) for leaf in leaves]
        key = structure, *((leaf.shape, leaf.dtype) for leaf in leaves)
        with _float64():
            if key not in self.programs:
                self.programs[key] = self._compile(structure.unflatten(leaves))
            return np.array(self.programs[key](*leaves)[0])

    def _compile(self, operands: tuple[Any, ...]) -> Callable[..., Any]:
        """Return a function of the operands' leaves. It gets copies of the arrays that F has read.

        So one program serves all models of the same form. And it holds on to none of the user's arrays, which
        JAX would then take for float64 in the user's own code too.
        """
        try:
            traced = jax.make_jaxpr(partial(self.operation, _as_vector(self.F)))(*operands)
        except (jax.errors.UnexpectedTracerError, jax.errors.TracerArrayConversionError) as error:
            raise TypeError(_NOT_TRACEABLE) from error
        if is_traced(traced.consts):
            raise TypeError(_NOT_TRACEABLE)
        constants = [c if isinstance(c, jax.Array) else jnp.asarray(np.array(c)) for c in traced.consts]
        leaves = jax.tree.leaves(operands)
        evaluate = jax.jit(partial(jax.core.eval_jaxpr, traced.jaxpr), keep_unused=True)
        program = _Program(evaluate.lower(constants, *leaves))
        is_whole = program.is_whole(len(constants) + len(leaves))
        return partial(_compiled(program, len(constants)) if is_whole else program.compile(), constants)


class _Program:
    """A lowered function, which equals another with the same text."""

    def __init__(self, lowered: Any) -> None:
        self.compile, self.text = lowered.compile, lowered.as_text()

    def is_whole(self, arguments: int) -> bool:
        """Return whether the text tells all that it does.

        It does not if it calls back into Python, or takes constants of an inner `jit` as further arguments.
        """
        head = next((line for line in self.text.splitlines() if "@main(" in line), None)
        return head is not None and head.count("%arg") == arguments and "callback" not in self.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Program) and self.text == other.text


@lru_cache(_KEPT_PROGRAMS)
def _compiled(program: _Program, constants: int) -> Any:
    """A solve in a loop traces F anew, since it may have changed, but need not compile it again."""
    compiled = program.compile()
    del program.compile  # and with it the traced function
    return compiled


def _as_vector(F: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, *args: jnp.asarray(F(x, *args)).reshape(-1)


def _value(F: Callable[..., Any], x: Any, *args: Any) -> Any:
    return F(x, *args)


def _jacobian(F: Callable[..., Any], x: Any, *args: Any) -> Any:
    return jax.jacfwd(F)(x, *args)


def _products(F: Callable[..., Any], x: Any, directions: Any, *args: Any) -> Any:
    return jax.vmap(lambda direction: jax.jvp(lambda y: F(y, *args), (x,), (direction,))[1])(directions)


def _is_real(leaf: Any) -> bool:
    return bool(jnp.issubdtype(jnp.result_type(leaf), jnp.floating))


class _SparseJacobian:
    """The Jacobian on a pattern, from one product for each colour."""

    def __init__(self, F: Callable[..., Any], colouring: Colouring) -> None:
        self.products = _Compiled(_products, F)
        self.pattern, labels = colouring.pattern.export(), colouring.labels()
        self.directions = (labels == np.arange(colouring.colours)[:, None]).astype(float)
        rows = np.repeat(np.arange(self.pattern.shape[0]), np.diff(self.pattern.indptr))
        self.places = labels[self.pattern.indices], rows

    def __call__(self, x: Vector, *args: Any) -> MatrixLike:
        pattern = self.pattern
        if len(x) != pattern.shape[1]:
            raise ValueError(f"jac_sparsity has shape {pattern.shape}, but x has length {len(x)}")
        products = self.products(x, self.directions, *args)
        if products.shape[1] != pattern.shape[0]:
            raise ValueError(f"jac_sparsity has shape {pattern.shape}, but F has {products.shape[1]} values")
        return csr_array((products[self.places], pattern.indices, pattern.indptr), pattern.shape)


class Solution(NamedTuple):
    """The part of a `pyqvi.Result` that can pass through JAX's transformations.

    Attributes
    ----------
    x : jax.Array
        The solution, or the best point seen. It has JAX's default precision.
    success : jax.Array of bool
    status : jax.Array of int
        The value of the `pyqvi.Status`.
    residual : jax.Array
        That of the float64 solution.
    """

    x: Any
    success: Any
    status: Any
    residual: Any


def solve(problem: LCP | MCP | QVI, x0: Any = None, **options: Any) -> Solution:
    """Solve a problem whose F is a JAX function, so that JAX can differentiate x by the problem's data.

    Derivatives come from the implicit function theorem, by the linear solves of `pyqvi.sensitivity`. They are
    NaN where the solve failed or the solution is not isolated. Forward and reverse mode, ``jax.jit`` and
    ``jax.vmap`` work. So do higher derivatives, unless the set of a `VI` or `QVI` is curved or moves.

    Parameters
    ----------
    problem
        An `LCP`, `NCP`, `MCP`, `Equations`, `VI` or `QVI`. Traced values may be in its `args`, its bounds,
        and the M and q of an LCP; a set is constant. The Jacobian comes from JAX, and is sparse if there is a
        `jac_sparsity`.
    x0 : array_like, optional
        The start, on which the solution is taken not to depend.
    **options
        The keyword arguments of `pyqvi.solve`.

    Returns
    -------
    Solution

    Examples
    --------
    >>> import jax, pyqvi
    >>> def root(p):
    ...     problem = pyqvi.NCP(lambda x, p: x**2 - p, args=(p,))
    ...     return pyqvi.interop.jax.solve(problem, [1.0]).x[0]
    >>> float(root(4.0)), float(jax.grad(root)(4.0))
    (2.0, 0.25)
    """
    if not isinstance(problem, (LCP, MCP, QVI)):
        raise TypeError(
            f"problem must be an LCP, NCP, MCP, Equations, VI or QVI, not {type(problem).__name__}"
        )
    if not isinstance(problem, LCP) and (isinstance(problem.F, AffineMap) or not callable(problem.F)):
        raise TypeError(f"F must be a JAX function, not {type(problem.F).__name__}")
    if not isinstance(problem, LCP) and problem._function.jac is True:
        raise TypeError("F must return its values alone, since JAX finds the Jacobian; leave out jac=True")
    if problem._unknown_shape is not None:
        raise ValueError(f"the unknowns must be a vector, but have shape {problem._unknown_shape}")
    start = jnp.ravel(jnp.asarray(x0)) if is_traced(x0) else problem._start(x0)
    data = dict(getattr(problem, "_traced", None) or {})
    if not isinstance(problem, LCP):
        data["args"] = problem._function.args
    return _solve(_Host(problem, options, len(start)), start, data)


class _Host:
    """The NumPy side of a differentiable solve. `data` holds the problem's args and its traced arrays."""

    def __init__(self, problem: Any, options: dict[str, Any], n: int) -> None:
        self.problem, self.options, self.n = problem, options, n
        self.has_sides = isinstance(problem, BoxProblem) and not isinstance(problem, Equations)
        if not isinstance(problem, LCP):
            # An argument that is not traced keeps the digits that JAX's default precision would cut off.
            self.args = jax.tree.map(
                lambda a: a.copy() if type(a) is np.ndarray else a, problem._function.args
            )
            pattern = problem._function.pattern
            self.functions = with_jacobian(problem.F, None if pattern is None else pattern.export())

    def at(self, data: dict[str, Any]) -> Any:
        problem = copy(self.problem)
        problem._traced = None
        if isinstance(problem, LCP):
            known = {"M": problem.M, "q": problem.q, "lower": problem.lower, "upper": problem.upper}
            problem._take_data(**known | data)
            return problem
        args = jax.tree.map(lambda own, passed: passed if is_traced(own) else own, self.args, data["args"])
        problem._function = Function(*self.functions, args=args)
        if isinstance(problem, BoxProblem) and len(data) > 1:
            lower, upper = BoxProblem._bounds(problem, self.n)
            problem._take_bounds(data.get("lower", lower), data.get("upper", upper))
        return problem

    def forward(self, start: Vector, data: dict[str, Any]) -> Solution:
        result = driver.solve(self.at(data), start, **self.options)
        return Solution(result.x, result.success, result.status.value, result.residual)

    def solved_again(self, solution: Solution, data: dict[str, Any]) -> tuple[Any, Result | None]:
        """Solving from x restores what float32 has lost, and the multipliers."""
        problem = self.at(data)
        options = {name: self.options[name] for name in ("tol", "rtol", "x_scale") if name in self.options}
        result = driver.solve(problem, solution.x, **options) if solution.success else None
        return problem, result if result is not None and result.success else None

    def sides(self, solution: Solution, data: dict[str, Any]) -> Vector:
        """Return -1 where a lower bound holds x, 1 where an upper one does, and 0 elsewhere."""
        problem, result = self.solved_again(solution, data)
        return np.zeros(self.n) if result is None else held_sides(problem, result)

    def respond(self, is_adjoint: bool, solution: Solution, data: dict[str, Any], b: Vector) -> Vector:
        """Return how x moves if `conditions` falls by b, or the transpose of that map."""
        problem, result = self.solved_again(solution, data)
        if result is not None and np.isfinite(b).all():
            change = eye_array(self.n) if is_adjoint else b
            bounds: dict[str, Any] = {"dlower_dp": change, "dupper_dp": change} if self.has_sides else {}
            with suppress(np.linalg.LinAlgError):
                return sensitivity(problem, result, -change, adjoint=b if is_adjoint else None, **bounds)
        return np.full(self.n, np.nan)

    def conditions(self, sides: Any, x: Any, data: dict[str, Any]) -> Any:
        """Return F, or the distance from the bound where one holds, as a JAX function."""
        problem = self.problem
        if isinstance(problem, LCP):
            values = _times(data.get("M", problem.M), x) + jnp.ravel(data.get("q", problem.q))
        else:
            values = _as_vector(problem.F)(x, *data["args"])
        if not self.has_sides:
            return values
        lower, upper = (jnp.ravel(data.get(name, getattr(problem, name))) for name in ("lower", "upper"))
        return jnp.where(sides == 0, values, x - jnp.where(sides < 0, lower, upper))

    def has_flat_faces(self) -> bool:
        """Return whether the set is a fixed polyhedron, so that only F changes the linearised problem."""
        C = getattr(self.problem, "C", None)
        return C is None or (not C._moves and C._smooth and C._describe(np.zeros(self.n)).rows.linear)


def _times(M: Any, x: Any) -> Any:
    if not hasattr(M, "tocoo"):
        return jnp.asarray(M) @ x
    entries = M.tocoo()
    return jnp.zeros_like(x).at[entries.row].add(entries.data * x[entries.col])


def _on_host(function: Callable[..., Any], shapes: Any, *operands: Any) -> Any:
    """Call a NumPy function: at once if the operands are known, so that its errors reach the caller."""

    def call(*values: Any) -> Any:
        output = function(*jax.tree.map(np.asarray, values))
        return jax.tree.map(lambda shape, value: np.asarray(value, shape.dtype), shapes, output)

    if is_traced(operands):
        return jax.pure_callback(call, shapes, *operands, vmap_method="sequential")
    return jax.tree.map(jnp.asarray, call(*operands))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(host: _Host, start: Any, data: dict[str, Any]) -> Solution:
    real, shaped = jnp.result_type(float), jax.ShapeDtypeStruct
    shapes = Solution(shaped(start.shape, real), shaped((), bool), shaped((), np.int32), shaped((), real))
    return _on_host(host.forward, shapes, start, data)


@_solve.defjvp
def _differentiate(
    host: _Host, primals: tuple[Any, Any], tangents: tuple[Any, Any]
) -> tuple[Solution, Solution]:
    """Differentiate conditions(x, data) = 0. JAX differentiates this again through the products with x."""
    solution, data = _solve(host, *primals), primals[1]
    x, known = solution.x, jax.lax.stop_gradient((solution, data))
    shape = jax.ShapeDtypeStruct(x.shape, x.dtype)
    conditions = partial(host.conditions, _on_host(host.sides, shape, *known) if host.has_sides else None)
    change = jax.jvp(partial(conditions, x), (data,), (tangents[1],))[1].astype(x.dtype)
    point = x if host.has_flat_faces() else _once_only(x)

    def product(direction: Any) -> Any:
        return jax.jvp(lambda y: conditions(y, data), (point,), (direction,))[1].astype(x.dtype)

    def solver(is_adjoint: bool) -> Callable[..., Any]:
        return lambda _, b: _on_host(partial(host.respond, is_adjoint), shape, *known, b)

    dx = jax.lax.custom_linear_solve(product, -change, solver(False), solver(True))
    nothing = np.zeros((), jax.dtypes.float0)
    return solution, Solution(dx, nothing, nothing, jnp.zeros_like(solution.residual))


@jax.custom_jvp
def _once_only(x: Any) -> Any:
    return x


@_once_only.defjvp
def _refuse(primals: Any, tangents: Any) -> Any:
    raise NotImplementedError("a solution has only first derivatives over a set that is curved or moves")

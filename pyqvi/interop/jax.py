"""JAX: Jacobians by automatic differentiation, and a solve that ``jax.grad`` can differentiate through.

The user's function always runs in float64 here, whatever JAX's own setting, which is left as it is.
"""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from pyqvi import driver
from pyqvi._core.functions.colouring import Colouring
from pyqvi._function import AffineMap, Function, sparsity_pattern
from pyqvi._support.aliases import MatrixLike, Vector
from pyqvi._support.checks import check_callable
from pyqvi.analysis._sensitivities import sensitivity
from pyqvi.problems.complementarity import MCP
from pyqvi.problems.variational import QVI

try:
    import jax
    import jax.experimental
    import jax.numpy as jnp
except ImportError as error:
    raise ImportError("pyqvi.interop.jax needs JAX: pip install 'pyqvi[jax]'") from error

__all__ = ["Solution", "solve", "with_jacobian"]

_float64 = partial((jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64, True)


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
        For any problem or set of pyqvi. They pickle if `F` does.

    Examples
    --------
    >>> import jax.numpy as jnp, pyqvi
    >>> F, jac = pyqvi.interop.jax.with_jacobian(lambda x: jnp.exp(x) - 2)
    >>> pyqvi.solve(pyqvi.NCP(F, jac=jac), [1], tol=1e-14).x.round(12).item()
    0.69314718056
    """
    check_callable("F", F)
    if jac_sparsity is None:
        return partial(_in_float64, _value, F), partial(_in_float64, _jacobian, F)
    return partial(_in_float64, _value, F), _SparseJacobian(F, Colouring(sparsity_pattern(jac_sparsity)))


# These are compiled once for each F, so that a solve in a loop does not compile again.
@partial(jax.jit, static_argnums=0)
def _compiled(task: tuple[Callable[..., Any], Callable[..., Any]], *operands: Any) -> Any:
    operation, F = task
    return operation(lambda x, *args: jnp.asarray(F(x, *args)).reshape(-1), *operands)


def _value(F: Callable[..., Any], x: Any, *args: Any) -> Any:
    return F(x, *args)


def _jacobian(F: Callable[..., Any], x: Any, *args: Any) -> Any:
    return jax.jacfwd(F)(x, *args)


def _products(F: Callable[..., Any], x: Any, directions: Any, *args: Any) -> Any:
    return jax.vmap(lambda direction: jax.jvp(lambda y: F(y, *args), (x,), (direction,))[1])(directions)


def _pullback(F: Callable[..., Any], x: Any, weights: Any, *args: Any) -> Any:
    """Return the gradient of ``weights @ F`` by each floating-point array in args."""
    leaves = jax.tree.leaves(jax.vjp(partial(F, x), *args)[1](weights))
    return [leaf for leaf in leaves if leaf.dtype != jax.dtypes.float0]


def _in_float64(operation: Callable[..., Any], F: Callable[..., Any], x: Any, *operands: Any) -> Any:
    with _float64():
        try:
            output = _compiled((operation, F), np.asarray(x, float), *jax.tree.map(_widened, operands))
            return jax.tree.map(np.array, output)
        except (jax.errors.UnexpectedTracerError, jax.errors.TracerArrayConversionError) as error:
            raise TypeError(
                "F must be written with jax.numpy, and take every traced value through args, not by closure"
            ) from error


def _is_real(leaf: Any) -> bool:
    return bool(jnp.issubdtype(jnp.result_type(leaf), jnp.floating))


def _widened(leaf: Any) -> Any:
    return np.asarray(leaf, float) if _is_real(leaf) else leaf


class _SparseJacobian:
    """The Jacobian on a pattern, from one product for each colour."""

    def __init__(self, F: Callable[..., Any], colouring: Colouring) -> None:
        self.F, self.pattern, labels = F, colouring.pattern.export(), colouring.labels()
        self.directions = (labels == np.arange(colouring.colours)[:, None]).astype(float)
        rows = np.repeat(np.arange(self.pattern.shape[0]), np.diff(self.pattern.indptr))
        self.places = labels[self.pattern.indices], rows

    def __call__(self, x: Vector, *args: Any) -> MatrixLike:
        pattern = self.pattern
        if len(x) != pattern.shape[1]:
            raise ValueError(f"jac_sparsity has shape {pattern.shape}, but x has length {len(x)}")
        products = _in_float64(_products, self.F, x, self.directions, *args)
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


def solve(problem: MCP | QVI, x0: Any = None, **options: Any) -> Solution:
    """Solve a problem whose F is a JAX function, so that x can be differentiated by the problem's `args`.

    The gradient comes from the adjoint form of `pyqvi.sensitivity`, at the cost of one linear solve. It is
    NaN where the solve failed or the solution is not isolated. ``jax.grad``, ``jax.jacrev``, ``jax.jit`` and
    ``jax.vmap`` work; forward mode and second derivatives raise an error.

    Parameters
    ----------
    problem
        An `NCP`, `MCP`, `Equations`, `VI` or `QVI`. Traced values go into its `args`; the bounds and the set
        are constants. The Jacobian comes from JAX, and is sparse if there is a `jac_sparsity`.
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
    if not isinstance(problem, (MCP, QVI)):
        raise TypeError(
            f"problem must be an NCP, MCP, Equations, VI or QVI, not {type(problem).__name__}; "
            "state an LCP as NCP(lambda x, M, q: M @ x + q, args=(M, q))"
        )
    if isinstance(problem.F, AffineMap) or not callable(problem.F):
        raise TypeError(f"F must be a JAX function, not {type(problem.F).__name__}")
    start = jnp.ravel(jnp.asarray(x0)) if _is_traced(x0) else problem._start(x0)
    return _solve(_Host(problem, options), start, problem._function.args)


class _Host:
    """The NumPy side of a differentiable solve."""

    def __init__(self, problem: MCP | QVI, options: dict[str, Any]) -> None:
        pattern = problem._function.pattern
        self.problem, self.options = problem, options
        self.functions = with_jacobian(problem.F, None if pattern is None else pattern.export())

    def at(self, args: tuple[Any, ...]) -> MCP | QVI:
        problem = copy(self.problem)
        problem._function = Function(*self.functions, args=args)
        return problem

    def forward(self, start: Vector, args: tuple[Any, ...]) -> Solution:
        result = driver.solve(self.at(args), start, **self.options)
        return Solution(result.x, result.success, result.status.value, result.residual)

    def backward(self, solution: Solution, weights: Vector, args: tuple[Any, ...]) -> list[Any]:
        by_F = np.full(len(weights), np.nan)
        if solution.success and np.isfinite(weights).all():
            # Solving again from x restores what float32 has lost, and the multipliers.
            problem = self.at(args)
            result = driver.solve(problem, solution.x, tol=self.options.get("tol", 1e-8))
            with suppress(np.linalg.LinAlgError):
                if result.success:
                    by_F = sensitivity(problem, result, eye_array(len(weights)), adjoint=weights)
            solution = solution._replace(x=result.x)
        return _in_float64(_pullback, self.problem.F, solution.x, by_F, *args)


def _is_traced(operands: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(operands))


def _on_host(function: Callable[..., Any], shapes: Any, *operands: Any) -> Any:
    """Call a NumPy function: at once if the operands are known, so that its errors reach the caller."""

    def call(*values: Any) -> Any:
        output = function(*jax.tree.map(np.asarray, values))
        return jax.tree.map(lambda shape, value: np.asarray(value, shape.dtype), shapes, output)

    if _is_traced(operands):
        return jax.pure_callback(call, shapes, *operands, vmap_method="sequential")
    return jax.tree.map(jnp.asarray, call(*operands))


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def _solve(host: _Host, start: Any, args: tuple[Any, ...]) -> Solution:
    real, shaped = jnp.result_type(float), jax.ShapeDtypeStruct
    shapes = Solution(shaped(start.shape, real), shaped((), bool), shaped((), np.int32), shaped((), real))
    return _on_host(host.forward, shapes, start, args)


def _solve_and_save(host: _Host, start: Any, args: tuple[Any, ...]) -> tuple[Solution, Any]:
    solution = _solve(host, start, args)
    return solution, (solution, args)


def _pull_back(host: _Host, saved: Any, cotangent: Solution) -> tuple[None, Any]:
    solution, args = saved
    leaves, structure = jax.tree.flatten(args)
    shapes = [
        jax.ShapeDtypeStruct(jnp.shape(leaf), jnp.result_type(leaf)) for leaf in filter(_is_real, leaves)
    ]
    gradients = iter(_on_host(host.backward, shapes, solution, cotangent.x, args))
    return None, structure.unflatten([next(gradients) if _is_real(leaf) else None for leaf in leaves])


_solve.defvjp(_solve_and_save, _pull_back)

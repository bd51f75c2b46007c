"""Jacobians from JAX, and gradients through a solve."""

import dataclasses
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import pyqvi

jax = pytest.importorskip("jax")
jnp = jax.numpy
interop = pyqvi.interop.jax

M = np.array([[3.0, 1, 0], [-1, 2, 1], [0, 1, 4]])


def cubic(x, p):
    return M @ x + p["weight"] * x**3 + p["q"] * p["count"]


def chain(x, load):
    return 3 * x + jnp.sinh(x) - jnp.pad(x[1:], (0, 1)) - jnp.pad(x[:-1], (1, 0)) - load


def test_jacobian_is_exact_in_float64_and_leaves_jax_as_it_was():
    F, jac = pickle.loads(pickle.dumps(interop.with_jacobian(cubic)))
    x, p = np.array([0.1, 0.2, 0.3]), {"weight": 1 / 3, "q": np.ones(3) / 7, "count": 2}
    np.testing.assert_allclose(F(x, p), cubic(x, p), rtol=1e-15)
    np.testing.assert_allclose(jac(x, p), M + np.diag(x**2), rtol=1e-15)
    assert jnp.ones(1).dtype == np.float32


def test_sparse_jacobian():
    n = 500
    pattern = sp.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(n, n))
    F, jac = interop.with_jacobian(chain, pattern)
    load = np.sin(np.arange(n))
    assert abs(jac(load, load) - pattern - sp.diags_array(np.cosh(load))).max() < 1e-14
    assert pyqvi.solve(pyqvi.NCP(F, jac=jac, args=(load,)), np.zeros(n), tol=1e-13).success
    with pytest.raises(ValueError, match="jac_sparsity has shape"):
        jac(load[1:], load[1:])


def loss(weight, q):
    problem = pyqvi.MCP(cubic, 0, [5, 5, 0.5], args=({"weight": weight, "q": q, "count": 2},))
    return interop.solve(problem, tol=1e-12).x @ jnp.array([1.0, 2, 3])


def plain_loss(p):
    problem = pyqvi.MCP(cubic, 0, [5, 5, 0.5], args=({"weight": p[0], "q": p[1:], "count": 2},))
    return pyqvi.solve(problem, tol=1e-13).x @ [1, 2, 3]


@pytest.mark.parametrize("transform", [lambda f: f, jax.jit])
def test_gradient_matches_differences(transform):
    p = np.array([0.5, -2, -1, -3])
    expected = [(plain_loss(p + h) - plain_loss(p - h)) / 2e-6 for h in 1e-6 * np.eye(4)]
    value, gradients = transform(jax.value_and_grad(loss, (0, 1)))(p[0], jnp.array(p[1:]))
    assert value == pytest.approx(plain_loss(p), rel=1e-6)
    np.testing.assert_allclose(np.hstack(gradients), expected, atol=1e-6)
    assert expected[3] == pytest.approx(0, abs=1e-8) and abs(expected[1]) > 0.1


def root(p):
    return interop.solve(pyqvi.Equations(square, args=(p,)), jnp.ones(1) + 0 * p, maxiter=30)


def square(x, p):
    return x**2 - p


def test_vmap_in_float64_and_a_failure():
    with interop._float64():
        solutions = jax.vmap(root)(jnp.array([2.0, -1.0]))
        gradients = jax.vmap(jax.grad(lambda p: root(p).x[0]))(jnp.array([2.0, -1.0]))
    assert solutions.success.tolist() == [True, False]
    assert pyqvi.Status(int(solutions.status[0])) is pyqvi.Status.SOLVED
    assert gradients.tolist()[0] == pytest.approx(2**-1.5, rel=1e-8)
    assert np.isnan(gradients.tolist()[1])


def test_projection_onto_a_ball():
    def nearest(z):
        return interop.solve(pyqvi.VI(lambda x, z: x - z, pyqvi.sets.Ball(0, 1), args=(z,)), [0, 0]).x

    unit = np.array([0.6, 0.8])
    expected = (np.eye(2) - np.outer(unit, unit)) / 5
    np.testing.assert_allclose(jax.jacrev(nearest)(jnp.array([3.0, 4.0])), expected, atol=1e-6)


def test_refusals():
    with pytest.raises(TypeError, match="must be an LCP"):
        interop.solve(pyqvi.Minimization(sum))
    with pytest.raises(TypeError, match="interop.jax.solve"):
        jax.grad(lambda q: pyqvi.solve(pyqvi.LCP([[1]], q)).x[0])(jnp.ones(1))
    with pytest.raises(TypeError, match="through args"):
        jax.grad(lambda p: interop.solve(pyqvi.NCP(lambda x: x - p), [1.0]).x[0])(2.0)
    with pytest.raises(TypeError, match="jax.numpy"):
        interop.solve(pyqvi.NCP(lambda x: np.exp(x)), [1.0])


def test_a_model_that_has_changed_is_solved_as_it_is_now():
    @dataclasses.dataclass
    class Market:
        demand: object

        def __call__(self, x):
            return x**2 - self.demand

    market = Market(None)
    for market.demand in 4.0, 9.0, np.arange(1.0, 2001), np.arange(1.0, 2001).clip(0, 1999):
        start, expected = np.ones(np.size(market.demand)), np.sqrt(market.demand)
        F, _ = interop.with_jacobian(market)
        np.testing.assert_allclose(F(start * expected), 0, atol=1e-9)
        if len(start) == 1:
            np.testing.assert_allclose(interop.solve(pyqvi.NCP(market), start).x, expected, rtol=1e-6)


@pytest.mark.parametrize("outer", ["jacfwd", "jacrev"])
@pytest.mark.parametrize("inner", ["jacfwd", "jacrev"])
def test_first_and_second_derivatives(outer, inner):
    def root(p):
        return interop.solve(pyqvi.Equations(lambda x, p: x**3 - p, args=(p,)), [1.0]).x[0]

    first = getattr(jax, inner)(root)
    assert first(8.0) == pytest.approx(1 / 12, rel=1e-5)
    assert jax.jit(getattr(jax, outer)(first))(8.0) == pytest.approx(-2 / 9 * 8 ** (-5 / 3), rel=1e-4)


def test_derivatives_by_the_data_of_an_lcp_and_by_bounds():
    def by_solve(p):
        M = jnp.array([[p[0], 1, 0], [0, 1, 0], [0, 0, 1]])
        return interop.solve(pyqvi.LCP(M, [-p[1], -9, 1], lower=p[3], upper=[9, p[2], 9])).x

    def by_hand(p):
        return jnp.array([(p[1] - p[2]) / p[0], p[2], p[3]])

    p = jnp.array([2.0, 7, 3, 0.5])
    for derivative in jax.jacfwd, jax.jacrev, jax.hessian:
        np.testing.assert_allclose(derivative(by_solve)(p), derivative(by_hand)(p), atol=1e-5)

    def capped(cap):
        return interop.solve(pyqvi.MCP(lambda x: x - jnp.array([x[1] ** 2, 9]), 0, [99, cap])).x[0]

    assert (jax.grad(capped)(3.0), jax.hessian(capped)(3.0)) == pytest.approx((6, 2), rel=1e-4)


def test_second_derivatives_over_sets():
    def first(C, p):
        return interop.solve(pyqvi.VI(lambda x, p: jnp.array([p * x[0], x[1]]) - 2, C, args=(p,)), [0, 0]).x[
            0
        ]

    # On the simplex x[0] is 1 / (1 + p).
    assert jax.hessian(lambda p: first(pyqvi.sets.Simplex(), p))(1.0) == pytest.approx(1 / 4, rel=1e-4)
    with pytest.raises(NotImplementedError, match="curved"):
        jax.hessian(lambda p: first(pyqvi.sets.Ball(), p))(1.0)


def test_forms_that_jax_cannot_differentiate_are_refused():
    with pytest.raises(TypeError, match="jac=True"):
        interop.solve(pyqvi.NCP(lambda x: (x - 1, jnp.eye(2)), jac=True), [1, 1])
    with pytest.raises(ValueError, match="must be a vector"):
        interop.solve(pyqvi.MCP(lambda x: x - 1, np.zeros((2, 3)), np.inf), np.ones(6))


def test_an_argument_that_the_jacobian_ignores_may_change_its_shape():
    for shift in np.ones(1), np.ones(2):
        jac = interop.with_jacobian(lambda x, shift: 3 * x + shift)[1]
        np.testing.assert_array_equal(jac(np.ones(2), shift), 3 * np.eye(2))


def test_models_that_differ_only_inside_a_callback_share_no_program():
    def model(level):
        shape = jax.ShapeDtypeStruct((1,), float)
        shift = jax.custom_jvp(
            lambda x: jax.pure_callback(lambda x: np.asarray(x - level, x.dtype), shape, x)
        )
        shift.defjvp(lambda primals, tangents: (shift(*primals), *tangents))
        return shift

    roots = [interop.solve(pyqvi.Equations(model(level)), [1.0]).x[0] for level in (3, 5)]
    assert roots == pytest.approx([3, 5])


def test_an_argument_that_is_not_traced_keeps_its_digits():
    problem = pyqvi.Equations(lambda x, a: x - 1e9 * (a - 1), args=(np.array([1 + 1e-9]),))
    assert interop.solve(problem, [0.0]).x[0] == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("n", [3, 300])
def test_an_array_that_f_reads_is_taken_anew_and_stays_usable_in_float32(n):
    for level in 2, 4:
        A = level * np.eye(n)
        assert interop.solve(pyqvi.Equations(lambda x, A=A: A @ x - 1), np.ones(n)).x[0] == 1 / level
        assert (A @ jnp.ones(n)).dtype == jnp.float32

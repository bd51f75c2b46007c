"""The user's linear solver or preconditioner."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from planted import laplacian
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import pyqvi
from pyqvi.methods._lookup import names_for


def membrane(m):
    return laplacian(m), 20 * np.sin(np.linspace(0, 9, m * m)) - 3


M, Q = membrane(8)
EXPECTED = pyqvi.solve(pyqvi.LCP(M, Q), method="lemke").x


class Spy:
    """A linear solver that counts its solves."""

    solves = 0

    def __call__(self, A):
        self.kind, factors = type(A), scipy.linalg.lu_factor(A @ np.eye(A.shape[0]))

        def solve(b):
            self.solves += 1
            return scipy.linalg.lu_solve(factors, b)

        return solve


@pytest.mark.parametrize("keyword", ["linear_solver", "preconditioner"])
@pytest.mark.parametrize("method", ["auto", "semismooth", "interior-point", "jsin"])
@pytest.mark.parametrize(
    ("J", "kind"), [(M, sp.csr_array), (M.toarray(), np.ndarray), (aslinearoperator(M), LinearOperator)]
)
def test_every_kind_of_jacobian(keyword, method, J, kind):
    spy = Spy()
    result = pyqvi.solve(pyqvi.LCP(J, Q), method=method, **{keyword: spy})
    np.testing.assert_allclose(result.x, EXPECTED, atol=1e-8)
    assert spy.solves and issubclass(spy.kind, kind)


@pytest.mark.parametrize(
    "problem",
    [
        pyqvi.NCP(lambda x: x**3 + x - [29, 33]),
        pyqvi.VerticalNCP([lambda x: x**3 - 8, lambda x: x + 1]),
        pyqvi.VI(lambda x: x**3 - 8, pyqvi.sets.Constraints(lambda x: x @ x - 1)),
        pyqvi.Minimization(lambda x: np.cosh(x).sum()),
    ],
)
def test_each_method_uses_it_or_refuses(problem):
    for name in names_for(problem):
        spy = Spy()
        try:
            pyqvi.solve(problem, [3, 3], method=name, linear_solver=spy, maxiter=3)
        except ValueError as error:
            assert f"{name!r} takes no linear_solver" in str(error)
        else:
            assert spy.solves, name


def test_pyamg():
    pyamg = pytest.importorskip("pyamg")
    A, q = membrane(40)
    sizes = []

    def multigrid(block):
        sizes.append(block.shape[0])
        return pyamg.ruge_stuben_solver(block).aspreconditioner()

    x = pyqvi.solve(pyqvi.LCP(A, q), method="active-set", preconditioner=multigrid).x
    assert np.abs(np.minimum(x, A @ x + q)).max() <= 1e-8
    assert sizes[-1] == np.count_nonzero(x)


def test_a_matrix_free_jacobian_takes_far_fewer_products():
    A, q = membrane(30)
    products = []
    J = LinearOperator(A.shape, lambda v: products.append(1) or A @ v, dtype=float)

    def from_the_free_indices(block):
        return splu((A[block.free][:, block.free] + sp.diags_array(block.shift)).tocsc())

    counts = []
    for preconditioner in None, LinearOperator(A.shape, splu(A.tocsc()).solve), from_the_free_indices:
        products.clear()
        assert pyqvi.solve(pyqvi.LCP(J, q), preconditioner=preconditioner).success
        counts.append(len(products))
    assert counts[0] > 2 * counts[1] and counts[1] > counts[2]


def test_a_useless_solver_gives_no_false_success():
    def singular(A):
        return splu(sp.csc_array(A.shape))

    for solver in singular, lambda A: lambda b: np.nan * b, lambda A: lambda b: 0 * b:
        result = pyqvi.solve(pyqvi.Equations(lambda x: x**3 - 8), [5], method="newton", linear_solver=solver)
        assert not result.success


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"linear_solver": "lu"}, TypeError, "linear_solver must be callable"),
        ({"linear_solver": aslinearoperator(M)}, TypeError, "a fixed operator is a preconditioner"),
        ({"linear_solver": Spy(), "preconditioner": Spy()}, ValueError, "not both"),
        ({"linear_solver": lambda A: None}, TypeError, "must return a function of b"),
        ({"preconditioner": lambda A: lambda b: b[1:]}, ValueError, "preconditioner returned shape"),
        ({"preconditioner": np.eye(3)}, ValueError, r"must be \(64, 64\)"),
        ({"preconditioner": lambda A: {}["mine"]}, KeyError, "mine"),
    ],
)
def test_bad_input(keywords, error, words):
    with pytest.raises(error, match=words):
        pyqvi.solve(pyqvi.LCP(M, Q), **keywords)
